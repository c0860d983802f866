"""The job that scores a dataset, and may record its rows as decisions."""

import tempfile
from contextlib import ExitStack

from pydantic import Field, StrictBool
from sqlalchemy import Connection

from obligor.errors import ConflictError, InvalidInputError, printable, suggestion
from obligor.intake.files.options import OutputFormat, ReadOptions
from obligor.intake.files.scratch import needing_room
from obligor.model.column_names import columns_named
from obligor.model.parsing import Strict, parse
from obligor.service import datasets, job_files, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind, ScoringResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.registry import Version
from obligor.store import jobs
from obligor.store.registry import has_been_live

KIND: Kind = "scoring"
_SCORING_SHARE = 0.9


class ScoringRequest(Strict):
    dataset: str = Field(description="An id, or a name for its newest upload.", examples=["book"])
    version: Version | None = Field(None, description="By default, the live one.")
    format: OutputFormat = "csv"
    points: bool = Field(False, description="Add each term's points.")
    read: ReadOptions = Field(ReadOptions(), description="Settles ambiguous numbers and dates.")
    record: StrictBool = Field(
        False,
        description="The rows become decisions made now, with their other columns as context. If "
        "any row cannot be scored, none does.",
    )
    reference: str | None = Field(None, description="With `record`, the column of references.")


def submit(
    connection: Connection, caller: Principal, name: str, asked: ScoringRequest
) -> queue.Job:
    """Fix the version and the upload now, so that later changes do not alter a queued job."""
    if asked.record:
        caller.require("administer")
    version = asked.version or registry.live_version(connection, name)
    registry.stored(connection, name, version, "version")
    dataset = datasets.requested(connection, "/dataset", asked.dataset)
    datasets.read_options(dataset, asked.read)
    spec = asked.to_json() | {
        "dataset": str(dataset.id),
        "version": version,
        "read": asked.read.model_dump(exclude_defaults=True),
    }
    if asked.record:
        _check_recording(connection, name, version, dataset)
        # Decisions are made by whichever version is live when they are made.
        spec |= {"version": asked.version, "reference": _column(asked.reference, dataset)}
    elif asked.reference is not None:
        raise InvalidInputError.at("/reference", "It is used only when the rows are recorded.")
    return queue.submit(connection, caller, KIND, name, spec, {"/dataset": dataset})


def _check_recording(
    connection: Connection, name: str, version: int, dataset: datasets.Dataset
) -> None:
    """Nothing leaves the log, so a retry or a double click must not add the rows again."""
    registry.model(connection, name, lock=True)
    if not has_been_live(connection, name, version):
        raise InvalidInputError.at(
            "/version", f"Version {version} has never been live, so it cannot make decisions."
        )
    if earlier := jobs.recording_of(connection, name, dataset.id):
        raise ConflictError(
            f"Job {earlier} has recorded this upload, or is about to. To decide on the same rows "
            "a second time, upload the file again."
        )


def _column(name: str | None, dataset: datasets.Dataset) -> str | None:
    if name is None:
        return None
    columns = [column.name for column in dataset.columns]
    if len(found := columns_named(name, columns)) != 1:
        detail = f"The dataset has no column '{printable(name)}'.{suggestion(name, columns)}"
        raise InvalidInputError.at("/reference", detail)
    return found[0]


def run(job: RunningJob) -> ScoringResult:
    from obligor.intake.files.score_file import FileScoring
    from obligor.service.file_recording import Recording

    asked, recording = parse(ScoringRequest, job.spec), None
    with needing_room(), tempfile.TemporaryFile(prefix="obligor-") as file:
        # Stored cells never change, so no transaction need stay open while they are scored.
        database = job.database.execution_options(isolation_level="AUTOCOMMIT")
        with database.connect() as connection, ExitStack() as stack:
            dataset = datasets.resolve(connection, asked.dataset)
            options = datasets.read_options(dataset, asked.read)
            if asked.record:
                # It reads in another thread than the scoring, so on a connection of its own.
                cells = datasets.cells(stack.enter_context(database.connect()), dataset.id)
                recording = Recording(
                    job, cells, options, asked.version, asked.reference, asked.points
                )
            version = recording.version if recording else job.spec["version"]
            tally = FileScoring(
                datasets.cells(connection, dataset.id),
                registry.document(connection, job.model, version),
                options,
                points=asked.points,
                progress=lambda fraction, stage: job.progress(_SCORING_SHARE * fraction, stage),
                record=recording.record if recording else None,
            ).write(file, asked.format)
        size = job_files.save(job, file, dataset.id, _SCORING_SHARE)
    notes = recording.finish(dataset.id) if recording else []
    return ScoringResult(
        model=job.model,
        version=version,
        rows=tally.rows,
        errors=tally.errors,
        decisions=dict(sorted(tally.decisions.items())),
        warnings=dict(sorted(tally.warnings.items())),
        notes=[*tally.notes, *notes],
        recorded=tally.rows if recording else 0,
        format=asked.format,
        bytes=size,
        file=f"/v1/admin/jobs/{job.id}/file",
    )
