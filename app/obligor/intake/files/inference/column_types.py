"""Giving a column its type from what its cells show, with a note for every choice."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, TypeVar

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import Cells, find_column
from obligor.intake.files.inference.ambiguous_numbers import Expected, number_doubt, text_doubt
from obligor.intake.files.inference.codes import CodeEvidence, are_dotted_codes
from obligor.intake.files.inference.convert import Column, comparable
from obligor.intake.files.inference.evidence import (
    FEW_NUMBERS,
    LARGEST_EXACT,
    MOST_WORDS,
    Evidence,
    Example,
)
from obligor.intake.files.options import ColumnType, DateOrder, DecimalMark, ReadOptions
from obligor.intake.files.spellings import Spellings
from obligor.intake.files.values.booleans import TRUTHS
from obligor.intake.files.values.dates import CENTURY_PIVOT, ORDER_NAMES, open_order, serial_day
from obligor.intake.files.values.missing import GAP_MARKS, loose_key
from obligor.model.column_names import name_key
from obligor.model.inputs import Unit
from obligor.model.values import PLAIN_NUMBER_PATTERN
from obligor.phrases import joined, listed, quoted

Kind = Literal["number", "date", "text"]
_T = TypeVar("_T")
# Among this many words for each number, it is the numbers that have strayed.
_WORDS_PER_STRAY = 9

# Spreadsheet day numbers of the years 1990 to 2039, and of 1930 to 2064.
_RECENT_DAYS, _LIFETIME_DAYS = (32_874, 51_135), (10_959, 60_267)
_DATE_NAME = re.compile(r"(?<![a-z])(date|dt|dob|datum|fecha|tarikh|tanggal)(?![a-z])|date$")


def stated_kinds(options: ReadOptions, names: list[str]) -> dict[str, Kind]:
    given: dict[Kind, list[str]] = {
        "text": options.text_columns,
        "number": options.number_columns,
        "date": options.date_columns,
    }
    kinds: dict[str, Kind] = {}
    for kind, columns in given.items():
        for column in columns:
            name = find_column(column, names)
            if kinds.setdefault(name, kind) != kind:
                raise InvalidInputError(
                    f"Column {quoted(name)} is in both {kinds[name]}_columns and {kind}_columns."
                )
    return kinds


class ColumnFindings:
    """A column's evidence: from its text, or from its own type where the format has types."""

    def __init__(
        self,
        name: str,
        options: ReadOptions,
        kind: Kind | None,
        by_model: bool,
        codes: CodeEvidence,
    ) -> None:
        self.name, self.kind, self.by_model, self.codes = name, kind, by_model, codes
        self.is_duration = False
        self.seen = Evidence(options, kind == "date", known_numbers=by_model and kind == "number")
        self.own_type: ColumnType | None = None
        self.infinite: Example | None = None

    def add(self, cells: pl.Series, rows: pl.Series) -> None:
        self.codes.add(cells)
        self.is_duration = cells.dtype == pl.Duration
        is_number = cells.dtype.is_numeric() or self.is_duration
        retyped = self.kind == "text" or self.kind == ("date" if is_number else "number")
        cells = comparable(cells, self.seen.options, as_text=retyped)
        if cells.dtype == pl.String:
            if is_number:
                self.seen.marks.add("point")
            self.seen.add(cells, rows)
            return
        self.seen.empty += cells.null_count()
        if cells.dtype.is_float():
            if self.infinite is None and (infinite := cells.is_infinite()).any():
                self.infinite = Example(rows.filter(infinite)[0], "infinity")
            whole = ((cells == cells.floor()) & (cells.abs() < LARGEST_EXACT)).all()
            self.own_type = "integer" if whole and self.own_type != "number" else "number"
        else:
            types: dict[object, ColumnType] = {pl.Boolean: "boolean", pl.Date: "date"}
            types[pl.Datetime] = "datetime"
            self.own_type = "integer" if is_number else types.get(cells.dtype.base_type(), "text")

    def holds_codes(self) -> bool:
        """Whether what looks like numbers is to be kept as categories."""
        if self.kind or self.own_type not in (None, "integer", "number"):
            return False
        if self.own_type is None and self._kind_by_cells() != "number":
            return False
        has_points = "comma" not in (*self.seen.marks, self.seen.options.decimal)
        return self.codes.are_declared or (has_points and are_dotted_codes(self.codes.dotted))

    def likely_kind(self) -> Kind:
        return "text" if self.holds_codes() else self._kind_by_cells()

    def _kind_by_cells(self) -> Kind:
        seen = self.seen
        if self.kind:
            return self.kind
        if seen.dated > seen.numbers and seen.numbers + seen.words <= max(1, seen.dated // 4):
            return "date"
        strays = seen.words + seen.dated
        if not strays and self.holds_numbered_days():
            return "date"
        if not seen.numbers or (seen.code and not seen.marks):
            return "text"
        # 0, 1, 2, 3+ are categories; incomes with a "refused" among them are not.
        are_rare = strays <= max(1, seen.numbers // 50) and strays <= seen.numbers
        are_quantities = len(seen.some_numbers) > FEW_NUMBERS
        are_remarks = seen.numbers >= 4 * strays or (len(seen.spellings) <= 3 and not seen.dated)
        if len(seen.spellings) > 1 and seen.words >= _WORDS_PER_STRAY * seen.numbers:
            return "text"
        return "number" if are_rare or (are_quantities and are_remarks) else "text"

    def holds_numbered_days(self) -> bool:
        """Whether bare numbers are days: like 20200304, or like 43894 under the name of a date."""
        seen = self.seen
        if self.kind or seen.numbers - seen.zeros < 3 or seen.dressed or seen.words or seen.dated:
            return False
        name = self.name.lower()
        is_named = bool(_DATE_NAME.search(name)) and not re.search(r"to.?date", name)
        return seen.on_calendar or (is_named and self.holds_serials(_LIFETIME_DAYS))

    def holds_serials(self, days: tuple[int, int]) -> bool:
        seen = self.seen
        return not (seen.fractional or seen.zeros) and days[0] <= seen.low <= seen.high <= days[1]


def _only(choices: set[_T]) -> _T | None:
    return next(iter(choices)) if len(choices) == 1 else None


class Judge:
    def __init__(
        self,
        options: ReadOptions,
        cells: Cells,
        found: list[ColumnFindings],
        expected: Mapping[str, Expected],
    ) -> None:
        self.options, self.expected = options, expected
        self.per_cent = set(map(name_key, options.percent_columns))
        self.gap_marks: set[str] = set()
        self.stated = stated_kinds(options, cells.names)
        # What the other columns do settles a column whose own cells do not.
        marks: set[DecimalMark] = set()
        orders: set[DateOrder] = set()
        for findings in found:
            kind, seen = findings.likely_kind(), findings.seen
            if kind != "text":
                self.gap_marks |= {mark for mark in seen.no_quantity if mark.lower() in GAP_MARKS}
            if kind == "number" and findings.name not in cells.true_numbers:
                marks |= seen.marks
            elif kind == "date" and len(seen.order.orders()) == 1:
                orders.update(seen.order.orders())
        self.decimal = _only(marks)
        self.usual_decimal = None if marks else cells.usual_decimal
        self.order = _only(orders)
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)

    def notes(self) -> list[str]:
        """One note for each thing remarked, naming all the columns that it holds for."""
        return [
            f"{'Column' if len(names) == 1 else 'Columns'} {listed(names, 30)}: {remark}"
            for remark, names in self._remarks.items()
        ]

    def _remark(self, column: Column, remark: str) -> None:
        self._remarks[remark].append(column.name)

    def column(self, findings: ColumnFindings) -> Column:
        column, codes = self._typed(findings), findings.codes
        if findings.by_model:
            return column
        if findings.is_duration:
            self._remark(column, "durations are read as numbers of days.")
        if codes.labelled:
            labels = codes.declared.value_labels.items()
            meanings = [
                f"{code} is {quoted(text)}" for code, text in labels if code in codes.labelled
            ]
            kept = (
                "" if column.type == "text" else ", but they are read as numbers (option missing)"
            )
            self._remark(column, f"the file says that {joined(meanings, 8)}{kept}.")
        gaps = codes.declared.missing_codes
        aliases = codes.aliases() if column.type == "text" else {}
        column.spellings = replace(
            column.spellings,
            gaps=(*column.spellings.gaps, *gaps),
            aliases={**aliases, **column.spellings.aliases},
            missing_codes=tuple(map(float, filter(PLAIN_NUMBER_PATTERN.fullmatch, gaps))),
        )
        return column

    def _typed(self, findings: ColumnFindings) -> Column:
        seen = findings.seen
        column = Column(findings.name, findings.own_type or "text", self.options, seen.empty)
        if are_codes := findings.holds_codes():
            column.type = "text"
            why = "as the file declares" if findings.codes.are_declared else "so 1.10 is not 1.1"
            self._remark(column, f"numbers are kept as categories, {why} (option number_columns).")
        if findings.own_type:
            if findings.infinite and not findings.by_model:
                column.problem = _stray(column, "number", findings.infinite, 1)
            return column
        kind = findings.likely_kind()
        if kind == "number":
            self._numbers(column, findings)
        elif kind == "date":
            self._dates(column, findings)
        elif not are_codes:
            self._text(column, findings)
        elif seen.no_quantity:
            column.options = self.options.with_meanings_of(
                ReadOptions(missing=list(seen.no_quantity))
            )
        if column.problem:
            column.type = "text"
        as_text = column.type == "text" and column.options is self.options
        spellings = seen.no_value + (Counter() if as_text else seen.no_quantity)
        column.missing += spellings.total()
        if spellings:
            names = [quoted(spelling) if spelling else "blank" for spelling in sorted(spellings)]
            remark = f"cells that are {' or '.join(names[:8])} are missing (option not_missing)."
            self._remark(column, remark)
        column.spellings = _spellings(column, seen, spellings)
        return column

    def _numbers(self, column: Column, findings: ColumnFindings) -> None:
        seen = findings.seen
        own = _only(seen.marks)
        # A format's custom vouches for 6.375, but no program writes 1,234 by custom.
        is_grouped = seen.two_way and "," in seen.two_way.text
        usual = (
            None if is_grouped or (seen.padded_two_way and seen.unpointed) else self.usual_decimal
        )
        expected = self.expected.get(column.name)
        if usual and expected and seen.two_way and expected.prefers_thousands(seen.two_way.text):
            usual = None
        decimal = own or self.options.decimal or (None if seen.marks else self.decimal or usual)
        column.decimal, column.has_units = decimal or "point", bool(seen.units)
        column.is_open = bool(seen.two_way and not own and not self.options.decimal)
        column.in_per_cent = name_key(column.name) in self.per_cent
        is_whole = not seen.fractional & {column.decimal, *seen.marks} and not findings.by_model
        column.type = "integer" if is_whole else "number"
        stray = seen.first_word or seen.first_date
        if stray and not findings.by_model:
            column.problem = _stray(column, "number", stray, seen.words + seen.dated)
        elif seen.two_way and decimal is None:
            column.problem = (
                f"Column {quoted(column.name)} has {quoted(seen.two_way.text)} in row "
                f"{seen.two_way.row:,}, and no other cell settles whether that mark sets off "
                "thousands or decimals. Set the option decimal to point or comma."
            )
        else:
            column.problem = number_doubt(column, seen, expected, column.name in self.stated)
        if column.problem:
            return
        self._remark_on_numbers(column, seen)
        if (
            not findings.kind
            and len(seen.some_numbers) > FEW_NUMBERS
            and findings.holds_serials(_RECENT_DAYS)
        ):
            self._remark(
                column,
                f"read as numbers, but may be a spreadsheet's days from {serial_day(seen.low)} "
                f"to {serial_day(seen.high)} (option date_columns).",
            )

    def _remark_on_numbers(self, column: Column, seen: Evidence) -> None:
        if column.is_open:
            self._remark(
                column,
                f"no cell of its own shows the decimal mark, which is taken to be a "
                f"{column.decimal} (option decimal).",
            )
        elif len(seen.marks) == 2:
            self._remark(column, "some cells have a decimal point and some a decimal comma.")
        elif column.decimal == "comma" and (seen.marks or seen.two_way):
            self._remark(column, "the decimal mark is a comma.")
        elif seen.dressed and not seen.units:
            self._remark(column, "thousands marks, brackets or signs are read as in accounts.")
        if "%" in seen.units:
            unit = "per cent, so 35% is 35" if column.in_per_cent else "fractions, so 35% is 0.35"
            self._remark(column, f"percentages are read as {unit} (option percent_columns).")
        if seen.zero_dashes:
            self._remark(column, "a dash is zero.")
        if currencies := sorted(seen.units - {"%"}):
            mixed = "; the amounts are not converted" if len(currencies) > 1 else ""
            self._remark(column, f"the currency sign {listed(currencies, 5)} is dropped{mixed}.")

    def _dates(self, column: Column, findings: ColumnFindings) -> None:
        seen = findings.seen
        order = seen.order.settle(self.options.date_order, self.order)
        column.date_order = order or "dmy"
        column.is_open = seen.order.settle(self.options.date_order) is None
        column.type = "datetime" if seen.has_time else "date"
        column.has_zone = seen.has_zone
        strays = seen.words + seen.numbers
        if findings.holds_numbered_days():
            column.missing += seen.zeros
            zeros = ", and 0 is missing" if seen.zeros else ""
            self._remark(column, f"numbers are read as dates{zeros} (option number_columns).")
        elif strays and not findings.by_model:
            column.problem = _stray(column, "date", seen.first_word or seen.first_number, strays)
        elif order is None:
            column.problem = open_order(column.name, seen.order.example or "")
        elif seen.order.example or len(seen.order.possible) < len(ORDER_NAMES):
            self._remark(column, f"dates are read {ORDER_NAMES[order]} (option date_order).")
        if seen.order.short_years and not column.problem:
            years = f"{1900 + CENTURY_PIVOT} to {1999 + CENTURY_PIVOT}"
            self._remark(column, f"two-digit years are read as {years}.")

    def _text(self, column: Column, findings: ColumnFindings) -> None:
        seen = findings.seen
        if findings.kind:
            return
        column.problem = text_doubt(column, seen)
        others = seen.numbers + seen.dated
        words = {word.lower() for word in seen.spellings}
        if words and not others and not seen.zero_dashes and words <= TRUTHS.keys():
            column.type = "boolean"
            if words - {"true", "false"}:
                self._remark(column, "read as true and false (option text_columns).")
            return
        if seen.no_quantity and not seen.words and not seen.dated and not seen.numbers:
            column.type = "number"  # nothing but gaps
            return
        if seen.code and not seen.words:
            remark = "kept as text, for leading zeros or 16 or more digits (option number_columns)."
            self._remark(column, remark)
        elif seen.numbers > seen.words:
            self._remark(column, "read as categories, since words stand among the numbers.")
        elif len(seen.some_numbers) > FEW_NUMBERS and len(seen.spellings) <= FEW_NUMBERS:
            self._remark(column, "read as categories, though a few numbers stand among the words.")
        # A file has one way of writing a gap, and its columns of numbers show which.
        if seen.no_quantity and seen.no_quantity.keys() <= self.gap_marks and not seen.empty:
            column.options = self.options.with_meanings_of(
                ReadOptions(missing=list(seen.no_quantity))
            )
        elif seen.no_quantity and not _are_codes([*seen.no_quantity, *seen.spellings]):
            remark = (
                f"{listed(sorted(seen.no_quantity), 5)} is kept as a category (option missing)."
            )
            self._remark(column, remark)
        if len(seen.spellings) <= MOST_WORDS:
            self._respell(column, seen.spellings)

    def _respell(self, column: Column, spellings: Counter[str]) -> None:
        commonest: dict[str, str] = {}
        for spelling in sorted(spellings, key=lambda spelling: (-spellings[spelling], spelling)):
            # In an identifier such as a1B, the case may be all that tells two accounts apart.
            if not any(map(str.isdigit, spelling)):
                key = loose_key(spelling)
                if commonest.setdefault(key, spelling) != spelling:
                    column.respellings[spelling] = commonest[key]
        if column.respellings:
            self._remark(
                column,
                "spellings that differ only in case, width or a final full stop are one category "
                "(option text_columns keeps them apart).",
            )


def _spellings(column: Column, seen: Evidence, gaps: Iterable[str]) -> Spellings:
    aliases = column.respellings
    if column.type == "boolean":
        aliases = {word: str(TRUTHS[word.lower()]).lower() for word in seen.spellings}
    unit: Unit | None = None
    if column.type in ("integer", "number") and (column.in_per_cent or "%" in seen.units):
        unit = "percent" if column.in_per_cent else "fraction"
    return Spellings(tuple(sorted(filter(None, gaps))), aliases, unit)


def _are_codes(spellings: list[str]) -> bool:
    """Among the codes of states or countries, ND is North Dakota and NA is Namibia."""
    return len(set(spellings)) > 5 and all(re.fullmatch("[A-Z]{2}", each) for each in spellings)


def _stray(column: Column, kind: Kind, example: Example | None, count: int) -> str:
    where = f"row {example.row:,} has {quoted(example.text)}" if example else "not in every row"
    more = f" ({count:,} such cells)" if count > 1 else ""
    return (
        f"Column {quoted(column.name)} holds {kind}s, but {where}{more}. Correct it, name it in "
        "the option missing, or list the column in the option text_columns."
    )
