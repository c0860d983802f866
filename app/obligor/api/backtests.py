"""Back-tests: starting one, and reading its results."""

from typing import Annotated, Literal
from uuid import UUID

from fastapi import Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel

from obligor.api.jobs import accepted
from obligor.api.relay import in_reporter
from obligor.api.reports import ALSO_HTML, REPORT_HEADERS
from obligor.api.routing import Caller, ModelName, RuntimeDep, admin_router, needs
from obligor.service import backtests
from obligor.service.jobs import queue
from obligor.service.registry import NAME_PATTERN

router = admin_router("Monitoring")


class Backtests(BaseModel):
    backtests: list[backtests.BacktestSummary]


@router.post("/models/{name}/backtests", status_code=202)
@needs("develop")
@in_reporter
def start_backtest(
    # The example's file does not have a bundled model's columns.
    name: Annotated[str, Path(pattern=NAME_PATTERN, examples=["loans"])],
    asked: backtests.BacktestRequest,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> queue.Job:
    """Judge versions on a file of past loans. It makes no version and logs no decision."""
    with runtime.database.begin() as connection:
        return accepted(backtests.submit(connection, caller, name, asked), response)


@router.get("/models/{name}/backtests")
@needs("read")
def list_backtests(
    name: ModelName,
    runtime: RuntimeDep,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
) -> Backtests:
    """Newest first."""
    with runtime.database.connect() as connection:
        return Backtests(backtests=backtests.newest(connection, name, limit, offset))


@router.get("/backtests/{id}", response_model=backtests.BacktestRun, responses=ALSO_HTML)
@needs("read")
@in_reporter
def get_backtest(
    id: UUID, runtime: RuntimeDep, format: Literal["json", "html"] = "json"
) -> backtests.BacktestRun | HTMLResponse:
    """Figures by period and findings for each version. As HTML, it is one page to print."""
    with runtime.database.connect() as connection:
        run = backtests.get(connection, id)
    return HTMLResponse(run.pack(), headers=REPORT_HEADERS) if format == "html" else run


@router.delete("/backtests/{id}", status_code=204)
@needs("develop")
def delete_backtest(id: UUID, runtime: RuntimeDep, caller: Caller) -> None:
    with runtime.database.begin() as connection:
        backtests.delete(connection, caller, id)
