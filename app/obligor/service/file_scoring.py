"""The job that scores a dataset, and the file that it leaves."""

import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from uuid import UUID

from pydantic import Field
from sqlalchemy import Connection, Engine

from obligor.errors import ConflictError, NotFoundError
from obligor.intake.files.options import OutputFormat, ReadOptions
from obligor.intake.files.scratch import needing_room
from obligor.model.parsing import Strict, parse
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind, ScoringResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.registry import Version
from obligor.store import audit
from obligor.store import datasets as stored

KIND: Kind = "scoring"
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_PART_BYTES = 4 * 2**20
_SCORING_SHARE = 0.9


class ScoringRequest(Strict):
    dataset: str = Field(description="An id, or a name for its newest upload.", examples=["book"])
    version: Version | None = Field(None, description="By default, the live one.")
    format: OutputFormat = "csv"
    points: bool = Field(False, description="Add each term's points.")
    read: ReadOptions = Field(ReadOptions(), description="Settles ambiguous numbers and dates.")


@dataclass(frozen=True)
class JobFile:
    name: str
    media_type: str
    size: int
    parts: Iterator[bytes]


def submit(
    connection: Connection, caller: Principal, name: str, asked: ScoringRequest
) -> queue.Job:
    """Fix the version and the upload now, so that later changes do not alter a queued job."""
    version = asked.version or registry.live_version(connection, name)
    registry.stored(connection, name, version, "version")
    dataset = datasets.requested(connection, "/dataset", asked.dataset)
    datasets.read_options(dataset, asked.read)
    spec = asked.to_json() | {
        "dataset": str(dataset.id),
        "version": version,
        "read": asked.read.model_dump(exclude_defaults=True),
    }
    return queue.submit(connection, caller, KIND, name, spec, {"/dataset": dataset})


def run(job: RunningJob) -> ScoringResult:
    from obligor.intake.files.score_file import FileScoring

    asked, version = parse(ScoringRequest, job.spec), job.spec["version"]
    with needing_room(), tempfile.TemporaryFile(prefix="obligor-") as file:
        # Stored cells never change, so no transaction need stay open while they are scored.
        with job.database.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            dataset = datasets.resolve(connection, asked.dataset)
            tally = FileScoring(
                datasets.cells(connection, dataset.id),
                registry.document(connection, job.model, version),
                datasets.read_options(dataset, asked.read),
                points=asked.points,
                progress=lambda fraction, stage: job.progress(_SCORING_SHARE * fraction, stage),
            ).write(file, asked.format)
        size = file.seek(0, 2)
        file.seek(0)
        for number, part in enumerate(iter(lambda: file.read(_PART_BYTES), b"")):
            job.progress(_SCORING_SHARE + (1 - _SCORING_SHARE) * file.tell() / size, "saving")
            stored.add_file_part(job.connection, job.id, dataset.id, number, zlib.compress(part, 1))
    return ScoringResult(
        model=job.model,
        version=version,
        rows=tally.rows,
        errors=tally.errors,
        decisions=dict(sorted(tally.decisions.items())),
        warnings=dict(sorted(tally.warnings.items())),
        notes=tally.notes,
        format=asked.format,
        bytes=size,
        file=f"/v1/admin/jobs/{job.id}/file",
    )


def open_file(database: Engine, caller: Principal, job_id: UUID) -> JobFile:
    """The job's file. A connection is held for one part at a time, however slow the client."""
    with database.begin() as connection:
        result, count = _result_with_file(connection, job_id)
        audit.record(connection, caller.id, "job.download", result.model, {"id": job_id})

    def parts() -> Iterator[bytes]:
        for number in range(count):
            with database.connect() as connection:
                part = stored.file_part(connection, job_id, number)
            if part is None:
                return  # deleted meanwhile; the client sees fewer bytes than were announced
            yield zlib.decompress(part)

    name = f"{result.model}-v{result.version}-scored.{result.format}"
    return JobFile(name, MEDIA_TYPES[result.format], result.bytes, parts())


def delete_file(connection: Connection, caller: Principal, job_id: UUID) -> None:
    result, _ = _result_with_file(connection, job_id)
    stored.delete_file(connection, job_id)
    audit.record(connection, caller.id, "job.delete_file", result.model, {"id": job_id})


def _result_with_file(connection: Connection, job_id: UUID) -> tuple[ScoringResult, int]:
    job = queue.get(connection, job_id)
    if job.kind != KIND:
        raise NotFoundError(f"A {job.kind} job makes no file.")
    if not isinstance(job.result, ScoringResult):
        raise ConflictError(f"The job's state is {job.state}. It has a file once it has succeeded.")
    count = stored.count_file_parts(connection, job_id)
    if not count:
        raise NotFoundError("The job's file has been deleted, by itself or with its dataset.")
    return job.result, count
