"""What every layout of ledger comes down to: each tenant's dated charges and payments."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from obligor.intake.ledger.names import People

# Three instalments of 283.33 settle a rent of 850.
ROUNDING = 0.05
# With fewer tenants, a month with no payment in it may really be one in which none paid.
SEVERAL = 4


@dataclass(slots=True, eq=False)
class Charge:
    due: date
    amount: float
    # Fees, bills and deposits are owed too, but make no month late.
    is_rent: bool = True
    # False where the ledger says only whether it was paid. `amount` is then 1.
    is_money: bool = True
    # For a fee, the rent in whose row it stands.
    beside: "Charge | None" = None


@dataclass(slots=True)
class Payment:
    day: date
    # Below zero, it takes back an earlier payment.
    amount: float
    # The charge that the ledger says it is for, if it does.
    towards: Charge | None = None
    may_pay_rent: bool = True


@dataclass
class Account:
    charges: list[Charge] = field(default_factory=list)
    payments: list[Payment] = field(default_factory=list)
    # The ledger itself says that the tenancy is over.
    has_ended: bool = False
    # Months within the tenancy that are marked as vacant.
    months_away: set[int] = field(default_factory=set)

    def add(self, charge: Charge, paid: Iterable[tuple[date, float]] = ()) -> Charge:
        self.charges.append(charge)
        self.payments += [Payment(day, amount, charge) for day, amount in paid]
        return charge

    def rents(self) -> list[Charge]:
        return sorted((each for each in self.charges if each.is_rent), key=lambda each: each.due)


@dataclass
class Journal:
    people: People
    as_of: date
    # The rows that belong to a tenant, each with that tenant, in order of time.
    rows: list[tuple[int, str]]
    # The rows of totals, and the columns of money that they should add up.
    totals: list[int]
    money: dict[str, list[float | None]]
    # Whether a missed rent has an entry of its own, so that a month with none had no rent due.
    lists_missed_rent: bool = False
    # For a sheet with a column for each month: those that it has, up to the last that is due.
    months: list[int] | None = None
    accounts: dict[str, Account] = field(init=False)

    def __post_init__(self) -> None:
        self.accounts = {tenant: Account() for tenant in self.people.labels}
