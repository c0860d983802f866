"""The log as a loan tape, for a lender who says up to what day its defaults are fully reported."""

from datetime import date

import polars as pl

from obligor.training.options.dates import Dates

OPENED_COLUMN, DEFAULTED_COLUMN = "loan_opened_on", "loan_defaulted_on"
# With more of the defaults undated, their timing is better inferred from the loans' ages.
_FEW_UNDATED = 0.1


def as_it_stood(facts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The facts of `log_rows` on that day, by which a later default had not yet come."""
    is_later = (pl.col("defaulted_on") > as_of).fill_null(False)
    return facts.with_columns(
        defaulted=pl.when(is_later).then(False).otherwise("defaulted"),
        defaulted_on=pl.when(~is_later).then("defaulted_on"),
    )


def tape_of(facts: pl.DataFrame, as_of: date, horizon_months: int) -> tuple[pl.DataFrame, Dates]:
    """The columns of dates for these rows, and the spec's `dates` that reads them.

    A default with no date takes that of its report, if that is early enough to be the real one.
    """
    opened, observed = pl.col("opened_on"), pl.col("observed_on")
    last = pl.min_horizontal(opened.dt.offset_by(f"{horizon_months}mo"), as_of)
    reported = pl.when(pl.col("defaulted") & observed.is_between(opened, last)).then(observed)
    tape = facts.select(
        opened.alias(OPENED_COLUMN), pl.coalesce("defaulted_on", reported).alias(DEFAULTED_COLUMN)
    )
    days = tape[DEFAULTED_COLUMN].filter(facts["defaulted"])
    if days.null_count() > _FEW_UNDATED * len(days):
        return tape.drop(DEFAULTED_COLUMN), Dates(opened=OPENED_COLUMN, as_of=as_of)
    return tape, Dates(opened=OPENED_COLUMN, defaulted=DEFAULTED_COLUMN, as_of=as_of)
