"""Jobs: their progress, their results and their files."""

from uuid import UUID

from starlette.responses import Response

from obligor.api import file_scoring
from obligor.console.routing import Pages
from obligor.console.version_steps import concerns
from obligor.console.visit import Visit
from obligor.service.jobs import queue
from obligor.service.jobs.results import BacktestResult, SurveillanceResult, TrainingResult
from obligor.service.training import remedies

pages = Pages("jobs")

_SHOWN = 100


@pages.get("/console/jobs", "develop")
def list_jobs(visit: Visit) -> Response:
    with visit.connect() as connection:
        return visit.page("jobs.html", jobs=queue.newest(connection, visit.caller, _SHOWN))


@pages.get("/console/jobs/{id:uuid}", "develop")
def show_job(visit: Visit, id: UUID) -> Response:
    """With `follow`, a job that has succeeded leads on to what it made."""
    with visit.connect() as connection:
        job = queue.get(connection, id)
        result, offered = job.result, []
        if isinstance(result, TrainingResult):
            offered = remedies.on_offer(connection, job.model, result.version)
    if visit.query("follow"):
        if isinstance(result, BacktestResult):
            return visit.redirect(f"/console/backtests/{result.id}")
        if isinstance(result, SurveillanceResult):
            return visit.redirect(f"/console/surveillances/{result.surveillance}")
        if isinstance(result, TrainingResult) and not result.not_promoted:
            return visit.redirect(f"/console/models/{job.model}/versions/{result.version}")
    return visit.page(
        "job.html",
        job=job,
        result=result,
        offered=offered,
        concerns=concerns(offered, offered),
        is_own_kind=visit.may(queue.right_needed(job)),
    )


@pages.post("/console/jobs/{id:uuid}/cancel", "develop")
def cancel_job(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        queue.cancel(connection, visit.caller, id)
    return visit.redirect(f"/console/jobs/{id}")


@pages.get("/console/jobs/{id:uuid}/file", "develop")
def download_file(visit: Visit, id: UUID) -> Response:
    return file_scoring.download_file(id, visit.runtime, visit.caller)
