"""The columns that every layout of ledger has: who the tenant is, and when rent is due."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median

from obligor.intake.files.formats.continued_sheets import SHEET
from obligor.intake.ledger.headings import Headings, first_day, month_number
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.sheet import Sheet
from obligor.phrases import counted, joined, listed, quoted

_STRAY_DAYS = 45


@dataclass(frozen=True)
class Who:
    columns: list[str]
    names: list[str | None]
    identifiers: list[str | None]
    units: list[str | None]


def who(sheet: Sheet, headings: Headings, notes: Notes) -> Who:
    columns, identifier, unit = headings.tenant(), headings.identifier(), headings.unit()
    if not columns and identifier:
        columns, identifier = [identifier], None
    if not (columns or unit) and "sheets" in sheet.notes:
        columns = headings.take([SHEET])
    if not columns:
        if not unit:
            raise headings.missing("tenant")
        columns = unit
        notes.general.append(
            f"No column names the tenant, so each {listed(unit)} was taken for one tenant. If a "
            "home changed hands, its tenants share one record."
        )
    if identifier:
        notes.understood.append(f"Tenants are told apart by {quoted(identifier)}.")
    return Who(columns, together(sheet, columns), sheet.cells(identifier), together(sheet, unit))


def together(sheet: Sheet, columns: list[str]) -> list[str | None]:
    cells = [sheet.cells(name) for name in columns] or [sheet.cells(None)]
    return [" ".join(filter(None, parts)) or None for parts in zip(*cells, strict=True)]


def due_days(
    sheet: Sheet, headings: Headings, layout: LedgerLayout, notes: Notes, *, matters: bool
) -> list[int]:
    """For each row, the day of the month on which its rent falls due."""
    column, usual = None if layout.due_day else headings.due_day(), layout.due_day or 1
    if column:
        notes.understood.append(f"Rent falls due on the day of the month under {quoted(column)}.")
    elif layout.due_day:
        notes.understood.append(f"Rent falls due on day {usual} of each month.")
    elif matters:
        notes.general.append(
            "The file does not give the day on which rent falls due, so it was taken to be "
            "the 1st. If it is due later, set the day on which rent falls due (`due_day`)."
        )
    return [int(re.sub(r"\D", "", cell)) if cell else usual for cell in sheet.cells(column)]


def as_of_day(days: list[date], noun: str, layout: LedgerLayout, notes: Notes) -> date:
    """The day up to which the ledger is complete: as stated, or else the last of `days`."""
    if layout.as_of:
        notes.understood.append(f"The ledger is read as of {spoken(layout.as_of)}.")
        return layout.as_of
    days, today = sorted(set(days)), date.today()
    while len(days) > 1 and days[-1] > max(today, days[-2] + timedelta(_STRAY_DAYS)):
        notes.general.append(
            f"A payment dated {spoken(days.pop())} lies in the future, so it was not counted. "
            "Correct the date if it is a slip."
        )
    as_of = days[-1]
    notes.understood.append(f"The ledger is read as of {spoken(as_of)}, by its last {noun}.")
    if as_of > today:
        notes.general.append(
            f"{spoken(as_of)} is still to come, so rent may be called late that is not yet due. "
            "Set the day up to which the ledger is complete (`as_of`)."
        )
    return as_of


def months_to_add(last: int, payments: list[tuple[int, date]], first: int, notes: Notes) -> int:
    """Months with no year take that of their payments' dates, or else the latest possible."""
    gaps = [month_number(day) - month for month, day in payments]
    years = round(median(gaps) / 12) if gaps else (month_number(date.today()) - last) // 12
    named = month_name(first + 12 * years)
    notes.general.append(f"The months have no year, so the first was taken for {named}.")
    return 12 * years


def month_name(month: int) -> str:
    return f"{first_day(month):%b %Y}"


def day_in(month: int, day: int) -> date:
    first = first_day(month)
    return first.replace(day=min(day, calendar.monthrange(first.year, first.month)[1]))


def spoken(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def left_out(rows: list[int], sheet: Sheet, why: str) -> list[str]:
    """A sentence about these rows, if there are any."""
    numbers = joined([f"{sheet.rows[at]:,}" for at in rows[:7]] + [""] * len(rows[7:]), 6)
    where = f"row{'s' if len(rows) > 1 else ''} {numbers}"
    return [f"Left out {counted(len(rows), 'row')} {why} ({where})."] if rows else []
