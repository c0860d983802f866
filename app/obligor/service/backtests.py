"""Back-tests: the job that judges versions on a file of past loans, and the results it leaves."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError
from obligor.judging.backtest.results import BacktestResults
from obligor.model.parsing import parse
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import BacktestResult, Kind, LogDatasetResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.registry import Version
from obligor.service.versions.development import development
from obligor.store import audit, log_copies
from obligor.store import backtests as stored
from obligor.training.options.backtest import BacktestOptions

if TYPE_CHECKING:
    from obligor.judging.backtest.book import Candidate

KIND: Kind = "backtest"


class BacktestRequest(BacktestOptions):
    dataset: str = Field(description="An id, or a name for its newest upload.", examples=["book"])
    versions: list[Version] | None = Field(
        None,
        min_length=1,
        max_length=8,
        description="By default, the live one. The others are compared with the first.",
    )


class BacktestSummary(BaseModel):
    id: UUID
    model: str
    dataset_id: UUID
    dataset_name: str
    dataset_sha256: str
    options: dict[str, Any]
    created_at: datetime


class BacktestRun(BacktestResults, BacktestSummary):
    def pack(self) -> str:
        """One HTML page, fit to print."""
        from obligor.judging.backtest.pack import backtest_pack

        return backtest_pack(self, self.model, f"{self.dataset_name} on {self.created_at:%F}")


def submit(
    connection: Connection, caller: Principal, name: str, asked: BacktestRequest
) -> queue.Job:
    """Fix the versions and the upload now, so that later changes do not alter a queued job."""
    from obligor.training.backtest import settled

    versions = list(dict.fromkeys(asked.versions or [registry.live_version(connection, name)]))
    candidates = _candidates(connection, name, versions)
    dataset = datasets.requested(connection, "/dataset", asked.dataset)
    datasets.read_options(dataset, asked.read)
    asked = _as_the_log_wrote(connection, dataset.id, asked)
    options = settled(asked, candidates, [column.name for column in dataset.columns])
    spec = options.to_json() | {"dataset": str(dataset.id), "versions": versions}
    spec["read"] = asked.read.model_dump(exclude_defaults=True)
    return queue.submit(connection, caller, KIND, name, spec, {"/dataset": dataset})


def _as_the_log_wrote(
    connection: Connection, dataset_id: UUID, asked: BacktestRequest
) -> BacktestRequest:
    """A dataset from the log says where its outcomes, dates and profits are."""
    if not (made := log_copies.making_of(connection, dataset_id)):
        return asked
    log = LogDatasetResult.model_validate(made)
    told: dict[str, Any] = {"dates": asked.dates or log.dates, "profit": asked.profit or log.profit}
    if asked.target in (None, log.target) and not (asked.bad or asked.good):
        told |= {"target": log.target, "bad": log.bad}
    return asked.model_copy(update=told)


def run(job: RunningJob) -> BacktestResult:
    from obligor.training.backtest import backtest

    asked = parse(BacktestRequest, job.spec)
    # Stored cells never change, so no transaction need stay open while they are scored.
    with job.database.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        dataset = datasets.resolve(connection, asked.dataset)
        result = backtest(
            _candidates(connection, job.model, job.spec["versions"]),
            datasets.cells(connection, dataset.id),
            dataset.sha256,
            asked.model_copy(update={"read": datasets.read_options(dataset, asked.read)}),
            job.progress,
        )
    stored.insert(
        job.connection,
        id=job.id,
        model=job.model,
        dataset_id=dataset.id,
        dataset_name=dataset.name,
        dataset_sha256=dataset.sha256,
        options={key: value for key, value in job.spec.items() if key != "dataset"},
        result=result.model_dump(mode="json"),
        created_by=job.created_by,
    )
    return BacktestResult(id=job.id)


def newest(
    connection: Connection, name: str, limit: int = 100, offset: int = 0
) -> list[BacktestSummary]:
    registry.model(connection, name)
    rows = stored.newest(connection, name, limit, offset)
    return [BacktestSummary(**_about(row)) for row in rows]


def get(connection: Connection, backtest_id: UUID) -> BacktestRun:
    if (row := stored.by_id(connection, backtest_id)) is None:
        raise _no_such_backtest(backtest_id)
    return BacktestRun(**_about(row), **row.result)


def delete(connection: Connection, caller: Principal, backtest_id: UUID) -> None:
    if (model := stored.delete(connection, backtest_id)) is None:
        raise _no_such_backtest(backtest_id)
    audit.record(connection, caller.id, "backtest.delete", model, {"id": backtest_id})


def _candidates(connection: Connection, name: str, versions: Sequence[int]) -> list["Candidate"]:
    from obligor.judging.backtest.book import Candidate

    return [
        Candidate(
            each, registry.document(connection, name, each), development(connection, name, each)
        )
        for each in versions
    ]


def _about(row: Row[Any]) -> dict[str, Any]:
    return {name: getattr(row, name) for name in BacktestSummary.model_fields}


def _no_such_backtest(backtest_id: UUID) -> NotFoundError:
    return NotFoundError(
        f"There is no back-test {backtest_id}. One exists once its job has succeeded."
    )
