"""Surveillance of a whole book: starting a run, and reading its results and charts."""

from typing import Annotated
from uuid import UUID

from fastapi import Path, Query, Response
from pydantic import BaseModel

from obligor.api.jobs import accepted
from obligor.api.routing import Caller, ModelName, RuntimeDep, admin_router, needs
from obligor.service import surveillance
from obligor.service.jobs import queue
from obligor.service.registry import NAME_PATTERN

router = admin_router("Surveillance")

_SVG = "image/svg+xml"


class Surveillances(BaseModel):
    surveillances: list[surveillance.SurveillanceSummary]


@router.post("/models/{name}/surveillances", status_code=202)
@needs("develop")
def start_surveillance(
    # No bundled model is behavioural, so the example cannot be one of them.
    name: Annotated[str, Path(pattern=NAME_PATTERN, examples=["housing"])],
    asked: surveillance.SurveillanceRequest,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> queue.Job:
    """Score an uploaded panel month by month. The finished run has the job's id."""
    with runtime.database.begin() as connection:
        job = surveillance.submit(connection, caller, name, asked)
    return accepted(job, response)


@router.get("/models/{name}/surveillances")
@needs("read")
def list_surveillances(
    name: ModelName,
    runtime: RuntimeDep,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
) -> Surveillances:
    """Newest first."""
    with runtime.database.connect() as connection:
        return Surveillances(surveillances=surveillance.newest(connection, name, limit, offset))


@router.get("/surveillances/{id}")
@needs("read")
def get_surveillance(id: UUID, runtime: RuntimeDep) -> surveillance.SurveillanceRun:
    with runtime.database.connect() as connection:
        return surveillance.get(connection, id)


@router.get(
    "/surveillances/{id}/charts/{chart}.svg",
    response_class=Response,
    responses={200: {"content": {_SVG: {}}}},
)
@needs("read")
def get_surveillance_chart(id: UUID, chart: str, runtime: RuntimeDep) -> Response:
    with runtime.database.connect() as connection:
        svg = surveillance.chart(connection, id, chart).svg
    return Response(svg, media_type=_SVG, headers={"Content-Security-Policy": "default-src 'none'"})


@router.delete("/surveillances/{id}", status_code=204)
@needs("develop")
def delete_surveillance(id: UUID, runtime: RuntimeDep, caller: Caller) -> None:
    with runtime.database.begin() as connection:
        surveillance.delete(connection, caller, id)
