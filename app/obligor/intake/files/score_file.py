"""Scoring a whole file in bounded memory, for the command line and for jobs alike."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import IO, TypeVar

import polars as pl

from obligor.intake.files.blank_columns import blank_notes
from obligor.intake.files.cells import FAULT, ROW, UNEVEN, Cells
from obligor.intake.files.inference.codes import roles_in, with_roles
from obligor.intake.files.inference.convert import Column
from obligor.intake.files.inference.scan import survey
from obligor.intake.files.model_inputs import Applicants
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.writer import Format, check_sheet_size, write_chunks
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.table.scorer import TableScorer, beside, clashes
from obligor.phrases import listed

Progress = Callable[[float, str], None]
# Takes a chunk, its inputs as read and their results, and gives the results to write.
Record = Callable[[pl.DataFrame, pl.DataFrame, pl.DataFrame], pl.DataFrame]

_T = TypeVar("_T")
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
    """One file and one model. Reading, scoring and writing overlap, each a chunk ahead."""

    def __init__(
        self,
        cells: Cells,
        document: Document,
        options: ReadOptions,
        *,
        points: bool = False,
        progress: Progress = lambda _fraction, _stage: None,
        record: Record | None = None,
    ) -> None:
        cells = with_roles(cells, *roles_in(document))
        self._cells, self._points, self._progress = cells, points, progress
        self._record = record
        self._scorer = TableScorer(document)
        self._applicants = Applicants(cells, document, options)
        self._options = self._applicants.options
        self._tally = Tally()
        self._blanks: Counter[str] = Counter()

    def write(self, file: IO[bytes], form: Format) -> Tally:
        """Write the file's own columns, followed by the results."""
        self._progress(0, "reading")
        typed = [] if form in ("csv", "tsv") else self._typed_columns(form)
        with (
            closing(_ahead(self._applicants.chunks())) as chunks,
            closing(_ahead(self._scored(chunks, typed))) as scored,
        ):
            write_chunks(scored, file, form)
        self._tally.notes[:0] = self._applicants.notes()
        self._tally.notes += blank_notes(self._optional_inputs(), self._blanks, self._tally.rows)
        return self._tally

    def _optional_inputs(self) -> list[Input]:
        """The optional inputs that the file has. An absent column draws a warning of its own."""
        columns = self._scorer.columns(self._cells.names)
        return [f for f in self._scorer.document.all_inputs if not f.required and f.name in columns]

    def _typed_columns(self, form: Format) -> list[Column]:
        """The columns that a format with types can hold as numbers or dates, losing nothing."""
        if self._cells.has_types and form != "xlsx":
            return []
        options = self._options.model_copy(update={"missing": [], "not_missing": []})
        found = survey(self._cells, options, only=[] if self._cells.has_types else None)
        if form == "xlsx":
            check_sheet_size(found.rows, len(self._cells.names))
        if found.broken_rows:
            return []
        return [
            column for column in found.columns if column.type != "text" and not column.has_units
        ]

    def _scored(
        self, chunks: Iterator[tuple[pl.DataFrame, pl.DataFrame]], typed: list[Column]
    ) -> Iterator[pl.DataFrame]:
        for number, (chunk, inputs) in enumerate(chunks, 1):
            results = self._scorer.score(inputs, self._points, self._blanks)
            results = self._without_misaligned(results, chunk[FAULT])
            if self._record:
                results = self._record(chunk, inputs, results)
            self._tally.add(results, chunk[ROW])
            given = chunk.drop(ROW, FAULT)
            if number == 1 and (renamed := clashes(given.columns, results.columns)):
                self._tally.notes.append(
                    f"The results use the names {listed(renamed, 12)}, so the file's own are "
                    f"now {listed(renamed.values(), 12)}."
                )
            yield beside(given.with_columns(c.read(given[c.name]) for c in typed), results)
            self._progress(min(number / self._cells.expected_chunks, 1), "scoring")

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


def _ahead(items: Iterator[_T]) -> Generator[_T, None, None]:
    """`items`, each made in another thread while the one before it is being used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
