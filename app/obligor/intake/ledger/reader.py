"""A ledger of any layout, read into a journal, settled and checked, for training and scoring."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.formats.continued_sheets import SHEET
from obligor.intake.files.reader import Table
from obligor.intake.ledger import reconciliation, words
from obligor.intake.ledger.by_month import MonthGrid
from obligor.intake.ledger.by_rent import RentRows
from obligor.intake.ledger.by_transaction import TransactionColumns, Transactions
from obligor.intake.ledger.columns import spoken
from obligor.intake.ledger.headings import Headings, month_columns
from obligor.intake.ledger.journal import Journal
from obligor.intake.ledger.names import People
from obligor.intake.ledger.notes import Notes
from obligor.intake.ledger.options import LedgerLayout
from obligor.intake.ledger.settlement import settle
from obligor.intake.ledger.sheet import Sheet
from obligor.intake.ledger.silences import fill_silences
from obligor.intake.ledger.windows import late_months
from obligor.phrases import counted, listed

_UNUSUAL_SHARE = 0.6
# With more odd cells than this share of the charges, it is the file that is not understood.
_MOST_ODD = 0.2
_MOST_MONTHS = 600


@dataclass(frozen=True)
class RentBook:
    journal: Journal
    # As `settle` gives them, with a row for each rent, fee or bill.
    charges: pl.DataFrame
    notes: Notes
    sheet: Sheet
    # The columns that say nothing of rent, and so may be facts about the tenants.
    spare: list[str]
    # Whether the tenant and both dates were found by name, as opposed to recognised.
    is_named: bool

    @property
    def rents(self) -> pl.DataFrame:
        return self.charges.filter("is_rent")

    @property
    def as_of(self) -> date:
        return self.journal.as_of

    @property
    def people(self) -> People:
        return self.journal.people

    def checks(self) -> list[str]:
        return self.notes.checks(self.people.labels)


def read_ledger(table: Table, layout: LedgerLayout, grace_days: int) -> RentBook:
    sheet, notes = _upright(Sheet(table)), Notes()
    headings = Headings(sheet, layout)
    months = None if headings.are_named or layout.stated("due") else month_columns(sheet.names)
    if months:
        headings = Headings(sheet, layout, list(months.months))
        journal = MonthGrid(sheet, headings, months, layout, grace_days, notes).read()
    elif not headings.are_named and (columns := TransactionColumns.find(sheet, headings)):
        journal = Transactions(sheet, headings, columns, layout, grace_days, notes).read()
    else:
        journal = RentRows(sheet, headings, layout, grace_days, notes).read()
    fill_silences(journal, layout, grace_days, notes)
    charges = settle(journal, notes)
    if len(notes.odd_cells) > _MOST_ODD * len(charges):
        raise notes.odd_cells[0]
    book = RentBook(journal, charges, notes, sheet, headings.spare, headings.are_named)
    _describe(book, grace_days)
    _reconcile(book, grace_days)
    return book


def _upright(sheet: Sheet) -> Sheet:
    """A sheet with a row for each month and a column for each tenant is turned."""
    first, *others = sheet.names
    labels = sheet.text(first).drop_nulls()
    of_rents = words.PAID | words.AMOUNT | words.DUE | words.RENT | words.STATUS
    if not others or not labels.is_unique().all() or len(labels) > _MOST_MONTHS:
        return sheet
    if any(words.words_of(name) & of_rents and not words.is_total(name) for name in others):
        return sheet
    months = month_columns(labels.to_list())
    return sheet.turned() if months and len(months.months) > len(labels) / 2 else sheet


def _reconcile(book: RentBook, grace_days: int) -> None:
    sheet, journal, notes = book.sheet, book.journal, book.notes
    checked = reconciliation.check_stated_figures(sheet, book.spare, journal, notes)
    reconciliation.check_rows_of_totals(sheet, journal, notes)
    unread = [name for name in book.spare if name not in (*checked, SHEET)]
    late = late_months(book.rents, grace_days, book.as_of).filter("late")["tenant"]
    clean = journal.accounts.keys() - set(late)
    reconciliation.check_unread_columns(sheet, unread, journal, clean, grace_days, notes)
    if unread:
        notes.understood.append(f"Not used to tell who is late: {listed(unread, 12)}.")
    for topic, note in sheet.notes.items():
        # Another sheet may hold another year's rent.
        (notes.general if topic == "sheet" else notes.understood).append(note)


def _describe(book: RentBook, grace_days: int) -> None:
    rents, notes = book.rents, book.notes
    due = rents.filter(pl.col("due") <= book.as_of)
    if due.is_empty():
        raise InvalidInputError(f"No rent in the ledger had fallen due by {spoken(book.as_of)}.")

    notes.understood.append(
        f"A month is late if any of its rent was unpaid more than {counted(grace_days, 'day')} "
        "after it fell due."
    )
    if ahead := len(rents) - len(due):
        notes.understood.append(f"Not yet due, and so not late: {counted(ahead, 'rent')}.")
    unpaid = due.filter(pl.col("paid").is_null())
    for tenant, day in unpaid.select("tenant", "due").iter_rows():
        if (book.as_of - day).days <= grace_days:
            what = f"Rent that is unpaid but was not yet late on {spoken(book.as_of)} is left out"
            notes.assume(what, tenant, f"due {spoken(day)}")
    if len(unpaid) > _UNUSUAL_SHARE * len(due):
        notes.general.append(
            "Most rents come out as not paid in full. Check that the figures are what was paid, "
            "and not what is still owed."
        )


def is_ledger(table: Table) -> bool:
    """Whether the table has the headings of any layout, however sound its cells."""
    try:
        sheet = _upright(Sheet(table))
        headings = Headings(sheet, LedgerLayout())
        is_list = TransactionColumns.find(sheet, headings)
        return bool(month_columns(sheet.names) or is_list or headings.due())
    except InvalidInputError:
        return True
