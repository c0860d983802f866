"""Running one attempt at a job. The worker starts this module as a process of its own."""

import logging
import os
from collections.abc import Callable, Mapping
from uuid import UUID

from sqlalchemy import Engine

from obligor.errors import ObligorError, UnavailableError
from obligor.service import (
    backtests,
    erasure,
    file_scoring,
    log_export,
    outcome_files,
    surveillance,
)
from obligor.service.jobs.results import JobResult, Kind
from obligor.service.jobs.running import RunningJob, SupersededError
from obligor.service.training import log_dataset
from obligor.settings import Settings
from obligor.store import jobs
from obligor.store.database import open_database
from obligor.store.migrate import check_not_overtaken
from obligor.store.outages import OUTAGES, cause_of, limit_reached

log = logging.getLogger("obligor.jobs")


def _train(job: RunningJob) -> JobResult:
    # Only a process that trains should pay for importing the recipes.
    from obligor.service.training.job import run

    return run(job)


Work = Callable[[RunningJob], JobResult]

KINDS: Mapping[Kind, Work] = {
    "training": _train,
    "scoring": file_scoring.run,
    "surveillance": surveillance.run,
    "backtest": backtests.run,
    "outcomes": outcome_files.run,
    "log_dataset": log_dataset.run,
    "log_export": log_export.run,
}

# One worker runs these every hour.
CHORES: tuple[Callable[[Engine, Settings], None], ...] = (erasure.apply_retention,)

# A job whose process or worker dies is run once more.
MAX_ATTEMPTS = 2
# The exit status of a job's process that lost the database.
OUTAGE_STATUS = os.EX_TEMPFAIL


def begin_attempt(database: Engine, job_id: UUID, after_outage: bool = False) -> int | None:
    """The number of a new attempt, or None if the job is over."""
    with database.begin() as connection:
        check_not_overtaken(connection)
        row = jobs.start_attempt(connection, job_id)
    if row is not None and row.attempt > MAX_ATTEMPTS:
        cause = (
            "The last one lost the database: submit the job again once that is steady."
            if after_outage
            else "Its process or its worker died or froze. The usual cause is too little memory: "
            "use fewer rows or a larger worker."
        )
        detail = f"The job stopped in all {MAX_ATTEMPTS} attempts, and nothing was saved. {cause}"
        _fail(database, job_id, row.attempt, ObligorError(detail))
        return None
    return None if row is None else int(row.attempt)


def run_attempt(database: Engine, settings: Settings, job_id: UUID, attempt: int) -> None:
    """Run the job to its end. An outage is raised instead, so that the job is tried again."""
    with database.connect() as connection:
        row = jobs.by_id(connection, job_id)
    if row is None or (row.state, row.attempt) != ("running", attempt):
        return
    about = {"fields": {"job": job_id, "kind": row.kind, "model": row.model, "attempt": attempt}}
    log.info("Job started", extra=about)
    try:
        _run(RunningJob(row, database, settings), KINDS[row.kind])
        log.info("Job succeeded", extra=about)
    except SupersededError:
        log.info("Job abandoned", extra=about)
    except OUTAGES as error:
        if (limit := limit_reached(error)) is None:
            raise
        log.error("Job failed. %s", limit, extra=about)
        detail = f"{limit} Nothing was saved. Have that put right, and submit the job again."
        _fail(database, job_id, attempt, UnavailableError(detail))
    except ObligorError as error:
        log.info("Job refused its input", extra=about)
        _fail(database, job_id, attempt, error)
    except Exception as error:
        log.exception("Job failed", extra=about)
        detail = (
            "The worker ran out of memory. Use fewer rows or a larger worker."
            if isinstance(error, MemoryError)
            else f"An unexpected {type(error).__name__} stopped the job. The worker's log has more."
        )
        _fail(database, job_id, attempt, ObligorError(detail))


def _run(job: RunningJob, work: Work) -> None:
    try:
        result = work(job).model_dump(mode="json")
        values = {"state": "succeeded", "progress": 1.0, "stage": "done", "result": result}
        if not jobs.finish_attempt(job.connection, job.id, job.attempt, **values):
            raise SupersededError
        job.connection.commit()
    finally:
        job.connection.close()


def fail_as_overdue(database: Engine, job_id: UUID, attempt: int) -> None:
    detail = (
        "The job took longer than OBLIGOR_JOB_TIMEOUT_SECONDS, so it was stopped and nothing was "
        "saved. Use fewer rows, or have that limit raised."
    )
    log.error("Job stopped at its time limit", extra={"fields": {"job": job_id}})
    _fail(database, job_id, attempt, ObligorError(detail))


def _fail(database: Engine, job_id: UUID, attempt: int, error: ObligorError) -> None:
    with database.begin() as connection:
        jobs.finish_attempt(connection, job_id, attempt, state="failed", problem=error.problem())


def run_chores(database: Engine, settings: Settings) -> None:
    with database.connect() as connection:
        check_not_overtaken(connection)
    for chore in CHORES:
        try:
            chore(database, settings)
        except Exception:
            log.exception("The chore %s failed", chore.__name__)


def main(settings: Settings, job_id: str, attempt: str) -> int:
    os.nice(10)  # scoring comes first
    try:
        run_attempt(open_database(settings.url), settings, UUID(job_id), int(attempt))
    except OUTAGES as error:
        about = {"fields": {"job": job_id}}
        log.error("The job lost the database. %s", cause_of(error), extra=about)
        return OUTAGE_STATUS
    return 0
