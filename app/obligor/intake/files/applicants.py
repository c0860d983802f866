"""A file's cells as a model's inputs. The type of each comes from the model, never from the file.

A cell that cannot be read is passed on as it is, so that the scorer gives its row an error.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl
from pydantic import BaseModel

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.intake.files.cells import FAULT, ROW, Cells, listed, quoted
from obligor.intake.files.columns import Column, comparable
from obligor.intake.files.dates import iso_timestamps, read_dates
from obligor.intake.files.missing import is_missing, loose_key, tidy
from obligor.intake.files.numerals import TWO_WAY, plain_numbers, read_numbers
from obligor.intake.files.options import LAYOUT_OPTIONS, ReadOptions
from obligor.intake.files.reader import NO_ROWS
from obligor.intake.files.survey import Kind, Survey, sound_rows, survey
from obligor.model.document import Document
from obligor.model.effects import Categories, Groups
from obligor.model.table.reading import match_columns
from obligor.model.values import category_key

CellReader = Callable[[pl.Series], pl.Series]


class Applicants:
    """The chunks of a file, each with a copy in which the model's inputs are ready to score.

    Plain numbers are read as they come. The first cell that is anything else sets off a survey of
    the whole file, since any row may be the one that shows how to read it.
    """

    def __init__(self, cells: Cells, document: Document, options: ReadOptions) -> None:
        self._cells = cells
        self._notes: dict[str, str] = {}
        self.options = self._with_training_gaps(document, options)
        sources = match_columns(document.inputs, document.derived, cells.names, document.ignored)
        self._kinds: dict[str, Kind] = {}
        self._readers: dict[str, CellReader] = {}
        for field in document.inputs:
            if (name := sources.get(field.name)) is None:
                continue
            if field.is_numeric or field.type == "timestamp":
                self._kinds[name] = "number" if field.is_numeric else "date"
            elif field.type == "category":
                known = _known_categories(document, field.name)
                self._readers[name] = _Categories(known, self.options, self._notes)
            else:
                self._readers[name] = partial(_texts, self.options)
        self._survey: Survey | None = None
        self._with_decimal_point = set(cells.true_numbers)

    def chunks(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        if self.options.model_dump(exclude_defaults=True, exclude=set(LAYOUT_OPTIONS)):
            self._settle()
        rows = 0
        for whole in self._cells.chunks():
            chunk = sound_rows(whole) if self.options.uneven_rows == "skip" else whole
            if chunk.height:
                rows += chunk.height
                names = dict.fromkeys((*self._kinds, *self._readers))
                inputs = [self._read(chunk[name]).alias(name) for name in names]
                yield chunk, chunk.drop(ROW, FAULT).with_columns(inputs)
        if not rows:
            raise InvalidInputError(NO_ROWS)

    def notes(self) -> list[str]:
        """Every guess, once all the chunks have been read."""
        surveyed = self._survey.notes if self._survey else self._cells.notes.values()
        return [*surveyed, *self._notes.values()]

    def _with_training_gaps(self, document: Document, options: ReadOptions) -> ReadOptions:
        """What stood for a missing value in the training file does so in this one."""
        read = document.training and document.training.spec.get("read")
        missing = read.get("missing") if isinstance(read, dict) else None
        if options.missing or not isinstance(missing, list) or not missing:
            return options
        spellings = list(map(str, missing))
        self._notes[""] = f"As in training, {listed(spellings)} is missing (option missing)."
        return options.model_copy(update={"missing": spellings})

    def _read(self, cells: pl.Series) -> pl.Series:
        if cells.name not in self._readers:
            if self._kinds[cells.name] == "number" and (values := self._plain(cells)) is not None:
                return values
            self._settle()
        return self._readers[cells.name](cells)

    def _plain(self, cells: pl.Series) -> pl.Series | None:
        """The cells' values, if they are all numbers that can be read in only one way."""
        if cells.dtype != pl.String:
            return cells if cells.dtype == pl.Float64 or cells.dtype.is_integer() else None
        if cells.name not in self._with_decimal_point:
            whole = cells.cast(pl.Int64, strict=False)
            if whole.null_count() == cells.null_count():
                return whole
        values = plain_numbers(cells)
        if values.null_count() > cells.null_count():
            return None
        if cells.name not in self._with_decimal_point:
            if not (cells.str.contains(".", literal=True) & ~cells.str.contains(TWO_WAY)).any():
                return None
            self._with_decimal_point.add(cells.name)
        return values

    def _settle(self) -> None:
        found = survey(self._cells, self.options, kinds=self._kinds, only=self._kinds)
        if any(column.is_open for column in found.columns):
            found = survey(self._cells, self.options, kinds=self._kinds)
        if faults := [Fault(pointer(c.name), c.problem) for c in found.columns if c.problem]:
            raise InvalidInputError(faults)
        for column in found.columns:
            read = _numbers if self._kinds[column.name] == "number" else _timestamps
            self._readers[column.name] = partial(read, column)
        self._survey = found


def _numbers(column: Column, cells: pl.Series) -> pl.Series:
    cells = comparable(cells, column.options)
    if cells.dtype != pl.String:
        return cells
    values = column.numbers(cells)
    if values.null_count() == cells.null_count():
        return values
    rest = (values.is_null() & cells.is_not_null()).arg_true()
    strays = rest.filter(~is_missing(tidy(cells.gather(rest)), column.options, quantity=True))
    return values.cast(pl.String).scatter(strays, cells.gather(strays)) if len(strays) else values


def _timestamps(column: Column, cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    text = tidy(cells)
    text = text.set(is_missing(text, column.options, quantity=True), None)
    return iso_timestamps(read_dates(text, column.date_order)).fill_null(text)


def _texts(options: ReadOptions, cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    text = tidy(cells)
    return text.set(is_missing(text, options, quantity=False), None)


class _Categories:
    """A cell that the model knows is that category, even NA or NULL."""

    def __init__(self, known: set[str], options: ReadOptions, notes: dict[str, str]) -> None:
        self._known, self._options, self._notes = known, options, notes
        # Training read numeric codes, or true and false, as quantities, and so NA as a gap.
        are_numbers = not plain_numbers(pl.Series(list(known), dtype=pl.String)).has_nulls()
        self._are_quantities = bool(known) and (are_numbers or known <= {"true", "false"})
        alike = Counter(map(loose_key, known))
        self._by_loose_key = {loose_key(key): key for key in known if alike[loose_key(key)] == 1}

    def __call__(self, cells: pl.Series) -> pl.Series:
        cells = comparable(cells, self._options)
        if cells.dtype != pl.String:
            return cells
        distinct = cells.unique().drop_nulls().sort()
        unknown = distinct.filter([category_key(cell) not in self._known for cell in distinct])
        if unknown.is_empty():
            return cells
        text = tidy(unknown)
        text = text.set(is_missing(text, self._options, quantity=self._are_quantities), None)
        numbers = read_numbers(text, self._options.decimal or "point")
        read = [
            cell and self._respelt(cells.name, cell, number)
            for cell, number in zip(text, numbers, strict=True)
        ]
        return cells.replace(unknown, pl.Series(read, dtype=pl.String))

    def _respelt(self, column: str, cell: str, number: float | None) -> str:
        is_code = re.fullmatch("0[0-9]+|[0-9]{16,}", cell)
        is_number = self._are_quantities and number is not None and not is_code
        key = self._by_loose_key.get(category_key(number) if is_number else loose_key(cell))
        if key is None or key == category_key(cell):
            return cell
        note = f"Column {quoted(column)}: cells such as {quoted(cell)} are read as {quoted(key)}."
        self._notes.setdefault(column, note)
        return key


def _known_categories(document: Document, name: str) -> set[str]:
    known: set[str] = set()
    pending: list[object] = [term.effect for term in document.terms]
    while pending:
        part = pending.pop()
        if isinstance(part, Categories) and part.input == name:
            known.update(value for row in part.categories for value in row.values)
        elif isinstance(part, Groups) and part.input == name:
            known.update(part.effects)
        if isinstance(part, BaseModel):  # a table may hand a cell over to another table
            pending.extend(value for _, value in part)
        elif isinstance(part, list):
            pending.extend(part)
    return set(map(category_key, known))
