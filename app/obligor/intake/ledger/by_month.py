"""A ledger with a row for each tenant and a column for each month."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median
from typing import NamedTuple

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.values.numerals import read_numbers
from obligor.intake.ledger import words
from obligor.intake.ledger.columns import (
    day_in,
    due_days,
    left_out,
    month_name,
    months_to_add,
    spoken,
    who,
)
from obligor.intake.ledger.headings import Headings, MonthColumns, month_number
from obligor.intake.ledger.journal import ROUNDING, SEVERAL, Account, Charge, Journal
from obligor.intake.ledger.names import Mention, identify
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.sheet import Sheet
from obligor.intake.ledger.silences import QUESTION
from obligor.intake.ledger.usual_rent import STEADY_MONTHS, rent_by_month
from obligor.phrases import counted, listed, quoted

_REMEDY = "Write the amount paid, the day of payment, or paid, late or unpaid."
_CROSSES = ("x", "X", "×")


class _Entry(NamedTuple):
    """What one month's cell says. A day is a date, or a day of that month."""

    mark: words.Mark | None = None
    amount: float | None = None
    day: date | int | None = None

    @property
    def is_payment(self) -> bool:
        said = self.day or self.mark in ("paid", "on_time", "late")
        return bool(said if self.amount is None else self.amount)

    @property
    def is_missed(self) -> bool:
        return self.amount == 0 or self.mark in ("unpaid", "failed")


_NOTHING = _Entry()


@dataclass(frozen=True, slots=True)
class _Row:
    at: int
    entries: dict[int, _Entry]
    # The months of the sheet or the year that the row is in.
    months: list[int]
    odd_columns: list[str]


class MonthGrid:
    def __init__(
        self,
        sheet: Sheet,
        headings: Headings,
        columns: MonthColumns,
        layout: LedgerLayout,
        grace_days: int,
        notes: Notes,
    ) -> None:
        self._sheet, self._layout, self._notes = sheet, layout, notes
        self._too_late = timedelta(grace_days + 1)
        self._who = who(sheet, headings, notes)
        self._rent = headings.rent()
        if self._rent and words.words_of(self._rent) & {"week", "weekly", "pw"}:
            raise InvalidInputError.at(
                "/rent",
                f"{quoted(self._rent)} is by the week, and the payments are by the month. Give "
                "the monthly rent, or use a row for each rent.",
            )
        self._amounts = sheet.amounts(filter(None, [self._rent, *columns.months]))
        self._months = columns.months
        self._totals: list[int] = []
        rows = self._read_rows()
        self._rows = rows = rows if columns.has_years else self._with_years(rows)
        self._all_months = sorted({month for row in rows for month in row.months})
        self._moved_in, self._moved_out = (
            sheet.days([name], [])[name] if (name := headings.moved(way)) else None
            for way in (words.MOVED_IN, words.MOVED_OUT)
        )
        entries = [entry for row in rows for entry in row.entries.values()]
        has_days = any(entry.day for entry in entries)
        self._due_days = due_days(sheet, headings, layout, notes, matters=has_days)
        self._marks_unpaid = any(entry.is_missed for entry in entries)
        self._describe(entries, has_days)
        self._note_strays(headings.spare)

    def _note_strays(self, spare: list[str]) -> None:
        """A misspelt month would otherwise go unread in silence."""
        names = self._sheet.names
        places = [names.index(name) for name in self._months]
        beside = names[max(min(places) - 1, 0) : max(places) + 2]
        if strays := [
            name
            for name in beside
            if name in spare and any(map(str.isdigit, name)) and not words.mentions_total(name)
        ]:
            self._notes.general.append(
                f"Not recognised as a month, and so not read: {listed(strays, 6)}. Head a month "
                "as in Mar 2026."
            )

    def _read_rows(self) -> list[_Row]:
        sheet, notes, names = self._sheet, self._notes, self._who.names
        texts = {name: sheet.cells(name) for name in self._months}
        days = sheet.days(list(self._months), notes.understood, numbered=False)
        # A cross is a tick, unless the sheet has ticks too.
        has_ticks = any(words.mark_of(cell) == "paid" for cells in texts.values() for cell in cells)
        cross: words.Mark = "unpaid" if has_ticks else "paid"
        rows, vacant, nameless = [], [], []
        for at, tenant in enumerate(names):
            label = tenant or self._who.units[at] or sheet.text(sheet.names[0])[at]
            cells = {name: cell for name in self._months if (cell := texts[name][at])}
            has_rent = self._rent and self._amounts[self._rent][at]
            if label and (
                words.is_total(label) or (words.mentions_total(label) and self._is_bare(at))
            ):
                self._totals.append(at)
            elif tenant is None or not (
                cells or has_rent or (not self._rent and not self._is_bare(at))
            ):
                nameless.append(at)
            elif words.mark_of(tenant) == "absent":
                vacant.append(at)
            else:
                read = {
                    name: _Entry(cross)
                    if cell in _CROSSES
                    else _entry(cell, self._amounts[name][at], days[name][at])
                    for name, cell in cells.items()
                }
                entries = {self._months[n]: e for n, e in read.items() if e and e.mark != "not_due"}
                odd = [name for name, entry in read.items() if entry is None]
                rows.append(_Row(at, entries, list(self._months.values()), odd))
        if any(cell in _CROSSES for cells in texts.values() for cell in cells):
            notes.general.append(f"An x was taken to mean {cross}.")
        notes.understood += left_out(self._totals, sheet, "of totals")
        notes.understood += left_out(vacant, sheet, "for empty homes")
        notes.general += left_out(nameless, sheet, "with no tenant, or with no rent and no entry")
        if not any(entry.is_payment for row in rows for entry in row.entries.values()):
            raise InvalidInputError(f"No month of the ledger shows a payment. {_REMEDY}")
        return rows

    def _is_bare(self, at: int) -> bool:
        """Whether the row lacks the unit that tenants have."""
        return any(self._who.units) and not self._who.units[at]

    def _with_years(self, rows: list[_Row]) -> list[_Row]:
        first, years = min(self._months.values()), self._sheet.years
        dated = [(m, e.day) for r in rows for m, e in r.entries.items() if isinstance(e.day, date)]
        if years is None or any(years[row.at] is None for row in rows):
            last = self._last_paid_month(rows, list(self._months.values()))
            shifts = [months_to_add(last, dated, first, self._notes)] * len(rows)
        else:
            shifts = [12 * (int(years[row.at]) - first // 12) for row in rows]
        return [
            _Row(
                row.at,
                {month + shift: entry for month, entry in row.entries.items()},
                [month + shift for month in row.months],
                row.odd_columns,
            )
            for row, shift in zip(rows, shifts, strict=True)
        ]

    def _describe(self, entries: list[_Entry], has_days: bool) -> None:
        notes, names = self._notes, list(self._months)
        notes.understood.insert(
            0,
            f"The file has a row for each tenant, named under {listed(self._who.columns)}, and a "
            f"column for each of {counted(len(names), 'month')}, from {quoted(names[0])} to "
            f"{quoted(names[-1])}.",
        )
        if amounts := [entry.amount for entry in entries if entry.amount]:
            rents = [rent for rent in self._amounts.get(self._rent or "", []) if rent]
            # Among words, the few figures are part payments.
            are_usual = 2 * len(amounts) > sum(entry.is_payment for entry in entries)
            if median(amounts) < (median(rents) / 4 if rents and are_usual else 32):
                raise InvalidInputError(
                    f"The months hold figures such as {median(amounts):g}, which are too small "
                    f"to be rent, and could be days or codes. {_REMEDY}"
                )
            rent = quoted(self._rent) if self._rent else "what that tenant usually pays"
            (notes.understood if self._rent else notes.general).append(
                f"Each figure is the amount paid for that month. Less than {rent} makes it late."
            )
        if not has_days and all(entry.mark != "late" for entry in entries):
            notes.general.append(
                "The file has no days of payment, so rent that came late but in full counts as on "
                "time. Records and scores may be too kind."
            )
        months = self._all_months
        if absent := [month_name(m) for m in range(months[0], months[-1]) if m not in months]:
            notes.general.append(f"No column was found for {listed(absent, 6)}, so none is late.")

    def _last_paid_month(self, rows: list[_Row], months: list[int]) -> int:
        """The last month that is filled in. A few tenants who pay ahead do not make it due."""
        payers = [
            sum(row.entries.get(month, _NOTHING).is_payment for row in rows) for month in months
        ]
        return max(
            month
            for at, month in enumerate(months)
            if payers[at] and payers[at] >= max(payers[max(at - 6, 0) : at + 1]) / 2
        )

    def _as_of(self) -> tuple[date, int]:
        """The day as of which the ledger is read, and the last month that is due."""
        notes, today, rows = self._notes, date.today(), self._rows
        if as_of := self._layout.as_of:
            notes.understood.append(f"The ledger is read as of {spoken(as_of)}.")
            return as_of, month_number(as_of)
        last = self._last_paid_month(rows, self._all_months)
        written = [
            month
            for row in rows
            for month, entry in row.entries.items()
            if month < month_number(today) and (len(rows) < SEVERAL or entry.mark == "unpaid")
        ]
        last = max([last, *written])
        as_of = today if last == month_number(today) else day_in(last, 31)
        notes.understood.append(f"The last month that is filled in is {month_name(last)}.")
        if later := [month for month in self._all_months if month > last]:
            tell = notes.general if later[0] <= month_number(today) else notes.understood
            tell.append(
                f"From {month_name(later[0])} on, few or no payments are entered, so that rent was "
                "taken to be not yet due. If it is, set the day up to which the ledger is "
                "complete (`as_of`)."
            )
        days = [
            entry.day
            for row in rows
            for month, entry in row.entries.items()
            if isinstance(entry.day, date) and month <= last
        ]
        return max([as_of, *days]), last

    def read(self) -> Journal:
        own, (as_of, now) = self._who, self._as_of()
        mentions = {
            row.at: Mention(
                own.names[row.at] or "",
                own.identifiers[row.at],
                own.units[row.at],
                frozenset(row.entries),
            )
            for row in self._rows
        }
        people = identify(mentions, self._notes)
        money = {name: self._amounts[name] for name in self._months}
        months = [month for month in self._all_months if month <= now]
        rows = people.in_order_of_time()
        journal = Journal(people, as_of, rows, self._totals, money, self._marks_unpaid, months)
        for row in self._rows:
            self._post(journal.accounts[people.of_row[row.at]], row, now, people.of_row[row.at])
        return journal

    def _post(self, account: Account, row: _Row, now: int, tenant: str) -> None:
        notes, rent_in = self._notes, self._rent_by_month(row, tenant)
        for name in row.odd_columns:
            notes.ask_about_cell(self._sheet.unreadable(name, row.at, _REMEDY), tenant)
        months = [month for month in self._tenancy(row, now, account, tenant) if month <= now]
        if {month_number(rent.due) for rent in account.charges} & set(months):
            what = "Two rows with one name were taken for one tenant with two rents"
            notes.assume(what, tenant, self._sheet.where(row.at))
        for month in months:
            entry, amount = row.entries.get(month, _NOTHING), rent_in(month)
            due = day_in(month, self._due_days[row.at])
            owed = 0 if entry.mark in ("free", "absent") else amount or 1
            day = day_in(month, entry.day) if isinstance(entry.day, int) else entry.day
            day = day or (due + self._too_late if entry.mark == "late" else due)
            paid = [(day, entry.amount or owed)] if entry.is_payment else []
            if entry.mark != "absent":
                account.add(Charge(due, owed, is_money=amount is not None), paid)
            else:
                account.months_away.add(month)
            if entry is _NOTHING and self._layout.empty_months != "unpaid":
                notes.assume("An empty month counts as unpaid", tenant, month_name(month))

    def _tenancy(self, row: _Row, now: int, account: Account, tenant: str) -> list[int]:
        """The months of the row from the tenancy's start to its last entry."""
        notes, due_day = self._notes, self._due_days[row.at]
        filled = [month for month, entry in row.entries.items() if entry.mark != "absent"]
        paid = [month for month in filled if row.entries[month].is_payment]
        if not filled:
            if row.entries or row.odd_columns or self._layout.empty_months == "moved_out":
                return []
            if self._layout.empty_months is None:
                notes.doubt(QUESTION, tenant, f"all of {self._sheet.where(row.at)}")
                return []
        first, last = min(filled or row.months), max(filled or row.months)
        if self._moved_in and (day := self._moved_in[row.at]):
            first = min([month_number(day) + (day.day > due_day), *paid[:1]])
        elif paid and paid[0] > first and row.entries[first].amount == 0:
            what = "Months before the first payment count as unpaid. Empty them if none was due"
            notes.assume(what, tenant, f"before {month_name(paid[0])}")
        moved_out = self._moved_out[row.at] if self._moved_out else None
        account.has_ended = bool(moved_out) or any(month > last for month in row.entries)
        if moved_out:
            last = max([month_number(moved_out - timedelta(due_day)), *paid])
        elif paid and last - paid[-1] >= STEADY_MONTHS and last <= now:
            what = "Months since the last payment count as unpaid. Empty them if the tenant left"
            notes.assume(what, tenant, f"after {month_name(paid[-1])}")
        return [month for month in row.months if first <= month <= last]

    def _rent_by_month(self, row: _Row, tenant: str) -> Callable[[int], float | None]:
        paid = {month: entry.amount for month, entry in row.entries.items() if entry.amount}
        stated = self._amounts[self._rent][row.at] if self._rent else None
        if self._rent and stated is None and self._sheet.text(self._rent)[row.at]:
            raise self._sheet.unreadable(self._rent, row.at, "Write the monthly rent there.")
        rent_in, first = (
            rent_by_month(paid, stated, tenant, self._notes),
            min(row.entries, default=0),
        )
        if self._rent and paid and not stated:
            what = "With no rent given, the usual payment was taken for it"
            self._notes.assume(what, tenant, f"{rent_in(max(paid)):,.2f}")
        if 0 < paid.get(first, 0) < (rent_in(first) or 0) - ROUNDING and first > row.months[0]:
            what = "A short first month counts as late. Write paid there if less was due"
            self._notes.assume(what, tenant, month_name(first))
        return rent_in


def _entry(cell: str, amount: float | None, day: date | None) -> _Entry | None:
    """None for a cell that is not understood."""
    if amount is not None and amount >= 0:
        return _Entry(amount=amount)
    if day or (mark := words.mark_of(cell)):
        return _Entry(day=day) if day else _Entry(mark)
    if amount is not None or (remark := words.remark_in(cell)) is None:
        return None
    amount = read_numbers(pl.Series([remark.amount], dtype=pl.String), "point")[0]
    # A small number beside a word may as well be a day.
    is_unclear = remark.amount and (amount is None or amount <= 31)
    return None if is_unclear else _Entry(remark.mark, amount, remark.day)
