"""Queueing, reading and cancelling background jobs."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import ConflictError, NotFoundError
from obligor.service.datasets import Dataset, require_usable
from obligor.service.jobs.results import RESULTS, JobResult, Kind
from obligor.service.keys import Principal
from obligor.service.permissions import Permission
from obligor.store import audit, jobs

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobFault(BaseModel):
    pointer: str = Field(description="The JSON pointer of the place in the spec.")
    detail: str = Field(description="What is wrong there.")


class Job(BaseModel):
    id: UUID
    kind: Kind = Field(description="What the job does, and so which result it has.")
    model: str
    state: State
    progress: float = Field(description="From 0 to 1.")
    stage: str | None = Field(description="What it is doing now, in words.")
    spec: dict[str, Any] = Field(
        description="The request that started it, completed with what it inherited, and with its "
        "dataset as an id."
    )
    inherited: list[str] = Field(
        [], description="The keys of a training's `spec` that came from earlier ones."
    )
    result: JobResult | None = Field(description="Null unless the job has succeeded.")
    error: str | None = Field(description="Why the job failed.")
    errors: list[JobFault] = Field(description="The same by place in the spec, for bad input.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def submit(
    connection: Connection,
    caller: Principal,
    kind: Kind,
    model: str,
    spec: dict[str, Any],
    datasets: Mapping[str, Dataset] | None = None,
    lineage: dict[str, Any] | None = None,
) -> Job:
    """`datasets` are the uploads that the spec means, by their JSON pointers in it."""
    caller.require_model(model)
    for dataset in (datasets or {}).values():
        require_usable(connection, caller, dataset.id)
    uploads = {at: {"id": str(each.id), "name": each.name} for at, each in (datasets or {}).items()}
    row = jobs.enqueue(
        connection,
        kind=kind,
        model=model,
        spec=spec,
        datasets=uploads,
        lineage=lineage,
        created_by=caller.id,
    )
    audit.record(connection, caller.id, "job.submit", model, {"id": row.id, "kind": kind})
    return _job(row)


def get(connection: Connection, job_id: UUID) -> Job:
    row = jobs.by_id(connection, job_id)
    if row is None:
        raise NotFoundError(f"There is no job {job_id}.")
    return _job(row)


def newest(
    connection: Connection,
    caller: Principal,
    limit: int,
    model: str | None = None,
    state: State | None = None,
) -> list[Job]:
    rows = jobs.newest(
        connection, limit, model, states=[state] if state else [], among=caller.models
    )
    return [_job(row) for row in rows]


def cancel(connection: Connection, caller: Principal, job_id: UUID) -> Job:
    """From this commit on the job can write nothing. Its worker ends its process soon after."""
    caller.require(right_needed(get(connection, job_id)))
    cancelled = jobs.cancel(connection, job_id)
    job = get(connection, job_id)
    if cancelled:
        audit.record(connection, caller.id, "job.cancel", job.model, {"id": job_id})
    elif job.state != "cancelled":
        raise ConflictError(f"The job has already {job.state}.")
    return job


def right_needed(job: Job) -> Permission:
    """To cancel it or take its file. One that writes or copies the log is not for all analysts."""
    is_of_log = job.kind in ("outcomes", "log_export") or job.spec.get("record")
    return "administer" if is_of_log else "develop"


def _job(row: Row[Any]) -> Job:
    problem = row.problem or {}
    result = None if row.result is None else RESULTS[row.kind].model_validate(row.result)
    fields = {
        **row._mapping,
        "result": result,
        "inherited": (row.lineage or {}).get("inherited", []),
    }
    return Job(error=problem.get("detail"), errors=problem.get("errors", []), **fields)
