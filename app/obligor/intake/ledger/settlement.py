"""Setting each tenant's payments against their charges.

A payment goes to the rent that the ledger names for it. All other money goes to the oldest unpaid
rent, and then to fees.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from obligor.intake.ledger.journal import ROUNDING, Account, Charge, Journal, Payment
from obligor.intake.ledger.notes import Notes
from obligor.phrases import joined

# Money that comes this long before a rent falls due is meant for it, and not for a fee.
_EARLY = timedelta(14)
_SCHEMA = pl.Schema(
    {
        "tenant": pl.String,
        "due": pl.Date,
        "paid": pl.Date,
        "amount": pl.Float64,
        "owed": pl.Float64,
        "is_rent": pl.Boolean,
    }
)


@dataclass(slots=True)
class _Balance:
    """What is left of one charge."""

    charge: Charge
    short: float
    paid: date | None
    last_payment: date | None = None

    def receive(self, day: date, amount: float) -> None:
        self.short -= amount
        self.last_payment = max(day, self.last_payment or day)
        # A payment that is reversed opens the charge again.
        self.paid = (self.paid or self.last_payment) if self.short <= ROUNDING else None


def settle(journal: Journal, notes: Notes) -> pl.DataFrame:
    """A row for each charge. `paid` is the day on which it was paid in full, if it was."""
    rows = [
        (
            tenant,
            each.charge.due,
            each.paid,
            each.charge.amount if each.charge.is_money else None,
            (0 if each.paid else each.short) if each.charge.is_money else None,
            each.charge.is_rent,
        )
        for tenant, account in journal.accounts.items()
        for each in _balances(tenant, account, journal.as_of, notes)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _balances(tenant: str, account: Account, as_of: date, notes: Notes) -> list[_Balance]:
    balances = {
        charge: _Balance(charge, charge.amount, charge.due if charge.amount <= 0 else None)
        for charge in sorted(account.charges, key=lambda charge: charge.due)
    }
    received = (payment for payment in account.payments if payment.day <= as_of)
    unnamed = []
    for payment in sorted(received, key=lambda payment: (payment.day, -payment.amount)):
        if payment.towards:
            balances[payment.towards].receive(payment.day, payment.amount)
        else:
            unnamed.append(payment)
    money = [each for each in balances.values() if each.charge.is_money]
    for fee in money:
        rent = balances.get(fee.charge.beside) if fee.charge.beside else None
        if rent and rent.last_payment and (spare := min(-rent.short, fee.short)) > 0:
            fee.receive(rent.last_payment, spare)
            rent.short += spare
    surpluses = [
        Payment(each.last_payment, -each.short, may_pay_rent=each.charge.is_rent)
        for each in money
        if each.short < -ROUNDING and each.last_payment
    ]
    loose = sorted([*_less_reversals(unnamed), *surpluses], key=lambda payment: payment.day)
    cleared = [each for payment in loose for each in _pay_oldest(payment, money)]
    if late := [f"{c.due:%b %Y}" for c, day in cleared if c.is_rent and (day - c.due).days > 27]:
        what = "Money that came in a later month was set against the oldest unpaid rent"
        notes.assume(what, tenant, joined(late, 3))
    return list(balances.values())


def _less_reversals(payments: list[Payment]) -> list[Payment]:
    """A payment that was taken back was never made. The latest go first."""
    kept: list[Payment] = []
    for payment in payments:
        left = -payment.amount
        while left > 0 and kept:
            last = kept.pop()
            if last.amount > left:
                kept.append(Payment(last.day, last.amount - left, None, last.may_pay_rent))
            left -= last.amount
        kept += [payment] if payment.amount > 0 else []
    return kept


def _pay_oldest(payment: Payment, balances: list[_Balance]) -> list[tuple[Charge, date]]:
    """Gives the charges that it clears, each with the day."""
    unpaid = [b for b in balances if not b.paid and (payment.may_pay_rent or not b.charge.is_rent)]
    unpaid.sort(key=lambda each: (each.charge.due > payment.day + _EARLY, not each.charge.is_rent))
    left, cleared = payment.amount, []
    for each in unpaid:
        if left <= 0:
            break
        taken = min(left, each.short)
        each.receive(payment.day, taken)
        left -= taken
        cleared += [(each.charge, payment.day)] if each.paid else []
    return cleared
