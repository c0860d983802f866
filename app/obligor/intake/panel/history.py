"""A checked panel, from which any month's book can be read as it stood then.

The long table is only ever streamed. What stays in memory is each account's span of months and the
rows that are in arrears, since a clean month and an unreported one mean the same to every input.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl

from obligor.errors import InvalidInputError, pointer, printable
from obligor.intake.files.reader import Table
from obligor.intake.files.values.dates import as_dates
from obligor.intake.panel import wide
from obligor.intake.panel.attributes import Attributes
from obligor.intake.panel.codes import read_arrears
from obligor.intake.panel.layout import PanelLayout
from obligor.intake.panel.months import month_indexes, read_months
from obligor.intake.panel.names import column_at
from obligor.intake.panel.packed import rows_of
from obligor.intake.panel.rolls import count_rolls
from obligor.model.arrears import SUMMARIES, WINDOW, summarise
from obligor.model.document import Finding
from obligor.phrases import listed

MONTHS_ON_BOOK = "months_on_book"
DERIVED_INPUTS = (*SUMMARIES, MONTHS_ON_BOOK)

# No file's header can hold a NUL, so these clash with no column.
_ACCOUNT = "\0account"
_MONTH = "\0month"
_ARREARS = "\0arrears"
_FIRST = "\0first"
_LAST = "\0last"
_MONTHS_PER_MASK = 32
# More accounts than close in one month of an ordinary book.
_SHARP_FALL = 0.08
_FEWEST_LOST = 50


class Panel:
    """Months are indexes of `calendar`; `account` and `month` name the table's own columns."""

    def __init__(
        self,
        table: pl.DataFrame | pl.LazyFrame,
        layout: PanelLayout,
        accounts: pl.DataFrame | None = None,
    ) -> None:
        self.layout = layout
        long = _as_long(table.lazy(), layout)
        self._rows, self.month, self._source = long.rows, long.month, long.arrears
        self.findings, undated = list(long.findings), list(long.undated)
        columns = self._rows.collect_schema().names()
        self.account = column_at("/panel/account", layout.account, columns)
        if len({self.account, self.month, self._source}) < 3:
            raise InvalidInputError.at("/panel", "Account, month and arrears need a column each.")

        self._read_codes()
        self._spans, self._repeats = self._survey_accounts()
        self._late = self._late_rows()

        self._own = [name for name in columns if name not in (self.month, self._source)]
        self._attributes = None
        if accounts is not None:
            self._attributes = Attributes(
                accounts, self.account, self.month, self.calendar, columns
            )
            undated += [] if self._attributes.dated else self._attributes.columns
        given = self._own + (self._attributes.columns if self._attributes else [])
        self.opened = layout.opened and column_at("/panel/opened", layout.opened, given)
        self.attributes = [name for name in given if name not in (self.account, *DERIVED_INPUTS)]
        self.without_attributes: dict[int, int] = {}
        self.findings += self._remarks(given, [name for name in undated if name != self.opened])

    def books(self, months: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Per month, every account with a row then: its derived inputs and its attributes."""
        wanted = self._spellings.filter(pl.col(_MONTH).is_in(list(months)))[self.month]
        rows = (
            self._rows.filter(pl.col(self.month).is_in(wanted.implode()))
            .select(self._month_index(), *self._own)
            .collect(engine="streaming")
            .partition_by(_MONTH, as_dict=True, include_key=False)
        )
        for month in months:
            yield self._book(rows.pop((month,)), month)

    def defaulters(self, after: int, through: int) -> pl.Series:
        """The accounts that were in default in any month of (`after`, `through`]."""
        return self._late.filter(
            pl.col(_MONTH).is_between(after + 1, through),
            pl.col(_ARREARS) > self.layout.default_over,
        )[_ACCOUNT].unique()

    def rolls(self) -> list[list[int]]:
        """Monthly moves between states of arrears, as `count_rolls` lays them out."""
        counts = count_rolls(self._spans, self._late, self.months, self.layout.default_over)
        return [list(map(int, row)) for row in counts]

    def span(self) -> str:
        return f"{self.calendar.label(self.months[0])} to {self.calendar.label(self.months[-1])}"

    def _book(self, rows: pl.DataFrame, month: int) -> pl.DataFrame:
        if self._repeats:
            rows = rows.unique(self.account)
        rows = rows.sort(self.account)
        if self._attributes:
            rows, self.without_attributes[month] = self._attributes.join(rows, month)
        for known in (self._spans, self._summaries(month)):
            rows = rows.drop(known.columns[1:], strict=False).join(
                known, left_on=self.account, right_on=_ACCOUNT, how="left", maintain_order="left"
            )
        first = rows[_FIRST]
        if self.opened:
            first = self._opening_months(rows[self.opened]).fill_null(first)
        clean = pl.select(_summarise([pl.lit(0, pl.Int16)] * WINDOW)).row(0, named=True)
        return rows.select(
            self.account,
            *(pl.col(name).fill_null(value) for name, value in clean.items()),
            (month - first + 1).alias(MONTHS_ON_BOOK),
            *self.attributes,
        )

    def _summaries(self, month: int) -> pl.DataFrame:
        """The arrears summaries of the accounts that were behind at some time in the window."""
        ages = [f"\0{age}" for age in range(WINDOW)]
        return (
            self._late.lazy()
            .filter(pl.col(_MONTH).is_between(month - WINDOW + 1, month))
            .group_by(_ACCOUNT)
            .agg(
                (pl.col(_ARREARS) * (pl.col(_MONTH) == month - age)).max().alias(name)
                for age, name in enumerate(ages)
            )
            .select(_ACCOUNT, *_summarise([pl.col(name) for name in ages]))
            .collect()
        )

    def _opening_months(self, opened: pl.Series) -> pl.Series:
        distinct = opened.drop_nulls().unique()
        if distinct.is_empty():
            return opened.cast(pl.Int32, strict=False)
        if self.calendar.dated:
            indexes = month_indexes(as_dates(distinct, monthly=True))
        else:
            calendar, indexes = read_months(distinct)
            if calendar.dated:
                raise InvalidInputError.at(
                    "/panel/opened", "The panel's months are numbers, so these must be too."
                )
        return opened.replace_strict(distinct, indexes, default=None)

    def _read_codes(self) -> None:
        """Reads each distinct month and arrears value once, however many rows repeat it."""
        seen = (
            self._rows.group_by(self.month, self._source)
            .agg(pl.len().alias(_FIRST), pl.col(self.account).null_count().alias(_ACCOUNT))
            .collect(engine="streaming")
        )
        if seen.is_empty():
            raise InvalidInputError.at("/panel", "The panel has no rows.")
        gaps = {
            "account": seen[_ACCOUNT].sum(),
            "month": seen.filter(pl.col(self.month).is_null())[_FIRST].sum(),
        }
        for option, count in gaps.items():
            if count:
                raise InvalidInputError.at(
                    pointer("panel", option),
                    f"{count:,} of the panel's rows have no {option}. Fill them in or remove them.",
                )
        spellings = seen[self.month].unique().sort()
        self.calendar, indexes = read_months(spellings)
        self._spellings = pl.DataFrame([spellings, indexes.alias(_MONTH)])
        sizes = seen.group_by(self._month_index()).agg(pl.col(_FIRST).sum()).sort(_MONTH)
        self._sizes: dict[int, int] = dict(sizes.rows())
        self.months = list(self._sizes)

        values = seen[self._source].drop_nulls().unique()
        values = values.drop_nans() if values.dtype.is_float() else values
        arrears = pl.Series(_ARREARS, read_arrears(values.to_list(), self.layout), pl.Int16)
        if not arrears.count():
            raise InvalidInputError.at(
                pointer("panel", self.layout.source_option),
                "No row reports its arrears. Check that this is the right column.",
            )
        self._late_codes = pl.DataFrame([values, arrears]).filter(pl.col(_ARREARS) > 0)

    def _month_index(self) -> pl.Expr:
        spellings = self._spellings
        index = pl.col(self.month).replace_strict(spellings[self.month], spellings[_MONTH])
        return index.alias(_MONTH)

    def _survey_accounts(self) -> tuple[pl.DataFrame, bool]:
        """Each account's first and last month, and whether any row is repeated.

        Adding up one bit per month finds repeats without a sort: a repeat carries, and leaves
        fewer bits set than there were rows.
        """
        month = pl.col(_MONTH)
        bit = pl.lit(2, pl.Int64).pow((month % _MONTHS_PER_MASK).cast(pl.UInt32))
        masks = (
            self._rows.select(pl.col(self.account).alias(_ACCOUNT), self._month_index())
            .with_columns(bit=bit, block=month // _MONTHS_PER_MASK)
            .group_by(_ACCOUNT, "block")
            .agg(month.min().alias(_FIRST), month.max().alias(_LAST), pl.col("bit").sum(), pl.len())
            .collect(engine="streaming")
        )
        repeating = masks.filter(pl.col("bit").bitwise_count_ones() != pl.col("len"))[_ACCOUNT]
        if len(repeating):
            self._check_repeats(repeating.unique())
        spans = masks.group_by(_ACCOUNT).agg(pl.col(_FIRST).min(), pl.col(_LAST).max())
        return spans, len(repeating) > 0

    def _check_repeats(self, accounts: pl.Series) -> None:
        rows = (
            self._rows.filter(pl.col(self.account).is_in(accounts.implode()))
            .with_columns(self._month_index())
            .drop(self.month)
            .filter(pl.struct(self.account, _MONTH).is_duplicated())
            .collect(engine="streaming")
        )
        keys = rows.unique().select(self.account, _MONTH)
        clashes = keys.filter(keys.is_duplicated()).unique().sort(self.account, _MONTH)
        if len(clashes):
            named = [
                f"account '{printable(str(account), 60)}' in {self.calendar.label(month)}"
                for account, month in clashes.head(5).rows()
            ]
            raise InvalidInputError.at(
                "/panel",
                f"The panel has differing rows for the same account and month ({len(clashes):,} "
                f"such): {'; '.join(named)}. Keep one row per account and month.",
            )
        message = f"{len(rows) - len(keys):,} rows repeat another exactly, and were counted once."
        self.findings.append(Finding(code="repeated_rows", severity="note", message=message))

    def _late_rows(self) -> pl.DataFrame:
        source, codes = pl.col(self._source), self._late_codes
        return (
            self._rows.filter(source.is_in(codes[self._source].implode()))
            .select(
                pl.col(self.account).alias(_ACCOUNT),
                self._month_index(),
                source.replace_strict(
                    codes[self._source], codes[_ARREARS], default=0, return_dtype=pl.Int16
                ).alias(_ARREARS),
            )
            .collect(engine="streaming")
        )

    def _remarks(self, given: list[str], undated: list[str]) -> Iterator[Finding]:
        gaps = [
            f"{self.calendar.label(before)} and {self.calendar.label(after)}"
            for before, after in pairwise(self.months)
            if after - before > 1
        ]
        if gaps:
            yield Finding(
                code="missing_months",
                severity="warning",
                message=f"No account has a row between {'; '.join(gaps[:4])}. Unreported months "
                "count as not delinquent, so arrears and defaults in them are missed.",
            )
        falls = [
            f"from {earlier:,} to {rows:,} in {self.calendar.label(month)}"
            for (_, earlier), (month, rows) in pairwise(self._sizes.items())
            if earlier - rows >= max(_SHARP_FALL * earlier, _FEWEST_LOST)
        ]
        if falls:
            yield Finding(
                code="incomplete_months",
                severity="warning",
                message=f"The rows of a month fall {'; '.join(falls[-4:])}. If some lender's "
                "report is missing, its accounts are taken for closed or up to date, and their "
                "defaults are missed.",
            )
        replaced = [name for name in given if name in DERIVED_INPUTS]
        if replaced:
            yield Finding(
                code="columns_recomputed",
                severity="note",
                message=f"{listed(replaced, 5)}: computed from the panel, in place of the column.",
            )
        if self._attributes and self._attributes.shadowed:
            yield Finding(
                code="columns_in_both_tables",
                severity="note",
                message=f"{listed(self._attributes.shadowed, 5)}: in both tables, and taken from "
                "the panel.",
            )
        if undated:
            yield Finding(
                code="undated_attributes",
                severity="note",
                message=f"{listed(undated, 5)}: these carry no month, and are taken to have been "
                "known throughout. Leave out any that was updated after the account opened.",
            )


def open_panel(table: Table, layout: PanelLayout, accounts: Table | None = None) -> Panel:
    """The panel in a table that the reader made."""
    panel = Panel(rows_of(table), layout, rows_of(accounts).collect() if accounts else None)
    if layout.days_past_due and not layout.arrears_codes and not layout.is_wide:
        # 1.200 days may be 1,200 or just over one.
        table.require([column_at("/panel/days_past_due", str(layout.source), table.frame.columns)])
    return panel


def _as_long(table: pl.LazyFrame, layout: PanelLayout) -> wide.Long:
    if layout.month is None:
        return wide.lengthen(table, layout)
    columns = table.collect_schema().names()
    month = column_at("/panel/month", layout.month, columns)
    source = column_at(pointer("panel", layout.source_option), str(layout.source), columns)
    return wide.Long(table, month, source)


def _summarise(arrears: list[pl.Expr]) -> list[pl.Expr]:
    delinquent = [(months > 0).cast(pl.Int16) for months in arrears]
    return [
        summarise(summary, arrears, delinquent, pl.max_horizontal).alias(summary)
        for summary in SUMMARIES
    ]
