"""Recording a file's rows as decisions, each as if it had been sent to be scored.

They are written in the job's own transaction, so a job that fails or is run again leaves none.
"""

import asyncio
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import orjson
import polars as pl

from obligor.errors import Fault, InvalidInputError, ObligorError
from obligor.intake.files.cells import FAULT, ROW, Cells
from obligor.intake.files.inference.codes import roles_in, with_roles
from obligor.intake.files.inference.convert import as_strings
from obligor.intake.files.model_inputs import Applicants
from obligor.intake.files.options import ReadOptions
from obligor.model.document import Document
from obligor.model.table.maths import in_days, widened
from obligor.model.table.scorer import TableScorer
from obligor.service.jobs.running import RunningJob
from obligor.service.serving import requests
from obligor.service.serving.cache import Catalog
from obligor.service.serving.deciding import add_record, decide
from obligor.service.serving.json_body import Payload
from obligor.store import keys, log_copies
from obligor.store.appender import Entry, append_within

_ROWS_NAMED = 10
_AT_ONCE = 5_000


class _Challenger(NamedTuple):
    version: int
    applicants: Applicants
    scorer: TableScorer


class Recording:
    """`version` pins one, as in a request. Otherwise any challenger watches or takes its share."""

    def __init__(
        self,
        job: RunningJob,
        cells: Cells,
        options: ReadOptions,
        version: int | None,
        reference: str | None,
        points: bool,
    ) -> None:
        self._job, self._reference, self._points = job, reference, points
        with closing(Catalog(job.database, job.settings)) as catalog:
            self._model = model = asyncio.run(catalog.model(job.model, version))
        self.version = model.champion.version
        key = keys.by_id(job.connection, job.created_by)
        self._client: str = key.name if key else ""
        self._times: list[datetime] = []
        self._notes: list[str] = []
        # The column of each of the applicant's fields.
        self._sources = _reader(cells, model.champion.document, options).sources
        self._challenger = None
        if (other := model.challenger) is not None:
            try:
                reader = _reader(cells, other.document, options)
                self._challenger = _Challenger(other.version, reader, TableScorer(other.document))
            except InvalidInputError as error:
                self._notes.append(f"The challenger could not read this file. {error.detail}")
                self._model = replace(model, challenger=None)

    def record(
        self, chunk: pl.DataFrame, inputs: pl.DataFrame, results: pl.DataFrame
    ) -> pl.DataFrame:
        """The champion's `results`, or the challenger's where it decided, with ids and versions."""
        errors = pl.DataFrame([chunk[ROW], results["error"]]).drop_nulls().head(_ROWS_NAMED)
        if errors.height:
            raise _refusal(errors.rows())
        sources = self._sources
        if challenger := self._challenger:
            own = challenger.applicants.sources
            further = [column for column in own.values() if column not in sources.values()]
            ready = challenger.applicants.ready(chunk)
            inputs = inputs.with_columns(ready[column] for column in further)
            sources = sources | {name: column for name, column in own.items() if column in further}
        made = pl.concat(
            self._append(chunk.slice(at, _AT_ONCE), inputs.slice(at, _AT_ONCE), sources)
            for at in range(0, chunk.height, _AT_ONCE)
        )
        if challenger and self._model.split:
            # Each chunk must have the same columns, whoever decided its rows.
            theirs = challenger.scorer.score(inputs, self._points)
            both = pl.concat([results, theirs], how="diagonal_relaxed")
            is_theirs = (made["version"] == challenger.version).cast(pl.Int64)
            results = both[pl.int_range(len(made), eager=True) + is_theirs * len(made)]
        if not results["decision"].equals(made["decision"]):
            raise ObligorError("The file's results and the log's differ, so nothing was recorded.")
        return results.hstack(made.select("version", decision_id="id"))

    def finish(self, dataset_id: UUID) -> list[str]:
        """Tell erasure where these applicants also are, and give any notes."""
        job, period = self._job, (min(self._times), max(self._times))
        log_copies.note_file(job.connection, job.id, job.model, period, self._client, dataset_id)
        return self._notes

    def _append(
        self, chunk: pl.DataFrame, inputs: pl.DataFrame, sources: dict[str, str]
    ) -> pl.DataFrame:
        taken = {*sources.values(), self._reference, ROW, FAULT}
        others = {column: column for column in chunk.columns if column not in taken}
        references = [None] * chunk.height
        if self._reference is not None:
            references = as_strings(chunk[self._reference]).str.strip_chars().to_list()
        entry, model = Entry(), self._model
        rows = chunk[ROW], references, _as_json(inputs, sources), _as_json(chunk, others)
        for row, reference, applicant, cells in zip(*rows, strict=True):
            context = {name: cell for name, cell in cells.items() if cell is not None}
            sent = {"reference": reference or None, "applicant": applicant}
            sent["context"] = context or None
            faults: list[Fault] = []
            payload = Payload(sent, suspect=b"\\u0000" in orjson.dumps(sent))
            try:
                application = requests.read(payload, model.names, faults)
                if faults or application is None:
                    raise InvalidInputError(faults)
                decided = decide(model, application)
            except InvalidInputError as error:
                raise _refusal([(row, error.detail)]) from None
            add_record(entry, model.name, self._client, application, decided, time.time())
        append_within(self._job.connection, entry)
        self._times += entry.rows[0]["scored_at"], entry.rows[-1]["scored_at"]
        return pl.DataFrame(
            {name: [row[name] for row in entry.rows] for name in ("id", "version", "decision")}
        )


def _reader(cells: Cells, document: Document, options: ReadOptions) -> Applicants:
    return Applicants(with_roles(cells, *roles_in(document)), document, options)


def _as_json(frame: pl.DataFrame, columns: dict[str, str]) -> list[dict[str, Any]]:
    """Rows as they will be read back from the log, so that what is decided on them replays."""
    if not columns:
        return [{} for _ in range(frame.height)]
    plain = pl.DataFrame({name: _plain(frame[column]) for name, column in columns.items()})
    rows: list[dict[str, Any]] = orjson.loads(orjson.dumps(plain.to_dicts(), default=str))
    return rows


def _plain(cells: pl.Series) -> pl.Series:
    cells = cells.alias("cell")
    if cells.dtype == pl.Duration:
        return in_days(cells)
    return widened(cells) if cells.dtype.is_float() else cells


def _refusal(errors: list[tuple[int, str]]) -> InvalidInputError:
    faults = [Fault("/dataset", f"Row {row:,}: {why}") for row, why in errors]
    remedy = (
        "Nothing was recorded. Mend or remove such rows, and upload the file again. Scoring it "
        "without recording lists them all."
    )
    return InvalidInputError([*faults, Fault("/dataset", remedy)])
