"""Scoring a whole dataset, exporting the log, and fetching the file of either."""

from uuid import UUID

from fastapi import Response
from fastapi.responses import StreamingResponse

from obligor.api.jobs import accepted
from obligor.api.routing import Caller, ModelName, RuntimeDep, admin_router, needs
from obligor.service import file_scoring, job_files, log_export
from obligor.service.jobs import queue

router = admin_router("Datasets")


@router.post("/models/{name}/scorings", status_code=202)
@needs("develop")
def start_scoring(
    name: ModelName,
    body: file_scoring.ScoringRequest,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> queue.Job:
    """Score every row of a dataset. They enter the decision log only with `record`."""
    with runtime.database.begin() as connection:
        job = file_scoring.submit(connection, caller, name, body)
    return accepted(job, response)


@router.post("/models/{name}/log-exports", status_code=202)
@needs("administer")
def export_log(
    name: ModelName,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
    body: log_export.LogExport | None = None,
) -> queue.Job:
    """Write whole decisions to a file, which is deleted when any of them is erased."""
    with runtime.database.begin() as connection:
        job = log_export.submit(connection, caller, name, body or log_export.LogExport())
    return accepted(job, response)


@router.get(
    "/jobs/{id}/file",
    response_class=StreamingResponse,
    responses={200: {"content": {kind: {} for kind in job_files.JOB_MEDIA_TYPES.values()}}},
)
@needs("develop")
def download_file(id: UUID, runtime: RuntimeDep, caller: Caller) -> StreamingResponse:
    """An export of the log, or a dataset's columns followed by each row's results or error."""
    file = job_files.open_file(runtime.database, caller, id)
    headers = {
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "Content-Length": str(file.size),
    }
    return StreamingResponse(file.parts, media_type=file.media_type, headers=headers)


@router.delete("/jobs/{id}/file", status_code=204)
@needs("develop")
def delete_file(id: UUID, runtime: RuntimeDep, caller: Caller) -> None:
    with runtime.database.begin() as connection:
        job_files.delete_file(connection, caller, id)
