"""Numbers as people write them: 1,200.50, 1 200,50, RM 35, 35%, (200)."""

import math

import polars as pl

from obligor.intake.files.options import DecimalMark
from obligor.intake.files.values.number_forms import (
    BEFORE_A_PLUS,
    LOOKALIKES,
    MINUS,
    SIGNS,
    WITH_COMMA,
    WITH_POINT,
    dressed_pattern,
    nil_pattern,
)

# A plain number that is a thousand times larger if its point is a thousands mark.
TWO_WAY = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"

_SIGN = r"\p{Sc}"
_DRESSED, _NIL = dressed_pattern(_SIGN), nil_pattern(_SIGN)


def plain_numbers(cells: pl.Series) -> pl.Series:
    """The cells that are finite numbers as a program writes them; null for the others."""
    values = cells.cast(pl.Float64, strict=False)
    # One number that is not finite makes the sum so, and a sum costs less than a test of each.
    if math.isfinite(values.sum()):
        return values
    return values.set(~values.is_finite().fill_null(True), None)


def readings(cells: pl.Series) -> pl.DataFrame:
    """Each cell's value with a decimal `point` and with a decimal `comma`, and its `unit`.

    A reading is null where the cell cannot be written that way.
    """
    text = cells.str.normalize("NFKC").str.replace_many(LOOKALIKES)
    text = text.str.strip_chars().str.replace(_NIL, "${before}0${after}")
    parts = text.str.extract_groups(_DRESSED).struct.unnest()
    digits = pl.col("digits")
    signs = pl.concat_str("before", "inside", "after", "end")
    unit = pl.coalesce("currency", "unit").str.strip_chars()
    # Shifting the exponent gives the double nearest to 0.35 for 35%; dividing by 100 may not.
    exponent = pl.col("exponent").cast(pl.Int32).fill_null(0) - 2 * unit.eq_missing("%")
    sound = signs.is_in(SIGNS) & (pl.col("currency").is_null() | pl.col("unit").is_null())

    sound &= (pl.col("after") != "+") | digits.str.contains(BEFORE_A_PLUS)

    def value(pattern: str, thousands: str) -> pl.Expr:
        bare = digits.str.replace_all(f"[ '{thousands}]", "").str.replace(",", ".", literal=True)
        size = pl.concat_str(bare, pl.lit("e"), exponent).cast(pl.Float64, strict=False)
        grouped_exponent = pl.col("exponent").is_not_null() & digits.str.contains(f"[{thousands}]")
        valid = sound & digits.str.contains(pattern) & ~grouped_exponent & size.is_finite()
        return pl.when(valid).then(pl.when(signs.is_in(MINUS)).then(-size).otherwise(size))

    return parts.select(point=value(WITH_POINT, ","), comma=value(WITH_COMMA, "."), unit=unit)


def read_numbers(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    """The numbers in `cells`, and null for other text. `decimal` settles only cells like 1,234."""
    if decimal == "point":
        values = plain_numbers(cells)
    else:
        values = plain_numbers(cells.str.replace(",", ".", literal=True))
        values = values.set(cells.str.contains(".", literal=True).fill_null(False), None)
    if values.null_count() == cells.null_count():
        return values
    rest = (values.is_null() & cells.is_not_null()).arg_true()
    texts = cells.gather(rest)
    distinct = texts.unique()
    other = "comma" if decimal == "point" else "point"
    read = readings(distinct).select(pl.coalesce(decimal, other)).to_series()
    return values.scatter(rest, texts.replace_strict(distinct, read, return_dtype=pl.Float64))
