"""A ledger's cells as they were written. A dash, a zero and a blank each say something else."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import ROW, Cells
from obligor.intake.files.inference.scan import sound_rows
from obligor.intake.files.options import DateOrder, DecimalMark, ReadOptions
from obligor.intake.files.reader import Table, table_of
from obligor.intake.files.values import dates, numerals
from obligor.intake.files.values.missing import GAP_MARKS, is_stated_missing, tidy
from obligor.model.column_names import columns_named
from obligor.phrases import quoted

_BLANKS = [*GAP_MARKS - {"?"}, "null", "nan", "nat", "#n/a", "0000-00-00"]
_SAMPLE = 300


@dataclass(frozen=True, slots=True)
class WrittenTable(Table):
    cells: Cells | None = field(default=None, kw_only=True)


def with_cells(cells: Cells, options: ReadOptions, digest: str) -> Table:
    """The typed table, which keeps its cells in case it proves to be a ledger."""
    table = table_of(cells, options, digest)
    chunks = [sound_rows(chunk) for chunk in cells.chunks()]
    kept = Cells(cells.names, lambda: iter(chunks), true_numbers=cells.true_numbers)
    kept.notes = cells.notes
    return WrittenTable(
        table.frame,
        table.notes,
        table.hash,
        table.problems,
        table.options,
        spellings=table.spellings,
        cells=kept,
    )


class Sheet:
    """Every cell as tidy text, or None. `rows` are their numbers in the file."""

    def __init__(self, table: Table) -> None:
        cells = table.cells if isinstance(table, WrittenTable) else None
        frame = pl.concat(cells.chunks()) if cells else table.frame
        self.names: list[str] = table.frame.columns
        self.rows: list[int] = frame[ROW].to_list() if cells else [*range(1, frame.height + 1)]
        self.options = table.options
        self.notes = dict(cells.notes) if cells else {}
        self._frame = frame
        self.true_numbers = {name for name in self.names if frame[name].dtype.is_float()}
        self.true_numbers |= cells.true_numbers if cells else set()
        self._texts: dict[str, pl.Series] = {}
        self._join_year_to_month()

    def _join_year_to_month(self) -> None:
        months, years = (columns_named(name, self.names) for name in ("month", "year"))
        if months and years and not self.holds_dates(months[0]):
            month = self.text(months[0])
            self._texts[months[0]] = (month + "/" + self.text(years[0])).fill_null(month)

    def text(self, name: str) -> pl.Series:
        if name not in self._texts:
            column = self._frame[name]
            if column.dtype == pl.Datetime:
                column = column.dt.date()
            if column.dtype.is_nested():
                column = pl.repeat(None, len(column), eager=True).alias(name)
            text = tidy(column.cast(pl.String))
            blank = is_stated_missing(text, self.options) | text.str.to_lowercase().is_in(_BLANKS)
            self._texts[name] = text.set(blank.fill_null(True), None)
        return self._texts[name]

    def cells(self, name: str | None) -> list[str | None]:
        return self.text(name).to_list() if name else [None] * len(self.rows)

    def holds_dates(self, name: str) -> bool:
        return self._share(name, dates.date_pattern()) >= 0.5

    def holds_numbers(self, name: str) -> bool:
        sample = self.text(name).drop_nulls().head(_SAMPLE)
        return numerals.read_numbers(sample, "point").null_count() < len(sample) / 2

    def holds_day_numbers(self, name: str) -> bool:
        """Days as 20260304, months as 202603, or a spreadsheet's count of days."""
        return self._share(name, r"^(20[0-9]{6}|20[0-9]{4}|4[0-9]{4})(\.0+)?$") >= 0.9

    def _share(self, name: str, pattern: str) -> float:
        sample = self.text(name).drop_nulls().head(_SAMPLE)
        return int(sample.str.contains(pattern).sum()) / max(len(sample), 1)

    def amounts(self, names: Iterable[str]) -> dict[str, list[float | None]]:
        """None where a cell is not a number. Money seldom has three decimals, so 1.250 is 1,250."""
        texts = {name: self.text(name) for name in names}
        written = [text for name, text in texts.items() if name not in self.true_numbers]
        decimal: DecimalMark = self.options.decimal or "point"
        if written and not self.options.decimal:
            cells = pl.concat(written).drop_nulls().unique()
            read = numerals.readings(cells)
            if not (read["comma"].is_null() & read["point"].is_not_null()).any() and (
                (read["point"].is_null() & read["comma"].is_not_null()).any()
                or (read["comma"] > read["point"]).any()
            ):
                decimal = "comma"
        return {
            name: numerals.read_numbers(
                text, "point" if name in self.true_numbers else decimal
            ).to_list()
            for name, text in texts.items()
        }

    def days(
        self, names: list[str], notes: list[str], *, numbered: bool = True
    ) -> dict[str, list[date | None]]:
        """None where a cell is not a date. The columns share one order of day and month."""
        cells = pl.concat([self.text(name) for name in names]).drop_nulls().unique().sort()
        evidence = dates.OrderEvidence()
        evidence.add(dates.readings(cells, numbered=numbered))
        order = evidence.settle(self.options.date_order) or self._monthly_order(names[0], evidence)
        if evidence.example:
            example = quoted(evidence.example)
            notes.append(f"Dates such as {example} are read with the {dates.ORDER_NAMES[order]}.")
        return {
            name: dates.read_dates(self.text(name), order, numbered=numbered)["date"].to_list()
            for name in names
        }

    def _monthly_order(self, name: str, evidence: dates.OrderEvidence) -> DateOrder:
        """Rent falls due month after month, not on the first twelve days of January."""
        read = dates.readings(self.text(name).drop_nulls().unique())
        orders = [order for order in evidence.orders() if order != "ymd"]
        spread = {order: read[order].dt.month_start().n_unique() for order in orders}
        best = [order for order in orders if spread[order] > 2 * min(spread.values())]
        if len(best) != 1:
            raise InvalidInputError(dates.open_order(name, evidence.example or ""))
        return best[0]

    def unreadable(self, name: str, at: int, remedy: str) -> InvalidInputError:
        cell = quoted(self.text(name)[at])
        return InvalidInputError(f"Row {self.rows[at]:,} has {cell} under {quoted(name)}. {remedy}")
