"""A ledger with a row for each rent, or for each instalment of one."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from obligor.errors import InvalidInputError
from obligor.intake.ledger import words
from obligor.intake.ledger.columns import (
    as_of_day,
    day_in,
    due_days,
    left_out,
    months_to_add,
    spoken,
    who,
)
from obligor.intake.ledger.headings import Headings, first_day, month_number
from obligor.intake.ledger.journal import ROUNDING, SEVERAL, Account, Charge, Journal
from obligor.intake.ledger.names import Mention, identify
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.sheet import Sheet
from obligor.phrases import joined, listed, quoted

_WHOLE_MONTH = r"^(\D*[0-9]{2,4}|[0-9]{4}\D[0-9]{1,2}|[0-9]{1,2}\D[0-9]{4}|[0-9]{6})$"
_FAR_AHEAD = timedelta(180)


@dataclass(slots=True)
class _Line:
    at: int
    due: date
    rent: float | None
    payments: list[tuple[date, float]]
    # It has no due date of its own, and goes on from the row above.
    continues: bool
    is_rent: bool
    fees: float


class RentRows:
    def __init__(
        self, sheet: Sheet, headings: Headings, layout: LedgerLayout, grace_days: int, notes: Notes
    ) -> None:
        self._sheet, self._layout, self._notes = sheet, layout, notes
        self._too_late = timedelta(grace_days + 1)
        self._who = who(sheet, headings, notes)
        due = headings.due()
        if due is None:
            raise headings.missing("due")
        self._due = due
        self._paid, self._amounts_paid = headings.payments()
        self._rent, self._kind = headings.rent(), headings.kind()
        self._status = status = headings.status()
        # With no amounts paid, they are worked out from what is left.
        self._balance = headings.balance() if self._rent and not self._amounts_paid else None
        self._amounts_paid = self._amounts_paid or headings.take([*filter(None, [self._balance])])
        if not (self._paid or self._amounts_paid or status):
            raise headings.missing("paid")
        self._fees = headings.fees() if self._rent and self._amounts_paid else []
        self._statuses, self._kinds = sheet.cells(status), sheet.cells(self._kind)
        self._describe(status)
        yearless = sheet.months_of_year(due)
        dated = self._paid if yearless else [due, *self._paid]
        self._days = sheet.days(dated, notes.understood) if dated else {}
        self._days |= {due: self._with_years(yearless)} if yearless else {}
        self._amounts = sheet.amounts(filter(None, [self._rent, *self._amounts_paid, *self._fees]))
        self._cells = {name: sheet.cells(name) for name in (*self._days, *self._amounts)}
        months = sheet.text(due).filter([day is not None for day in self._days[due]])
        if (
            yearless
            or months.str.contains(_WHOLE_MONTH).all()
            or (
                not words.words_of(due) & words.DUE
                and all(day.day == 1 for day in self._days[due] if day)
            )
        ):
            days = due_days(sheet, headings, layout, notes, matters=bool(self._paid))
            self._days[due] = [
                month and day_in(month_number(month), day)
                for month, day in zip(self._days[due], days, strict=True)
            ]

    def _with_years(self, months: list[int | None]) -> list[date | None]:
        """The year begins with whichever month puts every tenant's rows in order."""
        by_tenant: dict[str | None, list[int]] = defaultdict(list)
        for name, month in zip(self._who.names, months, strict=True):
            by_tenant[name] += [] if month is None else [month]
        known = [month for month in months if month is not None]
        for start in (0, known[0], *range(12)):
            steps = (pairwise((m - start) % 12 for m in own) for own in by_tenant.values())
            if all(one <= other for pairs in steps for one, other in pairs):
                break
        else:
            detail = f"{quoted(self._due)} has months of several years. Write each as Mar 2026."
            raise InvalidInputError.at("/due", detail)
        numbers = [None if month is None else start + (month - start) % 12 for month in months]
        paid = self._days[self._paid[0]] if self._paid else ()
        dated = [(n, day) for n, day in zip(numbers, paid, strict=False) if day and n is not None]
        first, *_, last = sorted(2 * [number for number in numbers if number is not None])
        shift = months_to_add(last, dated, first, self._notes)
        return [None if number is None else first_day(number + shift) for number in numbers]

    def _describe(self, status: str | None) -> None:
        roles = {
            "the tenant": self._who.columns,
            "when rent fell due": [self._due],
            "the rent": [self._rent] if self._rent else [],
            "the day it was paid": self._paid,
            "how much is left" if self._balance else "how much was paid": self._amounts_paid,
            "charged beside the rent": self._fees,
            "whether it was paid": [status] if status else [],
        }
        said = [f"{listed(names)} is {role}" for role, names in roles.items() if names]
        self._notes.understood.insert(0, f"The file has a row for each rent: {joined(said)}.")
        if self._rent and self._amounts_paid:
            self._notes.understood.append("A rent counts as paid on the day it was paid in full.")
        else:
            tell = self._notes.general if self._amounts_paid else self._notes.understood
            tell.append(
                "Without both the rent due and the amount paid, a part payment cannot be seen: "
                "any payment counts as the whole rent."
            )
        if not self._paid:
            self._notes.general.append(
                "No column gives the day of payment, so rent that came late but in full counts as "
                "on time unless it is marked late. Records and scores may be too kind."
            )

    def read(self) -> Journal:
        mentions, dues, totals = self._rows()
        people = identify(mentions, self._notes)
        rows = sorted(people.of_row.items(), key=lambda row: dues[row[0]])
        money = dict(self._amounts)
        if self._balance:
            self._amounts[self._balance] = self._paid_by_balance(self._balance, rows)
        lines: dict[str, list[_Line]] = {key: [] for key in people.labels}
        for at, due in dues.items():
            lines[people.of_row[at]].append(self._line(at, due, people.of_row[at]))
        journal = Journal(people, self._as_of(lines), rows, totals, money)
        for tenant, own in lines.items():
            self._post(journal.accounts[tenant], tenant, own)
        overdue = journal.as_of - self._too_late
        journal.lists_missed_rent = any(
            line.due <= overdue and line.rent != 0 and not any(size for _, size in line.payments)
            for own in lines.values()
            for line in own
        )
        if self._layout.as_of is None:
            self._note_silence(journal)
        return journal

    def _paid_by_balance(self, column: str, rows: list[tuple[int, str]]) -> list[float | None]:
        left, rents = self._amounts[column], self._amounts[self._rent or ""]
        of_each, running, before = list(left), list(left), defaultdict[str, float](float)
        for at, tenant in rows:
            if left[at] is None and self._cells[column][at]:
                continue
            if rents[at] is None and self._cells[self._rent or ""][at] is None:
                raise self._sheet.unreadable(self._rent or "", at, "Write the rent there.")
            self._cells[column][at] = self._cells[column][at] or "0"
            of_each[at] = (rents[at] or 0) - (left[at] or 0)
            running[at] = (rents[at] or 0) - (left[at] or 0) + before[tenant]
            before[tenant] = left[at] or 0
        meaning, said = self._layout.balance, words.words_of(column)
        if meaning is None and ("running" in said or any((of_each[at] or 0) < 0 for at, _ in rows)):
            meaning = "running"
        if meaning is None and of_each != running and not said & words.OF_ONE_RENT:
            raise InvalidInputError.at(
                "/balance",
                f"{quoted(column)} could be what is left of each rent, or all that the tenant owed "
                "by then. Say which it is.",
            )
        return running if meaning == "running" else of_each

    def _note_silence(self, journal: Journal) -> None:
        """Rent after the last payment may have been entered ahead, or nobody may be paying."""
        passed, silent = date.today() - self._too_late, []
        for tenant, account in journal.accounts.items():
            paid = {payment.towards for payment in account.payments}
            unpaid = (rent for rent in account.rents() if rent.amount and rent not in paid)
            silent += [tenant] if any(journal.as_of < rent.due <= passed for rent in unpaid) else []
        if not silent:
            return
        doubt = (
            f"Rent that fell due after {spoken(journal.as_of)} shows no payment, and was taken to "
            "be entered ahead of time. Set the day up to which the ledger is complete (`as_of`)."
        )
        self._notes.general.append(doubt)
        if len(silent) < SEVERAL:
            self._notes.doubts |= dict.fromkeys(silent, doubt)

    def _rows(self) -> tuple[dict[int, Mention], dict[int, date], list[int]]:
        """The tenant and due date of each charge or instalment, and the rows of totals."""
        sheet, own, days = self._sheet, self._who, self._days[self._due]
        # A name that is written once stands for the block of rows below it.
        in_blocks = own.names.count(None) >= len(days) / 2
        mentions: dict[int, Mention] = {}
        dues: dict[int, date] = {}
        totals, vacant, incomplete = [], [], []
        heading = above = None
        for at, (name, due) in enumerate(zip(own.names, days, strict=True)):
            is_paid = any(self._days[column][at] for column in self._paid)
            if not (due or is_paid) and sheet.mentions_total(at):
                totals.append(at)
                above = None
                continue
            heading = at if name else heading
            if name and words.mark_of(name) == "absent":
                vacant.append(at)
                continue
            if due is None and self._cells[self._due][at]:
                raise sheet.unreadable(self._due, at, "Write the day on which the rent fell due.")
            if (
                due is None
                and is_paid
                and above is not None
                and name in (None, mentions[above].name)
            ):
                due = dues[above]
            goes_on = above is not None and due == dues[above] and not self._number(self._rent, at)
            source = heading if name or in_blocks or (goes_on and self._rent) else None
            if due is None or source is None or words.mark_of(own.names[source]) == "absent":
                if due or is_paid or not in_blocks:
                    incomplete.append(at)
                continue
            mentions[at] = Mention(
                own.names[source] or "",
                own.identifiers[source],
                own.units[source],
                frozenset([month_number(due)]),
            )
            dues[at], above = due, at
        notes = self._notes
        if in_blocks:
            notes.understood.append("A row with no name belongs to the tenant named above it.")
        notes.understood += left_out(totals, sheet, "of totals")
        notes.understood += left_out(vacant, sheet, "for empty homes")
        notes.general += left_out(incomplete, sheet, "with no tenant or no due date")
        if not mentions:
            raise InvalidInputError("No row of the ledger has both a tenant and a due date.")
        return mentions, dues, totals

    def _number(self, column: str | None, at: int) -> float | None:
        if column is None or (cell := self._cells[column][at]) is None:
            return None
        if (amount := self._amounts[column][at]) is not None:
            return amount
        if words.mark_of(cell) in ("unpaid", "failed", "not_due", "free", "absent"):
            return 0
        raise self._sheet.unreadable(column, at, "Write an amount there, or leave it empty.")

    def _day_paid(self, column: str, at: int, tenant: str) -> tuple[date | None, words.Mark | None]:
        day, cell = self._days[column][at], self._cells[column][at]
        mark = None if day else words.mark_of(cell)
        if cell and not (day or mark):
            remedy = "Write the day of payment there, or leave it empty if the rent is unpaid."
            self._notes.ask_about_cell(self._sheet.unreadable(column, at, remedy), tenant)
        return day, mark

    def _status_of(self, at: int, tenant: str) -> words.Mark | None:
        mark = words.mark_of(self._statuses[at])
        if mark is None and self._status and self._statuses[at]:
            error = self._sheet.unreadable(self._status, at, "Write paid, late or unpaid there.")
            self._notes.ask_about_cell(error, tenant)
        return mark

    def _line(self, at: int, due: date, tenant: str) -> _Line:
        """A payment of unknown size is infinite, and so settles its own rent."""
        rent, status = self._number(self._rent, at), self._status_of(at, tenant)
        payments: list[tuple[date, float]] = []

        def assume(what: str) -> None:
            self._notes.assume(what, tenant, self._sheet.where(at))

        for turn in range(max(len(self._paid), 1)):
            day, mark = self._day_paid(self._paid[turn], at, tenant) if self._paid else (None, None)
            mark = mark or (None if turn else status)
            amount = self._number(self._amounts_paid[turn], at) if self._amounts_paid else None
            if mark in ("free", "absent"):
                rent = 0
            elif mark == "failed":
                assume("A payment that is marked as failed or returned was not counted")
            elif day and amount is None and mark == "unpaid":
                assume("Rent that has a day of payment but is marked as not paid counts as unpaid")
            elif day:
                if amount is None and self._amounts_paid:
                    assume("A payment with a date but no amount was taken to be the whole rent")
                if day < due - _FAR_AHEAD:
                    assume(
                        "A payment dated over six months early counts as on time. Check its year"
                    )
                payments.append((day, float("inf") if amount is None else amount))
            elif amount or (amount is None and mark in ("paid", "on_time", "late")):
                if self._paid and mark != "late":
                    assume("A payment with no date was taken to be on time")
                day = due + self._too_late if mark == "late" else due
                payments.append((day, amount or float("inf")))
        continues = self._days[self._due][at] is None
        if continues:
            assume("A payment with no due date was set against the rent in the row above")
        fees = sum(self._number(name, at) or 0 for name in self._fees)
        return _Line(at, due, rent, payments, continues, words.is_rent(self._kinds[at]), fees)

    def _post(self, account: Account, tenant: str, lines: list[_Line]) -> None:
        has_amounts = self._rent and self._amounts_paid
        for line in lines:
            is_covered = sum(size for _, size in line.payments) >= (line.rent or 1)
            if is_covered and words.mark_of(self._statuses[line.at]) in ("unpaid", "not_due"):
                what = "Rent is marked as not paid, though its payment is entered in full"
                self._notes.doubt(what, tenant, self._sheet.where(line.at))
            if not has_amounts and line.is_rent:
                # Each row is then a rent of its own, which any payment settles.
                amount = 0 if line.rent == 0 else line.rent or 1
                paid = [(day, amount) for day, size in line.payments if size > 0][-1:]
                account.add(Charge(line.due, amount, is_money=line.rent is not None), paid)
            elif not line.is_rent and line.rent:
                paid = [(day, min(size, line.rent)) for day, size in line.payments]
                account.add(Charge(line.due, line.rent, is_rent=False), paid)
        if has_amounts:
            self._post_rents(account, tenant, [line for line in lines if line.is_rent])

    def _post_rents(self, account: Account, tenant: str, lines: list[_Line]) -> None:
        by_due: dict[date, list[_Line]] = defaultdict(list)
        for line in lines:
            by_due[line.due].append(line)
        alone = Counter(own[0].rent for own in by_due.values() if len(own) == 1 and own[0].rent)
        usual = alone.most_common(1)[0][0] if alone else None
        last = usual
        for due, own in by_due.items():
            where = self._sheet.where(own[0].at)
            amount = _rent_of(own, usual)
            if amount is None:
                if last is None:
                    raise InvalidInputError(f"The ledger's {where} has no {quoted(self._rent)}.")
                self._notes.assume("A rent with no amount was taken to be as before", tenant, where)
                amount = last
            if len(own) > 1:
                what = "Rows with the same due date were taken for parts of one rent"
                self._notes.assume(what, tenant, f"{amount:,.2f} due in {due:%b %Y}")
            paid = [payment for line in own for payment in line.payments]
            known = sum(size for _, size in paid if size != float("inf"))
            if not amount and known > 0:
                what = "A payment beside a rent of 0 was taken for that month's rent"
                self._notes.assume(what, tenant, where)
                amount = known
            rest = max(amount - known, 0) / max(sum(size == float("inf") for _, size in paid), 1)
            paid = [(day, rest if size == float("inf") else size) for day, size in paid]
            rent = account.add(Charge(due, amount), paid)
            if fees := sum(line.fees for line in own):
                account.add(Charge(due, fees, is_rent=False, beside=rent))
            last = amount or last

    def _as_of(self, lines: dict[str, list[_Line]]) -> date:
        every = [line for own in lines.values() for line in own]
        days = [day for name in self._paid for line in every if (day := self._days[name][line.at])]
        if days or self._layout.as_of:
            return as_of_day(days, "payment", self._layout, self._notes)
        if not (dues := [line.due for line in every if any(size for _, size in line.payments)]):
            raise InvalidInputError.at("/paid", "No rent in the ledger has a date of payment.")
        end, today = day_in(month_number(max(dues)), 31), date.today()
        day = today if end.replace(day=1) <= today < end else end
        return as_of_day([day], "month with a payment", self._layout, self._notes)


def _rent_of(lines: list[_Line], usual: float | None) -> float | None:
    """Instalments may each repeat the rent, give their part of it, or give what is left of it."""
    stated = [line for line in lines if line.rent and not line.continues]
    amounts = [line.rent or 0 for line in stated]
    if len(amounts) < 2:
        return amounts[0] if amounts else lines[0].rent
    left = amounts[0] - sum(size for _, size in stated[0].payments)
    is_reversed = any(size < 0 for line in lines for _, size in line.payments)
    if not is_reversed and (left <= ROUNDING or abs(sum(amounts) - (usual or 0)) <= ROUNDING):
        return sum(amounts)
    if len(set(amounts)) == 1 or abs(amounts[1] - left) <= ROUNDING:
        return amounts[0]
    return sum(amounts)
