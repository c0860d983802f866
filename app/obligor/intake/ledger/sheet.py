"""A ledger's cells as they were written. A dash, a zero and a blank each say something else."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import ROW, Cells
from obligor.intake.files.formats.continued_sheets import SHEET
from obligor.intake.files.inference.scan import sound_rows
from obligor.intake.files.options import DateOrder, DecimalMark, ReadOptions
from obligor.intake.files.reader import Table, table_of
from obligor.intake.files.values import dates, numerals
from obligor.intake.files.values.missing import GAP_MARKS, is_stated_missing, tidy
from obligor.intake.ledger import words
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
    kept.notes, kept.totals = cells.notes, cells.totals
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
        self._totals = cells.totals if cells else {}
        self._frame = frame
        self.true_numbers = {name for name in self.names if frame[name].dtype.is_float()}
        self.true_numbers |= cells.true_numbers if cells else set()
        self._texts: dict[str, pl.Series] = {}
        # For a sheet that was turned, the headings that its rows had.
        self._columns: list[str] = []
        self._sheets = self.cells(SHEET) if "sheets" in self.notes else None
        # The year that each row belongs to, from a column or from the name of its sheet.
        source = next(iter(columns_named("year", self.names)), SHEET if self._sheets else None)
        years = self.text(source).str.extract(r"\b((?:19|20)[0-9]{2})\b") if source else None
        self.years = years if years is not None and years.count() else None
        self._join_year_to_month()

    def _join_year_to_month(self) -> None:
        months = columns_named("month", self.names)
        if months and self.years is not None and not self.holds_dates(months[0]):
            month = self.text(months[0])
            self._texts[months[0]] = (month + "/" + self.years).fill_null(month)

    def turned(self) -> "Sheet":
        """With its rows as columns, headed by its first column's cells."""
        first, *others = self.names
        columns = [self.cells(name) for name in others]
        frame = {"Tenant": others} | {
            heading: [cells[at] for cells in columns]
            for at, heading in enumerate(self.cells(first))
            if heading
        }
        table = pl.DataFrame(frame, schema=dict.fromkeys(frame, pl.String))
        turned = Sheet(Table(table, [], "", options=self.options))
        turned.notes, turned._columns = self.notes, others
        turned.true_numbers = set(turned.names) if self.true_numbers else set()
        return turned

    def where(self, at: int) -> str:
        if self._columns:
            return f"column {at + 2}"
        return f"row {self.rows[at]:,}" + (
            f" of {quoted(self._sheets[at])}" if self._sheets else ""
        )

    def mentions_total(self, at: int) -> bool:
        return any(words.mentions_total(self.text(name)[at]) for name in self.names)

    def months_of_year(self, name: str) -> list[int | None] | None:
        """From 0 to 11, for a column that names months and no years. None for any other."""
        text = self.text(name)
        if not text.count() or text.str.contains("[0-9]").any():
            return None
        months = dates.readings(text + " 1904")["dmy"].dt.month() - 1
        return months.to_list() if months.count() >= text.count() / 2 else None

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
        return self._amounts({name: self.text(name) for name in names})

    def last_totals(self, names: list[str]) -> dict[str, float | None]:
        """From the row of totals at the end, which the file's reader has left out."""
        cells = {name: pl.Series([self._totals.get(name)], dtype=pl.String) for name in names}
        read = self._amounts({name: pl.concat([cells[name], self.text(name)]) for name in names})
        return {name: amounts[0] for name, amounts in read.items()}

    def _amounts(self, texts: dict[str, pl.Series]) -> dict[str, list[float | None]]:
        written = [text for name, text in texts.items() if name not in self.true_numbers]
        decimal: DecimalMark = self.options.decimal or "point"
        if written and not self.options.decimal:
            cells = pl.concat(written).drop_nulls().unique()
            read = numerals.readings(cells)
            if not (read["comma"].is_null() & read["point"].is_not_null()).any() and (
                (read["point"].is_null() & read["comma"].is_not_null()).any()
                or (read["comma"].abs() > read["point"].abs()).any()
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
        cell = quoted(text) if (text := self.text(name)[at]) else "nothing"
        where = self.where(at)
        return InvalidInputError(
            f"{where[0].upper()}{where[1:]} has {cell} under {quoted(name)}. {remedy}"
        )
