"""The file that a job leaves: a scored dataset, or an export of the log."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from uuid import UUID

from sqlalchemy import Connection, Engine

from obligor.errors import ConflictError, NotFoundError
from obligor.service.jobs import queue
from obligor.service.jobs.results import LogExportResult, ScoringResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.store import audit
from obligor.store import datasets as stored

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
JOB_MEDIA_TYPES = MEDIA_TYPES | {"jsonl": "application/x-ndjson"}
_PART_BYTES = 4 * 2**20


@dataclass(frozen=True)
class JobFile:
    name: str
    media_type: str
    size: int
    parts: Iterator[bytes]


def save(job: RunningJob, file: IO[bytes], dataset_id: UUID | None, done: float) -> int:
    """Store it with the job's success, and give its size. `done` is the progress so far."""
    size = file.seek(0, 2)
    file.seek(0)
    # An empty file has one part, since one with none has been deleted.
    for number, start in enumerate(range(0, max(size, 1), _PART_BYTES)):
        job.progress(done + (1 - done) * start / max(size, 1), "saving")
        part = zlib.compress(file.read(_PART_BYTES), 1)
        stored.add_file_part(job.connection, job.id, dataset_id, number, part)
    return size


def open_file(database: Engine, caller: Principal, job_id: UUID) -> JobFile:
    """A connection is held for one part at a time, however slow the client."""
    with database.begin() as connection:
        result, count = _result_with_file(connection, caller, job_id)
        audit.record(connection, caller.id, "job.download", result.model, {"id": job_id})

    def parts() -> Iterator[bytes]:
        for number in range(count):
            with database.connect() as connection:
                part = stored.file_part(connection, job_id, number)
            if part is None:
                return  # deleted meanwhile; the client sees fewer bytes than were announced
            yield zlib.decompress(part)

    what = f"v{result.version}-scored" if isinstance(result, ScoringResult) else "log"
    name = f"{result.model}-{what}.{result.format}"
    return JobFile(name, JOB_MEDIA_TYPES[result.format], result.bytes, parts())


def delete_file(connection: Connection, caller: Principal, job_id: UUID) -> None:
    result, _ = _result_with_file(connection, caller, job_id)
    stored.delete_file(connection, job_id)
    audit.record(connection, caller.id, "job.delete_file", result.model, {"id": job_id})


def _result_with_file(
    connection: Connection, caller: Principal, job_id: UUID
) -> tuple[ScoringResult | LogExportResult, int]:
    job = queue.get(connection, job_id)
    caller.require(queue.right_needed(job))
    if job.kind not in ("scoring", "log_export"):
        raise NotFoundError(f"A {job.kind} job makes no file.")
    if not isinstance(job.result, ScoringResult | LogExportResult):
        raise ConflictError(f"The job's state is {job.state}. It has a file once it has succeeded.")
    count = stored.count_file_parts(connection, job_id)
    if not count:
        raise NotFoundError(
            "The job's file has been deleted: by itself, with its dataset, or because an applicant "
            "in it was erased."
        )
    return job.result, count
