"""Which column is which, from the headings and what stands under them."""

import copy
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import find_column
from obligor.intake.files.values.dates import as_dates, readings
from obligor.intake.ledger import words
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.sheet import Sheet
from obligor.intake.ledger.words import words_of
from obligor.model.column_names import columns_named
from obligor.phrases import listed, quoted

_LEAST_MONTHS = 3
_NO_YEAR = 1904
_AROUND_MONTH = re.compile(r"\b(rent|paid|amount|received|payment|for|de)\b|\(\D*\)|['’_:]", re.I)
ROLES = {
    "tenant": "the tenant",
    "due": "the day on which rent fell due",
    "paid": "the day on which it was paid",
    "rent": "the amount of rent due",
    "amount_paid": "the amount paid",
}


def month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


@dataclass(frozen=True)
class MonthColumns:
    # In order of time.
    months: dict[str, int]
    has_years: bool


def month_columns(names: Sequence[str]) -> MonthColumns | None:
    """The headings that are months. One with no year follows on from the one before it."""
    bare = [" ".join(_AROUND_MONTH.sub(" ", name).split()) for name in names]
    bare = [re.sub(r"^(\d\d?)[ /.-](\d\d)$", r"20\2-\1", text) for text in bare]
    bare = [re.sub(r"^(\d{4})[ /.-]([^\W\d]+)$", r"\2 \1", text) for text in bare]
    texts = pl.Series([re.sub(r"^(\d{4})[ .M](\d\d?)$", r"\1-\2", text) for text in bare])
    is_dated = readings(texts, numbered=True).select(pl.coalesce("dmy", "mdy")).to_series()
    dated = as_dates(texts.set(is_dated.is_null(), None).alias("headings"), monthly=True)
    # The reader numbers a repeated heading: Jan, Jan_2.
    undated = readings(pl.Series([re.sub(r" \d$", "", text) + f" {_NO_YEAR}" for text in bare]))
    months: dict[str, int] = {}
    last = None
    for name, text, day, alone in zip(names, bare, dated, undated["dmy"], strict=True):
        if day and 1990 <= day.year < 2100:
            months[name] = last = month_number(day)
        elif alone and text[:1].isalpha():
            if last is None:
                months[name] = last = month_number(alone)
            elif (ahead := (alone.month - 1 - last) % 12) in (1, 2, 3):
                months[name] = last = last + ahead
            elif len(months) == 1:
                months = {name: (last := month_number(alone))}
            elif ahead == 0 or len(text) > 3 or ahead == 11:
                raise InvalidInputError(
                    f"The heading {quoted(name)} does not follow on from the month before it. "
                    "Give each month one column, headed with its year, as in Mar 2026."
                )
    if len(months) < _LEAST_MONTHS:
        return None
    yearless = [name for name, month in months.items() if month < 1990 * 12]
    if yearless and len(yearless) < len(months):
        first = next(month for name, month in months.items() if name not in yearless)
        shift = (first - 1 - months[yearless[-1]]) // 12 * 12
        months |= {name: months[name] + shift for name in yearless}
    for name, month in months.items():
        if len(same := [other for other in months if months[other] == month]) > 1:
            raise InvalidInputError(
                f"The columns {listed(same, 5)} are of the same month as each other. Keep one "
                f"column for each month, such as {quoted(name)}, or use a row for each rent."
            )
    in_order = dict(sorted(months.items(), key=lambda pair: pair[1]))
    return MonthColumns(in_order, len(yearless) < len(months))


class Headings:
    """Hands out each column once. Two equally likely columns are never chosen between."""

    def __init__(self, sheet: Sheet, layout: LedgerLayout, taken: Sequence[str] = ()) -> None:
        self._sheet = sheet
        self.spare = [name for name in sheet.names if name not in taken]
        for ignored in filter(None, map(str.strip, (layout.ignore or "").split(","))):
            try:
                self.take([find_column(ignored, sheet.names)])
            except InvalidInputError as error:
                raise InvalidInputError.at("/ignore", error.detail) from None
        self._stated: dict[str, str] = {}
        for role in ROLES:
            if name := layout.stated(role):
                try:
                    self._stated[role] = find_column(name, sheet.names)
                except InvalidInputError as error:
                    raise InvalidInputError.at(f"/{role}", error.detail) from None
        for role in ("tenant", "due", "paid"):
            for name in columns_named(role, self.spare)[:1]:
                if role == "tenant" or self._is_dates(name):
                    self._stated.setdefault(role, name)
        # Whether the user, or the default names, said where the tenant and both dates are.
        self.are_named = self._stated.keys() >= {"tenant", "due", "paid"}
        self.spare = [name for name in self.spare if name not in self._stated.values()]

    def tenant(self) -> list[str]:
        """The columns of a tenant's name, which may be in two parts. Empty if there is none."""
        if "tenant" in self._stated:
            return [self._stated["tenant"]]
        unlike = words.OTHER | words.UNIT | words.IDENTIFIER | words.PAID | words.RENT | words.DATE
        named = self._having(words.NAME, unlike)
        parts = [
            [name for name in named if words_of(name) & part]
            for part in ({"first", "given", "forename"}, {"last", "family", "surname"})
        ]
        if all(len(found) == 1 for found in parts):
            return self.take([found[0] for found in parts])
        found = self._having(words.TENANT, unlike, self._is_text)
        found = found or self._having(words.NAME, unlike, self._is_text)
        return self.take(self._only("tenant", found))

    def identifier(self) -> str | None:
        if "tenant" in self._stated and self.are_named:
            return None
        found = self._having(
            words.TENANT,
            words.OTHER | words.UNIT,
            lambda name: bool(words_of(name) & words.IDENTIFIER),
        )
        return next(iter(self.take(found[:1])), None)

    def unit(self) -> list[str]:
        unlike = words.OTHER | words.RENT | words.PAID | {"size", "previous"}
        return self.take(self._having(words.UNIT, unlike)[:2])

    def due(self) -> str | None:
        if "due" in self._stated:
            return self._stated["due"]
        unlike = words.OTHER | words.MOVED_OUT | {"lease", "tenancy", "move", "next"}
        found = (
            self._having(words.DUE, unlike, self._is_dates)
            or self._having(words.PERIOD | words.RENT, unlike | words.PAID, self._is_dates)
            or self._having(words.PERIOD, unlike, self._is_dates)
        )
        if not found and ("paid" in self._stated or self._paid_days()):
            found = self._plain_dates()
        return next(iter(self.take(self._only("due", found))), None)

    def transaction_dates(self) -> tuple[str | None, str | None]:
        """The due date and the day of the entry, if each row is a charge or a payment."""
        ours = copy.copy(self)
        due = ours.due()
        if due and ours.is_plain_date(due):
            return due, None
        days = [self._stated["paid"]] if "paid" in self._stated else ours._paid_days()
        days = days or ours._plain_dates()
        return due, days[0] if len(days) == 1 else None

    def transaction_amounts(self) -> tuple[str | None, str | None]:
        """The columns of charges and of payments. The second may hold both."""
        unlike = words.OTHER | words.IDENTIFIER | words.DATE | {"total"}
        numbers = self._sheet.holds_numbers
        paid = self._having(words.PAID | {"credit", "credits", "cr"}, unlike | words.DUE, numbers)
        rents = self._having(frozenset({"debit", "debits", "dr"}), unlike, numbers) or self._rents()
        paid = [self._stated["amount_paid"]] if "amount_paid" in self._stated else paid
        rents = [self._stated["rent"]] if "rent" in self._stated else rents
        paid = paid or self._plain_amounts()
        if len(paid) > 1 or len(rents) > 1:
            return None, None
        return (rents[0] if rents and paid else None), next(iter(paid or rents), None)

    def is_plain_date(self, name: str) -> bool:
        return words_of(name) <= words.DATE - {"when"} | {"transaction", "entry", "posted", "txn"}

    def balance(self) -> str | None:
        found = (name for name in self.spare if words.is_balance(name))
        return next(filter(self._sheet.holds_numbers, found), None)

    def fees(self) -> list[str]:
        unlike = words.PAID | words.IDENTIFIER | words.BALANCE | {"agent", "management", "waived"}
        return self.take(self._having(words.FEE, unlike, self._sheet.holds_numbers))

    def payments(self) -> tuple[list[str], list[str]]:
        """The columns of days and of amounts paid. Instalments may stand side by side."""
        days = [self._stated["paid"]] if "paid" in self._stated else self._paid_days()
        # Beside a balance or the word Invoice, a bare date is that of the bill.
        sides = set(map(words.side_of, self._sheet.cells(self.kind())))
        is_billed = self.balance() and (sides == {"charge"} or not self._has_amount_paid())
        days = self.take(days or ([] if is_billed else self._plain_dates()))
        if "amount_paid" in self._stated:
            amounts = [self._stated["amount_paid"]]
        else:
            unlike = words.OTHER | words.DUE | words.IDENTIFIER | words.DATE
            amounts = self._having(words.PAID, unlike, self._sheet.holds_numbers)
            amounts = [name for name in amounts if "total" not in words_of(name)] or amounts
            if not amounts and (self._rents() or "rent" in self._stated):
                amounts = self._plain_amounts()
        are_numbered = all(re.search(r"\d|second|third", name, re.I) for name in days[1:])
        if not (len(days) == len(amounts) and are_numbered):
            days, amounts = self._only("paid", days), self._only("amount_paid", amounts)
        return days, self.take(amounts)

    def rent(self) -> str | None:
        if "rent" in self._stated:
            return self._stated["rent"]
        found = self._only("rent", self._rents() or self._plain_amounts())
        return next(iter(self.take(found)), None)

    def due_day(self) -> str | None:
        found = self._having(words.DUE | {"day"}, words.OTHER | words.PAID, self._is_days_of_month)
        return next(iter(self.take(found[:1])), None)

    def status(self) -> str | None:
        def is_marks(name: str) -> bool:
            cells = self._sheet.text(name).drop_nulls()
            known = cells.is_in([cell for cell in cells.unique() if words.mark_of(cell)])
            return int(known.sum()) > 0.8 * len(cells)

        found = self._having(words.STATUS, frozenset({"late", "deposit"}), is_marks)
        return next(iter(self.take(found[:1])), None)

    def moved(self, way: frozenset[str]) -> str | None:
        found = self._having(way, words.OTHER | words.PAID, self._sheet.holds_dates)
        return next(iter(self.take(found[:1])), None)

    def kind(self) -> str | None:
        return next(iter(self._having(words.KIND, words.UNIT | words.PAID, self._is_text)), None)

    def missing(self, role: str) -> InvalidInputError:
        return InvalidInputError.at(
            f"/{role}",
            f"No column could be recognised as {ROLES[role]}. A ledger has a row for each rent, "
            "under headings such as Tenant, Due date and Date paid; or a row for each charge or "
            "payment, with its Date; or a row for each tenant and "
            f"a column for each month. This file has {listed(self._sheet.names, 12)}. Rename the "
            "column, or say which it is.",
        )

    def _rents(self) -> list[str]:
        """Beside 'Rent', 'Amount due' may be either the rent or what is left of it."""

        def is_money(name: str) -> bool:
            return self._sheet.holds_numbers(name) and not self._is_days_of_month(name)

        unlike = words.OTHER | words.IDENTIFIER | words.DATE | {"total"}
        due = self._having(words.DUE, unlike, is_money)
        rent = self._having(words.RENT, unlike | words.PAID, is_money)
        both = [name for name in due if name in rent]
        return both or due + rent or self._having(frozenset({"owed"}), unlike, is_money)

    def _is_days_of_month(self, name: str) -> bool:
        cells = self._sheet.text(name).drop_nulls()
        days = cells.str.contains(r"^(0?[1-9]|[12][0-9]|3[01])(st|nd|rd|th)?$")
        return bool(len(cells)) and days.all()

    def _paid_days(self) -> list[str]:
        return self._having(words.PAID, words.OTHER | words.DUE | words.AMOUNT, self._is_dates)

    def _plain_dates(self) -> list[str]:
        return [name for name in self.spare if self.is_plain_date(name) and self._is_dates(name)]

    def _has_amount_paid(self) -> bool:
        return bool(self._having(words.PAID, words.OTHER, self._sheet.holds_numbers))

    def _plain_amounts(self) -> list[str]:
        unlike = words.OTHER | words.PAID | words.RENT | words.DUE
        return self._having(words.AMOUNT, unlike, self._sheet.holds_numbers)

    def _is_dates(self, name: str) -> bool:
        sheet, said = self._sheet, words_of(name)
        if sheet.holds_dates(name) or (said & words.PERIOD and sheet.months_of_year(name)):
            return True
        if said & words.DATE and not sheet.holds_numbers(name):
            return bool(said & (words.DUE | words.PAID))
        # 45000 is a day only under a heading that cannot mean an amount.
        is_short = sheet.text(name).str.len_chars().eq(5).any()
        return sheet.holds_day_numbers(name) and (
            bool(said & (words.DATE | words.PERIOD)) or not is_short or name in ("due", "paid")
        )

    def _is_text(self, name: str) -> bool:
        return not self._sheet.holds_dates(name)

    def _having(
        self,
        wanted: frozenset[str],
        unlike: frozenset[str],
        fits: Callable[[str], bool] = lambda _: True,
    ) -> list[str]:
        return [
            name
            for name in self.spare
            if (said := words_of(name)) & wanted and not said & unlike and fits(name)
        ]

    def _only(self, role: str, found: list[str]) -> list[str]:
        if len(found) < 2:
            return found
        if self.are_named:
            return []  # The dates suffice, and the reading says that amounts were not used.
        detail = f"{listed(found, last=' or ')} could be {ROLES[role]}. Say which it is."
        raise InvalidInputError.at(f"/{role}", detail)

    def take(self, names: list[str]) -> list[str]:
        self.spare = [name for name in self.spare if name not in names]
        return names
