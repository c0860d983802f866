"""A column of what each loan earned or lost."""

import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.values import LARGEST
from obligor.phrases import quoted


def read_earnings(column: pl.Series) -> pl.Series:
    """Numbers, with null where a loan's profit is not known."""
    remedy = "Name a column of what each loan earned, in which a loss is negative."
    if not column.dtype.is_numeric() and column.null_count() < len(column):
        raise InvalidInputError.at("/profit", f"{quoted(column.name)} is not numeric. {remedy}")
    earned = column.cast(pl.Float64).fill_nan(None)
    if len(wrong := (earned.abs() > LARGEST).arg_true()):
        detail = f"{quoted(column.name)} is too large in row {wrong[0] + 1:,} of the data."
        raise InvalidInputError.at("/profit", f"{detail} {remedy}")
    return earned
