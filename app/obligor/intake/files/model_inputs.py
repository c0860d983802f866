"""A file's cells as a model's inputs. The type of each comes from the model, never from the file.

A cell that cannot be read is passed on as it is, so that the scorer gives its row an error.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import polars as pl

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.intake.files.cells import FAULT, ROW, Cells
from obligor.intake.files.formats.code_pages import misreadings
from obligor.intake.files.inference.ambiguous_numbers import Expected
from obligor.intake.files.inference.codes import are_dotted_codes
from obligor.intake.files.inference.column_types import Kind
from obligor.intake.files.inference.convert import Column, as_strings, comparable
from obligor.intake.files.inference.scan import Survey, sound_rows, survey
from obligor.intake.files.options import LAYOUT_OPTIONS, ReadOptions
from obligor.intake.files.reader import NO_ROWS
from obligor.intake.files.values.booleans import LOOSE_TRUTHS
from obligor.intake.files.values.dates import iso_timestamps, read_dates
from obligor.intake.files.values.missing import (
    GAP_MARKS,
    is_missing,
    is_stated_missing,
    loose_key,
    tidy,
)
from obligor.intake.files.values.numerals import TWO_WAY, plain_numbers, read_numbers
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.table.inputs import match_columns
from obligor.model.values import alias_keys, category_key, missing_keys
from obligor.phrases import listed, quoted

CellReader = Callable[[pl.Series], pl.Series]

# Each takes a millisecond to misread in every way.
_MOST_MISREAD = 2000


class Applicants:
    """The chunks of a file, each with a copy in which the model's inputs are ready to score.

    Plain numbers are read as they come. The first cell that is anything else sets off a survey of
    the whole file, since any row may be the one that shows how to read it.
    """

    def __init__(self, cells: Cells, document: Document, options: ReadOptions) -> None:
        self._cells = cells
        self._notes: dict[str, str] = {}
        self.options = self._as_in_training(document, options)
        sources = match_columns(
            document.all_inputs, document.all_derived, cells.names, document.ignored
        )
        # The column of each input that has one.
        self.sources = sources
        self._kinds: dict[str, Kind] = {}
        self._expected: dict[str, Expected] = {}
        self._readers: dict[str, CellReader] = {}
        for field in document.all_inputs:
            if (name := sources.get(field.name)) is None:
                continue
            if field.is_numeric or field.type in ("timestamp", "date"):
                self._kinds[name] = "number" if field.is_numeric else "date"
                self._expected[name] = _expected(document, field)
            elif field.type == "category":
                known = {*document.known_categories(field.name), *field.categories}
                self._readers[name] = _Categories(
                    field, known, document.compared_keys(field.name), self.options, self._notes
                )
            else:
                self._readers[name] = partial(_texts, self.options)
        self._survey: Survey | None = None
        self._with_decimal_point = set(cells.true_numbers)

    def chunks(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        rows = 0
        for whole in self._cells.chunks():
            chunk = sound_rows(whole) if self.options.uneven_rows == "skip" else whole
            if chunk.height:
                rows += chunk.height
                yield chunk, self.ready(chunk)
        if not rows:
            raise InvalidInputError(NO_ROWS)

    def ready(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """One of the file's chunks, with the model's inputs read."""
        has_options = self.options.model_dump(exclude_defaults=True, exclude=set(LAYOUT_OPTIONS))
        if has_options and self._survey is None:
            self._settle()
        names = dict.fromkeys((*self._kinds, *self._readers))
        inputs = [self._read(chunk[name]).alias(name) for name in names]
        return chunk.drop(ROW, FAULT).with_columns(inputs)

    def notes(self) -> list[str]:
        """Every guess, once all the chunks have been read."""
        surveyed = self._survey.notes if self._survey else self._cells.notes.values()
        return [*surveyed, *self._notes.values()]

    def _as_in_training(self, document: Document, given: ReadOptions) -> ReadOptions:
        """What a value meant in the training file, it means in this one."""
        options = given.as_in_training(document.training.spec) if document.training else given
        for name, texts in options:
            if texts != getattr(given, name):
                added = listed((text for text in texts if text not in getattr(given, name)), 5)
                self._notes[f" {name}"] = f"As in training, the option {name} has {added}."
        return options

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
        run = partial(survey, self._cells, self.options, kinds=self._kinds, expected=self._expected)
        found = run(only=self._kinds)
        if any(column.is_open for column in found.columns):
            found = run()
        if faults := [Fault(pointer(c.name), c.problem) for c in found.columns if c.problem]:
            raise InvalidInputError(faults)
        for column in found.columns:
            read = _numbers if self._kinds[column.name] == "number" else _timestamps
            self._readers[column.name] = partial(read, column)
        self._survey = found


def _expected(document: Document, field: Input) -> Expected:
    typical = (document.example or {}).get(field.name)
    low = field.training_range[0] if field.training_range else -math.inf
    return Expected(low, typical if isinstance(typical, int | float) else 0)


def _numbers(column: Column, cells: pl.Series) -> pl.Series:
    cells = comparable(cells, column.options)
    if cells.dtype != pl.String:
        return cells
    values = column.numbers(cells)
    if values.null_count() == cells.null_count():
        return values
    rest = (values.is_null() & cells.is_not_null()).arg_true()
    strays = rest.filter(~column.gaps(cells.gather(rest)))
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
    """A cell that a term or a rule names is that category, even NA or NULL.

    An input that lists its `missing_values` says for itself what each spelling means. Nothing is
    then guessed that a request would be read without: only what saving a file did is undone.
    """

    def __init__(
        self,
        field: Input,
        written: set[str],
        compared: list[str],
        options: ReadOptions,
        notes: dict[str, str],
    ) -> None:
        known = set(map(category_key, written))
        self._written, self._options, self._notes = written, options, notes
        self._known = {*known, *compared, *missing_keys(field), *alias_keys(field)}
        self._guesses = not field.missing_values
        self._has_gaps = self._guesses and not field.required
        # Training read numeric codes, or true and false, as quantities, and so NA as a gap.
        are_numbers = not plain_numbers(pl.Series(list(known), dtype=pl.String)).has_nulls()
        self._are_quantities = bool(known) and (are_numbers or known <= {"true", "false"})
        # Among codes such as 1.10, the cell 1.20 is not another way to write 1.2.
        self._are_codes = not self._guesses and are_dotted_codes(known)
        # Models of format 1 were trained on durations as text, such as P30D.
        self._spells_durations = self._guesses and any(re.match("-?p", key) for key in known)
        alike = Counter(map(loose_key, known))
        self._unpadded = {key.lstrip("0") or "0": key for key in known if key.isdigit()}
        self._by_loose_key = {loose_key(key): key for key in known if alike[loose_key(key)] == 1}
        self._loosely = loose_key if self._guesses else category_key
        if known and known <= {"true", "false"}:
            self._by_loose_key |= {
                word: category_key(is_so) for word, is_so in LOOSE_TRUTHS.items()
            }

    def __call__(self, cells: pl.Series) -> pl.Series:
        if self._spells_durations and cells.dtype == pl.Duration:
            cells = as_strings(cells)
        cells = comparable(cells, self._options)
        if cells.dtype != pl.String:
            return cells
        distinct = cells.unique().drop_nulls().sort()
        unknown = pl.Series(
            [c for c in distinct if category_key(c) not in self._known], dtype=pl.String
        )
        if unknown.is_empty():
            return cells
        text = tidy(unknown)
        if self._guesses:
            gaps = is_missing(text, self._options, quantity=self._are_quantities)
        else:
            gaps = is_stated_missing(text, self._options)
        text = text.set(gaps, None)
        numbers = read_numbers(text, self._options.decimal or "point")
        read = [
            cell and self._respelt(cells.name, cell, number)
            for cell, number in zip(text, numbers, strict=True)
        ]
        return cells.replace(unknown, pl.Series(read, dtype=pl.String))

    def _respelt(self, column: str, cell: str, number: float | None) -> str | None:
        about = f"Column {quoted(column)}: cells such as {quoted(cell)}"
        is_code = self._are_codes or re.fullmatch("0[0-9]+|[0-9]{16,}", cell)
        is_number = self._are_quantities and number is not None and not is_code
        key = self._by_loose_key.get(category_key(number) if is_number else self._loosely(cell))
        if key is None and not cell.isascii():
            key = self._by_misreading.get(category_key(cell))
        if key is not None:
            if key != category_key(cell):
                self._notes.setdefault(column, f"{about} are read as {quoted(key)}.")
            return key
        if self._has_gaps and cell.lower() in GAP_MARKS - set(
            map(str.lower, self._options.not_missing)
        ):
            self._notes.setdefault(f"{column} gaps", f"{about} are missing (option not_missing).")
            return None
        if cell.isdigit() and (padded := self._unpadded.get(cell.lstrip("0") or "0")):
            self._notes.setdefault(
                f"{column} zeros",
                f"{about} are unseen categories, though the model knows {quoted(padded)}. "
                "A spreadsheet drops leading zeros unless the column is formatted as text.",
            )
        return cell

    @cached_property
    def _by_misreading(self) -> dict[str, str | None]:
        """A few applicants may be too few to show the code page, but the model knows the words."""
        keys: dict[str, str | None] = {}
        for value in sorted(text for text in self._written if not text.isascii())[:_MOST_MISREAD]:
            key = category_key(value)
            for garbled in set(map(category_key, misreadings(value))):
                keys[garbled] = key if keys.get(garbled, key) == key else None
        return keys
