"""Months in which a ledger says nothing of a tenant, who may have left or may not have paid."""

from collections import defaultdict
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from obligor.intake.ledger.columns import day_in, month_name
from obligor.intake.ledger.headings import month_number
from obligor.intake.ledger.journal import Charge, Journal
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout

# On a sheet of months, fewer empty ones than this at a row's end are taken for missed rent.
_BRIEF = 3
_MONTHLY = range(25, 36)
QUESTION = (
    "Nothing is entered for some months. Say whether the tenant had moved out or did not pay "
    "(`empty_months`)"
)


def fill_silences(journal: Journal, layout: LedgerLayout, grace_days: int, notes: Notes) -> None:
    """Charge the rent of silent months that are to count as unpaid, and ask about the others."""
    if layout.empty_months == "moved_out":
        return
    rents = {key: own for key, account in journal.accounts.items() if (own := account.rents())}
    left = _who_left(journal, rents)
    for tenant, own in rents.items():
        account = journal.accounts[tenant]
        between, after = _silent_rents(own, journal, tenant in left)
        between = [rent for rent in between if month_number(rent.due) not in account.months_away]
        if layout.empty_months == "unpaid":
            account.charges += [*between, *after]
        elif journal.lists_missed_rent and journal.months is None:
            for rent in between:
                what = "A month with no row was not counted as late. Add one if its rent was missed"
                notes.assume(what, tenant, _month(rent))
        else:
            for rent in between:
                notes.doubt(QUESTION, tenant, _month(rent))
            overdue = any((journal.as_of - rent.due).days > grace_days for rent in after)
            is_brief = len(after) < _BRIEF and not journal.lists_missed_rent
            if journal.months and (is_brief or not overdue):
                account.charges += after
                for rent in after:
                    notes.assume("An empty month counts as unpaid", tenant, _month(rent))
            elif overdue:
                notes.doubt(QUESTION, tenant, f"after {month_name(month_number(own[-1].due))}")


def _who_left(journal: Journal, rents: dict[str, list[Charge]]) -> set[str]:
    """Those whose tenancy the ledger ends, or whose home has a later tenant."""
    units, arrivals = journal.people.units, defaultdict(list)
    for tenant in rents.keys() & units.keys():
        arrivals[units[tenant]].append((month_number(rents[tenant][0].due), tenant))
    return {
        tenant
        for tenant, own in rents.items()
        if journal.accounts[tenant].has_ended
        or any(
            first >= month_number(own[-1].due) and other != tenant
            for first, other in arrivals[units.get(tenant, "")]
        )
    }


def _silent_rents(
    rents: list[Charge], journal: Journal, has_left: bool
) -> tuple[list[Charge], list[Charge]]:
    """Those that would have fallen due between a tenant's rents, and after the last."""
    dues = sorted({rent.due for rent in rents})
    gaps = [(later - earlier).days for earlier, later in pairwise(dues)]
    usual = 30 if journal.months or not gaps else round(median(gaps))

    def following(rent: Charge, until: date) -> list[Charge]:
        steps = range(1, (until - rent.due).days // min(usual, 28) + 1)
        days = [
            day_in(month_number(rent.due) + step, rent.due.day)
            if usual in _MONTHLY
            else rent.due + timedelta(usual * step)
            for step in steps
        ]
        amount = rent.amount or rents[0].amount
        return [
            Charge(day, amount, is_money=rent.is_money)
            for day in days
            if day <= until and (journal.months is None or month_number(day) in journal.months)
        ]

    between = [
        each
        for rent, later in pairwise(rents)
        for each in following(rent, min(later.due - timedelta(usual // 2 + 1), journal.as_of))
    ]
    return between, [] if has_left else following(rents[-1], journal.as_of)


def _month(rent: Charge) -> str:
    return month_name(month_number(rent.due))
