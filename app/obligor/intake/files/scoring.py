"""Scoring a whole file in bounded memory, for the command line and for jobs alike."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO

import polars as pl

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.intake.files.applicants import CellReader, cell_readers
from obligor.intake.files.cells import FAULT, ROW, UNEVEN, Cells, listed
from obligor.intake.files.columns import Column
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import NO_ROWS
from obligor.intake.files.survey import Kind, Survey, sound_rows, survey
from obligor.intake.files.writer import Format, check_sheet_size, write_chunks
from obligor.model.document import Document
from obligor.model.table.scorer import TableScorer, beside, clashes

Progress = Callable[[float, str], None]

_SURVEY_SHARE = 0.25
_PAD = " If its cells start at the left, set the option uneven_rows to pad."


@dataclass(slots=True)
class Tally:
    rows: int = 0
    errors: int = 0
    decisions: Counter[str] = field(default_factory=Counter)
    # The number of rows that drew each warning.
    warnings: Counter[str] = field(default_factory=Counter)
    first_error: str | None = None
    notes: list[str] = field(default_factory=list)

    def add(self, results: pl.DataFrame, rows: pl.Series) -> None:
        self.rows += results.height
        failed = results["error"].is_not_null().arg_true()
        self.errors += len(failed)
        if len(failed) and self.first_error is None:
            self.first_error = f"Row {rows[failed[0]]:,}: {results['error'][failed[0]]}"
        self.decisions.update(dict(results["decision"].drop_nulls().value_counts().iter_rows()))
        for codes, count in results["warnings"].drop_nulls().value_counts().iter_rows():
            self.warnings.update(dict.fromkeys(filter(None, codes.split("; ")), count))


class FileScoring:
    """One file and one model. The file is read twice: to settle its spellings, then to score."""

    def __init__(
        self,
        cells: Cells,
        document: Document,
        options: ReadOptions,
        *,
        points: bool = False,
        progress: Progress = lambda _fraction, _stage: None,
    ) -> None:
        self._cells, self._document = cells, document
        self._points, self._progress = points, progress
        self._scorer = TableScorer(document)
        self._sources = self._scorer.columns(cells.names)
        self._tally = Tally()
        self._height = 0
        self._options = self._with_training_gaps(options)

    def write(self, file: IO[bytes], form: Format) -> Tally:
        """Write the file's own columns, followed by the results."""
        found = self._survey_inputs()
        if form == "xlsx":
            check_sheet_size(found.rows, len(self._cells.names))
        typed = [] if form in ("csv", "tsv") else self._typed_columns()
        readers = cell_readers(self._document, self._sources, found.columns, self._options)
        write_chunks(self._scored(readers, typed), file, form)
        return self._tally

    def _with_training_gaps(self, options: ReadOptions) -> ReadOptions:
        """What stood for a missing value in the training file does so in this one."""
        read = self._document.training and self._document.training.spec.get("read")
        missing = read.get("missing") if isinstance(read, dict) else None
        if options.missing or not isinstance(missing, list) or not missing:
            return options
        spellings = list(map(str, missing))
        self._tally.notes.append(
            f"As in training, {listed(spellings)} is missing (option missing)."
        )
        return options.model_copy(update={"missing": spellings})

    def _survey_inputs(self) -> Survey:
        kinds: dict[str, Kind] = {
            self._sources[each.name]: "number" if each.is_numeric else "date"
            for each in self._document.inputs
            if each.name in self._sources and (each.is_numeric or each.type == "timestamp")
        }
        seen = 0

        def advance(chunk: pl.DataFrame) -> None:
            nonlocal seen
            seen += 1
            self._height += chunk.height
            share = min(seen / self._cells.expected_chunks, 1)
            self._progress(_SURVEY_SHARE * share, "reading")

        found = survey(self._cells, self._options, kinds=kinds, only=kinds, on_chunk=advance)
        if not self._height:
            raise InvalidInputError(NO_ROWS)
        if any(column.is_open for column in found.columns):
            found = survey(self._cells, self._options, kinds=kinds)
        problems = [c for c in found.columns if c.problem]
        if problems:
            raise InvalidInputError([Fault(pointer(c.name), c.problem or "") for c in problems])
        self._tally.notes += found.notes
        return found

    def _typed_columns(self) -> list[Column]:
        """The columns that a format with types can hold as numbers or dates, losing nothing."""
        if self._cells.has_types:
            return []
        found = survey(self._cells, self._options.model_copy(update={"missing": []}))
        if found.broken_rows:
            return []
        return [
            column for column in found.columns if column.type != "text" and not column.has_units
        ]

    def _scored(
        self, readers: dict[str, CellReader], typed: list[Column]
    ) -> Iterator[pl.DataFrame]:
        done = 0
        for whole in self._cells.chunks():
            chunk = sound_rows(whole) if self._options.uneven_rows == "skip" else whole
            inputs = [read(chunk[name]).alias(name) for name, read in readers.items()]
            given = chunk.drop(ROW, FAULT)
            results = self._scorer.score(given.with_columns(inputs), self._points)
            results = self._without_misaligned(results, chunk[FAULT])
            self._tally.add(results, chunk[ROW])
            if not done and (renamed := clashes(given.columns, results.columns)):
                self._tally.notes.append(
                    f"The results use the names {listed(renamed, 12)}, so the file's own are "
                    f"now {listed(renamed.values(), 12)}."
                )
            yield beside(given.with_columns(c.read(given[c.name]) for c in typed), results)
            done += whole.height
            self._progress(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * done / self._height, "scoring")

    def _without_misaligned(self, results: pl.DataFrame, faults: pl.Series) -> pl.DataFrame:
        """A row whose cells may have slid into other columns gets an error, never a score."""
        if faults.null_count() == len(faults):
            return results
        is_uneven = faults.is_in(UNEVEN)
        if self._options.uneven_rows:
            faults = faults.set(is_uneven.fill_null(False), None)
        remedy = pl.when(is_uneven).then(pl.lit(_PAD)).otherwise(pl.lit(""))
        return results.select(pl.when(faults.is_null()).then(pl.all()).name.keep()).with_columns(
            error=pl.coalesce(pl.lit("The row " + faults + ".") + remedy, "error")
        )
