"""Checking what was read against the file's own balances and totals, and against unread columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from itertools import pairwise

from obligor.intake.ledger import words
from obligor.intake.ledger.journal import Account, Journal
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.sheet import Sheet
from obligor.phrases import listed, quoted

# Balances are often shown without their pence.
_NEAR = 1.0


def totals_of(account: Account, as_of: date = date.max) -> tuple[float, float] | None:
    """What was charged and what was paid. None where the ledger has no amounts."""
    if not account.charges or not all(charge.is_money for charge in account.charges):
        return None
    charged = sum(charge.amount for charge in account.charges if charge.due <= as_of)
    paid = sum(payment.amount for payment in account.payments if payment.day <= as_of)
    return round(charged, 2), round(paid, 2)


def check_stated_figures(
    sheet: Sheet, spare: list[str], journal: Journal, notes: Notes
) -> list[str]:
    """Hold each tenant to any column of balances or totals. Gives the columns that were checked."""
    if not any(map(totals_of, journal.accounts.values())):
        return []
    columns = [
        name
        for name in spare
        if (words.is_balance(name) or words.is_sum(name)) and sheet.holds_numbers(name)
    ]
    for name, amounts in sheet.amounts(columns).items():
        stated: dict[str, list[float]] = defaultdict(list)
        for at, tenant in journal.rows:
            stated[tenant] += [] if (amount := amounts[at]) is None else [amount]
        agree = True
        for tenant, figures in stated.items():
            if figures and (problem := _disagreement(name, figures, journal, tenant)):
                what = f"The charges and payments that were read do not come to {quoted(name)}"
                notes.doubt(what, tenant, problem)
                agree = False
        if agree:
            notes.understood.append(f"Every tenant's figures agree with {quoted(name)}.")
    return columns


def _disagreement(name: str, figures: list[float], journal: Journal, tenant: str) -> str | None:
    """A column may be running or row by row, and may or may not hold rent that is not yet due."""
    account = journal.accounts[tenant]
    now, ever = (totals_of(account, day) or (0, 0) for day in (journal.as_of, date.max))
    if words.is_balance(name):
        ours = [charged - paid for charged, paid in (now, ever)]
        # A column of arrears shows no credit, and a statement may show a debt below zero.
        ours += [max(ours[0], 0), -ours[0]]
    else:
        ours = [now[1], ever[1], now[0], ever[0]]
    if any(abs(one - other) < _NEAR for one in ours for other in (figures[-1], sum(figures))):
        return None
    return f"charged {now[0]:,.2f} and paid {now[1]:,.2f}, against {figures[-1]:,.2f} in the file"


def check_rows_of_totals(sheet: Sheet, journal: Journal, notes: Notes) -> None:
    """A total is of all the rows, or of those since the total before it."""
    rows = sorted(at for at, _ in journal.rows)

    def check(where: str, totals: dict[str, float | None], *parts: list[int]) -> None:
        wrong = [
            name
            for name, amounts in journal.money.items()
            if (total := totals[name]) is not None
            if all(abs(total - sum(amounts[at] or 0 for at in part)) >= _NEAR for part in parts)
        ]
        if wrong:
            notes.general.append(
                f"The total in {where} is not the sum of the rows that were read, under "
                f"{listed(wrong, 3)}. Check that no row is missing."
            )

    for before, at in pairwise([-1, *journal.totals]):
        totals = {name: amounts[at] for name, amounts in journal.money.items()}
        check(sheet.where(at), totals, rows, [row for row in rows if before < row < at])
    check("the last row", sheet.last_totals(list(journal.money)), rows)


def check_unread_columns(
    sheet: Sheet,
    unread: list[str],
    journal: Journal,
    clean: Collection[str],
    grace_days: int,
    notes: Notes,
) -> None:
    """Nobody is shown as `clean` while a column of money or status could say otherwise."""
    for name in unread:
        what = (
            f"{quoted(name)} was not read, and could show rent that is late or unpaid. If it does "
            "not, list it among the columns that say nothing of rent (`ignore`)"
        )
        cells, told = sheet.cells(name), set()
        for at, tenant in _telling_rows(sheet, name, journal, grace_days):
            if tenant not in told:
                told.add(tenant)
                remark = notes.doubt if tenant in clean else notes.assume
                remark(what, tenant, f"{quoted(cells[at])} in {sheet.where(at)}")


def _telling_rows(
    sheet: Sheet, name: str, journal: Journal, grace_days: int
) -> Iterator[tuple[int, str]]:
    said, cells = words.words_of(name), sheet.cells(name)
    is_trouble = bool(said & words.TROUBLE)
    if sheet.holds_dates(name):
        yield from (row for row in journal.rows if cells[row[0]] and said & words.RETURNED)
    elif not sheet.holds_numbers(name):
        is_status = bool(said & words.STATUS)
        adverse = {
            cell
            for cell in set(filter(None, cells))
            if words.is_adverse(cell, of_trouble=is_trouble, of_status=is_status)
        }
        yield from (row for row in journal.rows if cells[row[0]] in adverse)
    elif is_trouble or not said & words.FACTS:
        amounts, least = sheet.amounts([name])[name], grace_days if "days" in said else 0
        values: dict[str, set[float | None]] = defaultdict(set)
        for at, tenant in journal.rows:
            values[tenant] |= {amounts[at]} - {None}
        # Whatever its heading, a figure that changes from month to month is no fact about a person.
        if is_trouble or said & words.MONEY or any(len(own) > 1 for own in values.values()):
            yield from (row for row in journal.rows if abs(amounts[row[0]] or 0) > least)
