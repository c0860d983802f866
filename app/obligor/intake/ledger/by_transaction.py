"""A ledger with a row for each charge or payment: an account's statement, or a list of receipts."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple, Self

from obligor.errors import InvalidInputError
from obligor.intake.ledger import words
from obligor.intake.ledger.columns import as_of_day, day_in, due_days, left_out, who
from obligor.intake.ledger.headings import Headings, month_number
from obligor.intake.ledger.journal import Account, Charge, Journal, Payment
from obligor.intake.ledger.names import Mention, identify
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.sheet import Sheet
from obligor.intake.ledger.usual_rent import rent_by_month
from obligor.phrases import listed, quoted

# In a list of receipts, money that comes this long before the due day is for the coming month.
_EARLY = timedelta(5)
_FEWEST_DAYS_APART = 20

Side = Literal["charge", "payment"]


@dataclass(frozen=True)
class TransactionColumns:
    day: str
    due: str | None
    charges: str | None
    # Where `charges` is None, this may hold both.
    payments: str
    kind: str | None

    @classmethod
    def find(cls, sheet: Sheet, headings: Headings) -> Self | None:
        """None for a ledger whose rows are rents, each with its own due date and payment."""
        kind, (due, day) = headings.kind(), headings.transaction_dates()
        charges, payments = headings.transaction_amounts()
        if day is None or payments is None:
            return None
        if charges:
            is_statement = _share_with_both(sheet, charges, payments) < 0.2
        else:
            is_statement = set(map(words.side_of, sheet.cells(kind))) >= {"charge", "payment"}
        if due and not (is_statement and headings.is_plain_date(day)):
            return None
        return cls(day, due, charges, payments, kind)


def _share_with_both(sheet: Sheet, *columns: str) -> float:
    rows = list(zip(*sheet.amounts(columns).values(), strict=True))
    return sum(map(all, rows)) / max(sum(map(any, rows)), 1)


class _Line(NamedTuple):
    at: int
    day: date
    due: date
    charged: float
    paid: float
    is_rent: bool
    mark: words.Mark | None


class Transactions:
    def __init__(
        self,
        sheet: Sheet,
        headings: Headings,
        columns: TransactionColumns,
        layout: LedgerLayout,
        grace_days: int,
        notes: Notes,
    ) -> None:
        self._sheet, self._headings, self._columns = sheet, headings, columns
        self._layout, self._notes, self._too_late = layout, notes, timedelta(grace_days + 1)
        headings.take(list(filter(None, vars(columns).values())))
        self._who, self._status = who(sheet, headings, notes), headings.status()
        dated = list(filter(None, [columns.day, columns.due]))
        self._days = sheet.days(dated, notes.understood)
        self._money = sheet.amounts(filter(None, [columns.charges, columns.payments]))
        self._kinds, self._statuses = sheet.cells(columns.kind), sheet.cells(self._status)
        self._balances = headings.balance()

    def read(self) -> Journal:
        mentions, totals = self._rows()
        people = identify(mentions, self._notes)
        sides = self._sides(people.of_row)
        lines = [self._line(at, sides[at], people.of_row[at]) for at in mentions]
        # A statement may run from the newest entry down.
        lines = lines[::-1] if lines[0].day > lines[-1].day else lines
        lines.sort(key=lambda line: line.day)
        as_of = as_of_day([line.day for line in lines], "entry", self._layout, self._notes)
        rows = [(line.at, people.of_row[line.at]) for line in lines]
        charged = [line for line in lines if line.charged and line.is_rent]
        is_statement = sum(not line.paid for line in charged) > len(charged) / 2
        journal = Journal(people, as_of, rows, totals, self._money, is_statement)
        self._describe(is_statement)
        by_tenant = defaultdict(list)
        for line in lines:
            by_tenant[people.of_row[line.at]].append(line)
        if is_statement:
            for tenant, own in by_tenant.items():
                self._post_statement(journal.accounts[tenant], own, tenant)
        else:
            days = due_days(self._sheet, self._headings, self._layout, self._notes, matters=True)
            for tenant, own in by_tenant.items():
                self._post_receipts(journal.accounts[tenant], own, days[own[0].at], tenant)
        return journal

    def _describe(self, is_statement: bool) -> None:
        columns, amounts = self._columns, listed(self._money)
        self._notes.understood.insert(
            0,
            f"The file has a row for each {'charge and each ' * is_statement}payment: "
            f"{listed(self._who.columns)} is the tenant, {quoted(columns.day)} is the day, and "
            f"the amount is under {amounts}.",
        )
        if not is_statement and not columns.charges:
            self._notes.general.append(
                "The file has payments and no rents, so each tenant's rent was taken to be what "
                "they usually pay in a month, from the month of their first payment."
            )

    def _rows(self) -> tuple[dict[int, Mention], list[int]]:
        sheet, own, days = self._sheet, self._who, self._days[self._columns.day]
        # A name that is written once stands for the block of rows below it.
        in_blocks = own.names.count(None) >= len(days) / 2
        mentions, totals, incomplete, heading = {}, [], [], None
        for at, (name, day) in enumerate(zip(own.names, days, strict=True)):
            if day is None and sheet.mentions_total(at):
                totals.append(at)
                continue
            heading = at if name else heading
            has_money = any(amounts[at] for amounts in self._money.values())
            if day is None and has_money and sheet.text(self._columns.day)[at]:
                raise sheet.unreadable(self._columns.day, at, "Write the day of the entry there.")
            if day and heading is not None and (name or in_blocks):
                months = frozenset([month_number(day)])
                named = own.names[heading] or "", own.identifiers[heading], own.units[heading]
                mentions[at] = Mention(*named, months)
            elif day or has_money:
                incomplete.append(at)
        self._notes.understood += left_out(totals, sheet, "of totals")
        self._notes.general += left_out(incomplete, sheet, "with no tenant or no date")
        if not mentions:
            raise InvalidInputError("No row of the ledger has both a tenant and a date.")
        return mentions, totals

    def _sides(self, tenants: dict[int, str]) -> dict[int, Side | None]:
        """Which way each amount goes, where one column holds them all. None for a receipt."""
        amounts = self._money[self._columns.payments]
        named = {at: words.side_of(self._kinds[at]) for at in tenants}
        is_signed = 0.25 < sum((amounts[at] or 0) < 0 for at in tenants) / len(tenants) < 0.75
        if self._columns.charges or not (is_signed or {"charge", "payment"} <= {*named.values()}):
            return dict.fromkeys(tenants)
        if not is_signed:
            return {at: side or "charge" for at, side in named.items()}
        votes = Counter(
            ((amounts[at] or 0) > 0) == (named[at] == "charge") for at in named if named[at]
        )
        if not votes:
            # Rent falls due on the same day of each month, and payments come on many.
            days, spread = self._days[self._columns.day], defaultdict(set)
            for at, tenant in tenants.items():
                spread[(amounts[at] or 0) > 0].add((tenant, (days[at] or date.min).day))
            votes[len(spread[True]) <= len(spread[False])] = 1
        charges_are_positive = votes[True] >= votes[False]
        self._notes.general.append(
            f"Amounts {'above' if charges_are_positive else 'below'} zero were taken for charges, "
            "and the others for payments."
        )
        return {
            at: "charge" if ((amounts[at] or 0) > 0) == charges_are_positive else "payment"
            for at in tenants
        }

    def _line(self, at: int, side: Side | None, tenant: str) -> _Line:
        columns, sheet, kind = self._columns, self._sheet, self._kinds[at] or ""
        blank = [name for name, amounts in self._money.items() if amounts[at] is None]
        odd = [name for name in blank if sheet.text(name)[at]]
        if len(blank) == len(self._money) and (words.side_of(kind) or not kind):
            odd = odd or [columns.payments]
        for name in odd:
            self._notes.ask_about_cell(
                sheet.unreadable(name, at, "Write the amount there."), tenant
            )
        charged = (self._money[columns.charges][at] or 0) if columns.charges else 0
        paid = self._money[columns.payments][at] or 0
        if side:
            charged, paid = (abs(paid), 0) if side == "charge" else (0, abs(paid))
        elif self._are_negative:
            paid = -paid
        said, mark = words.words_of(kind), words.mark_of(self._statuses[at])
        is_rent = words.is_rent(kind)
        if said & words.OPENING and not (charged or paid) and self._balances:
            charged = sheet.amounts([self._balances])[self._balances][at] or 0
        if charged < 0:
            charged, paid = 0, paid - charged
        if said & words.RETURNED and not said & {"fee", "charge"}:
            charged, paid, is_rent = 0, -abs(charged or paid), True
        if mark in ("failed", "unpaid", "not_due"):
            paid = min(paid, 0)
        elif mark is None and self._status and self._statuses[at]:
            error = sheet.unreadable(self._status, at, "Write paid, late or failed there.")
            self._notes.ask_about_cell(error, tenant)
        day = self._days[columns.day][at] or date.min
        due = (self._days[columns.due][at] if columns.due else None) or day
        return _Line(at, day, due, charged, paid, is_rent, mark)

    @cached_property
    def _are_negative(self) -> bool:
        """Whether the column of payments shows them below zero."""
        return sum(filter(None, self._money[self._columns.payments])) < 0

    def _post_statement(self, account: Account, lines: list[_Line], tenant: str) -> None:
        for line in lines:
            if line.charged:
                account.charges.append(Charge(line.due, line.charged, line.is_rent))
            if line.paid:
                is_deposit = "deposit" in words.words_of(self._kinds[line.at] or "")
                account.payments.append(Payment(line.day, line.paid, None, not is_deposit))
        if not account.rents():
            self._notes.doubt("No rent is charged", tenant, self._sheet.where(lines[0].at))

    def _post_receipts(
        self, account: Account, lines: list[_Line], due_day: int, tenant: str
    ) -> None:
        def month_of(line: _Line) -> int:
            coming = month_number(line.day) + 1
            return coming if day_in(coming, due_day) - line.day <= _EARLY else coming - 1

        for line in lines:
            if not line.is_rent and line.paid > 0:
                account.add(Charge(line.day, line.paid, is_rent=False), [(line.day, line.paid)])
        lines = [line for line in lines if line.is_rent]
        if not lines:
            return self._notes.doubt("No rent is entered", tenant, "only fees or deposits")
        paid: dict[int, float] = defaultdict(float)
        for line in lines:
            paid[month_of(line)] += line.paid
        stated = {month_of(line): line.charged for line in lines if line.charged}
        attempted = self._money[self._columns.payments][lines[-1].at]
        paid = {month: amount for month, amount in paid.items() if amount > 0}
        latest = next(reversed(stated.values()), None if paid else attempted)
        usual = rent_by_month(paid, latest, tenant, self._notes)
        rents = {
            month: account.add(
                Charge(day_in(month, due_day), stated.get(month) or usual(month) or 0)
            )
            for month in range(month_of(lines[0]), month_of(lines[-1]) + 1)
        }
        for line in lines:
            rent, day = rents[month_of(line)], line.day
            day = max(day, rent.due + self._too_late) if line.mark == "late" else day
            # A row that also gives the rent, or says how it stands, is about its own month.
            is_named = bool(line.charged or line.mark in ("on_time", "late"))
            day = min(day, rent.due) if line.mark == "on_time" else day
            account.payments.append(Payment(day, line.paid, rent if is_named else None))
        gaps = [(later.day - earlier.day).days for earlier, later in pairwise(lines)]
        if not stated and len(gaps) > 2 and median(gaps) < _FEWEST_DAYS_APART:
            what = (
                "Payments come more often than monthly, so the rent is unclear. Add a column Rent"
            )
            self._notes.doubt(what, tenant, f"about every {median(gaps):.0f} days")
        return None
