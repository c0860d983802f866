"""Each tenant's payment record, which needs no model."""

from datetime import timedelta

import polars as pl

from obligor.intake.ledger.headings import first_day, month_number
from obligor.intake.ledger.reader import RentBook
from obligor.intake.ledger.reconciliation import totals_of
from obligor.intake.ledger.results import TenantRecord
from obligor.intake.ledger.windows import late_months, latest_window

# Someone whose last rent is older than this has probably left.
_RECENT_MONTHS = 3


def payment_records(
    book: RentBook, grace_days: int, window: int
) -> tuple[dict[str, TenantRecord], dict[str, int]]:
    """By tenant: the record, and how many months of the window the tenancy covers."""
    overdue = pl.col("due") < book.as_of - timedelta(grace_days)
    is_known = pl.col("owed").count() > 0
    # With no amounts, each unpaid rent is one month's.
    share = (pl.col("owed") / pl.col("amount")).fill_nan(0).fill_null(pl.col("paid").is_null())
    owing = book.charges.group_by("tenant").agg(
        owed=pl.when(is_known).then(pl.col("owed").filter(overdue).sum().round(2)),
        rents_owed=share.filter(overdue & pl.col("is_rent")).sum().round(2),
    )
    debts = {row.pop("tenant"): row for row in owing.iter_rows(named=True)}
    totals = {
        key: totals_of(account, book.as_of) or (None, None)
        for key, account in book.journal.accounts.items()
    }
    records = {
        key: TenantRecord(
            tenant=label,
            unit=book.people.units.get(key),
            months_late=0,
            months_counted=0,
            charged=totals[key][0],
            paid=totals[key][1],
            **debts.get(key, {"owed": None}),
            in_doubt=book.notes.doubts.get(key),
            months={},
            counted=[],
            checks=book.notes.about(key),
        )
        for key, label in book.people.labels.items()
    }
    spans, last = dict.fromkeys(records, 0), {}
    months = latest_window(late_months(book.rents, grace_days, book.as_of), window).sort("month")
    for row in months.iter_rows(named=True):
        key, name = row["tenant"], f"{first_day(row['month']):%Y-%m}"
        record, spans[key], last[key] = records[key], row["span"], row["month"]
        if row["late"]:
            record.months[name] = "unpaid" if row["open"] else "late"
        else:
            record.months[name] = "not_yet_late" if row["open"] else "on_time"
        if row["counted"]:
            record.counted.append(name)
            record.months_counted += 1
            record.months_late += row["late"]
    for key, month in last.items():
        if month_number(book.as_of) - month >= _RECENT_MONTHS:
            records[key].checks.append(f"This record ends in {first_day(month):%B %Y}.")
    return records, spans
