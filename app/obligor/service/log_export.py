"""The job that writes a model's whole decisions to a file, for a warehouse."""

import tempfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from obligor.intake.files.scratch import needing_room
from obligor.model.parsing import parse
from obligor.service import job_files, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import ExportFormat, Kind, LogExportResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.periods import Period
from obligor.store import log_copies, whole_decisions
from obligor.store.windows import Window

KIND: Kind = "log_export"
_WRITING_SHARE = 0.9


class LogExport(Period):
    format: ExportFormat = Field(
        "csv", description="`jsonl` keeps each record nested. The others have a column per input."
    )


def submit(connection: Connection, caller: Principal, model: str, asked: LogExport) -> queue.Job:
    registry.model(connection, model)
    return queue.submit(connection, caller, KIND, model, asked.to_json())


def run(job: RunningJob) -> LogExportResult:
    from obligor.service import log_records

    asked = parse(LogExport, job.spec)
    window = Window(job.model, asked.from_, asked.to)
    rows = erased = 0
    # Of the first and last decisions in each chunk that still reveal an applicant.
    times: list[datetime] = []

    def chunks(snapshot: Connection) -> Iterator[list[dict[str, Any]]]:
        nonlocal rows, erased
        for chunk in whole_decisions.every(snapshot, window):
            job.progress(0.1, "reading the log")
            kept = [row["scored_at"] for row in chunk if not row["erased"]]
            rows, erased = rows + len(chunk), erased + len(chunk) - len(kept)
            times.extend(kept[:1] + kept[-1:])
            yield [log_records.record_of(row) for row in chunk]

    log_copies.hold_off_erasures(job.connection)
    with needing_room(), tempfile.TemporaryFile(prefix="obligor-") as file:
        # The columns are found first, and the rows must be those that they were found in.
        with job.database.execution_options(isolation_level="REPEATABLE READ").begin() as snapshot:
            if asked.format == "jsonl":
                log_records.write_lines(chunks(snapshot), file)
            else:
                fields = whole_decisions.applicant_fields(snapshot, window)
                log_records.write_table(chunks(snapshot), fields, file, asked.format)
        size = job_files.save(job, file, None, _WRITING_SHARE)
    if times:
        log_copies.note_file(job.connection, job.id, job.model, (times[0], times[-1]))
    return LogExportResult(
        model=job.model,
        rows=rows,
        erased=erased,
        format=asked.format,
        bytes=size,
        file=f"/v1/admin/jobs/{job.id}/file",
    )
