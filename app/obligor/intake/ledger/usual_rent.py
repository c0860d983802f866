"""The rent of each month, where a ledger gives one figure for all of them or none."""

from collections import Counter
from collections.abc import Callable
from itertools import groupby

from obligor.intake.ledger.columns import month_name
from obligor.intake.ledger.journal import ROUNDING
from obligor.intake.ledger.notes import Notes

# An amount that is paid for this many months running may be the rent of its time.
STEADY_MONTHS = 3
_LARGEST_RISE = 1.25


def rent_by_month(
    paid: dict[int, float], stated: float | None, tenant: str, notes: Notes
) -> Callable[[int], float | None]:
    """`paid` is what came in each month, in order. With no `stated` rent, it is the commonest."""
    counts = Counter(paid.values())
    rent = stated or max(counts, key=lambda amount: (counts[amount], amount), default=None)
    rents: dict[int, float] = {}
    if rent is None:
        return rents.get
    reached = min((month for month in paid if paid[month] >= rent - ROUNDING), default=None)
    for amount, run in groupby(paid, paid.__getitem__):
        months = list(run)
        was_lower = reached is not None and months[-1] < reached
        is_near = rent / _LARGEST_RISE <= amount <= rent * _LARGEST_RISE
        if len(months) >= STEADY_MONTHS and is_near and (was_lower or amount > rent + ROUNDING):
            rents |= dict.fromkeys(range(months[0], months[-1] + 1), amount)
            what = "A steady payment near the rent was taken for the rent of its time"
            where = f"{amount:,.2f} from {month_name(months[0])} to {month_name(months[-1])}"
            notes.assume(what, tenant, where)
    return lambda month: rents.get(month, rent)
