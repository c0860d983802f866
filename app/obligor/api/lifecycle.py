"""A model's life in service: the gate, shadowing, outcomes, monitoring and retraining."""

from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import HTMLResponse

from obligor.api.jobs import accepted
from obligor.api.relay import in_reporter
from obligor.api.reports import ALSO_HTML, REPORT_HEADERS
from obligor.api.routing import (
    Caller,
    ModelName,
    RuntimeDep,
    VersionNumber,
    admin_router,
    needs,
)
from obligor.judging.monitoring.results import Monitoring
from obligor.service import outcome_files, registry
from obligor.service.jobs import queue
from obligor.service.monitoring.query import MonitoringQuery
from obligor.service.promotion import challenger, gate, shadow
from obligor.service.training import log_dataset

router = admin_router("Monitoring")


@router.get("/models/{name}/versions/{version}/gate")
@needs("read")
@in_reporter
def check_gate(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> gate.Gate:
    """What would block this version if it were promoted now."""
    with runtime.database.connect() as connection:
        return gate.check(connection, name, version)


@router.put("/models/{name}/shadow")
@needs("develop", "approve")
def start_shadow(
    name: ModelName, body: challenger.ShadowRequest, runtime: RuntimeDep, caller: Caller
) -> registry.ModelState:
    """Have a challenger score every applicant too. Its answers are recorded, and not sent.

    With a `share` it decides for that part of them, so a blocker gives 409 unless overridden.
    """
    runtime.transact(challenger.start, runtime, caller, name, body)
    with runtime.database.connect() as connection:
        return registry.model(connection, name)


@router.delete("/models/{name}/shadow", status_code=204)
@needs("develop", "approve")
def stop_shadow(name: ModelName, runtime: RuntimeDep, caller: Caller) -> None:
    with runtime.database.begin() as connection:
        challenger.stop(connection, caller, name)


@router.get("/models/{name}/shadow")
@needs("read")
@in_reporter
def compare_shadow(
    name: ModelName,
    query: Annotated[shadow.ShadowQuery, Query()],
    runtime: RuntimeDep,
    caller: Caller,
) -> shadow.ShadowComparison:
    """The challenger against the champion, and who would have been decided differently."""
    with runtime.database.connect() as connection:
        return shadow.compare(connection, name, query.as_asked_by(caller))


@router.get("/models/{name}/monitoring", response_model=Monitoring, responses=ALSO_HTML)
@needs("read")
@in_reporter
def monitor_model(
    name: ModelName, query: Annotated[MonitoringQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> Monitoring | HTMLResponse:
    """Health, volumes, drift, defaults so far and, on matured outcomes, AUC and calibration."""
    from obligor.service.monitoring.monitor import monitor

    result = monitor(runtime.database, name, query, caller.sees_applicants)
    if query.format == "json":
        return result
    from obligor.judging.monitoring.pack import monitoring_pack

    return HTMLResponse(monitoring_pack(result), headers=REPORT_HEADERS)


@router.post("/models/{name}/outcomes", status_code=202)
@needs("administer")
def record_outcome_file(
    name: ModelName,
    body: outcome_files.OutcomeFile,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> queue.Job:
    """Record the outcomes in an uploaded dataset."""
    with runtime.database.begin() as connection:
        return accepted(outcome_files.submit(connection, caller, name, body), response)


@router.post("/models/{name}/datasets", status_code=202)
@needs("develop")
def make_log_dataset(
    name: ModelName,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
    body: log_dataset.LogDataset | None = None,
) -> queue.Job:
    """Make a dataset of the model's decisions that have an outcome, to retrain on."""
    asked = body or log_dataset.LogDataset()
    with runtime.database.begin() as connection:
        return accepted(log_dataset.submit(connection, caller, name, asked), response)
