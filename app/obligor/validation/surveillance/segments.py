"""Rules that put each account in a named segment, fixed once so that months can be compared."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from obligor.errors import pointer
from obligor.intake.panel.history import MONTHS_ON_BOOK, Panel
from obligor.intake.panel.names import column_at
from obligor.model.values import category_key
from obligor.validation.surveillance.options import INSTITUTION, VINTAGE

MISSING = "(missing)"
OTHER = "(other)"
MOST_SEGMENTS = 1000
_MOST_NUMBERS = 40
_BANDS = 10


@dataclass(frozen=True)
class Segmentation:
    by: str
    # From a month's book and that month to each account's segment.
    assign: Callable[[pl.DataFrame, int], pl.Series]
    # Segments that have an order of their own; the rest follow by name.
    order: tuple[str, ...] = ()


def segmentations(panel: Panel, by: list[str] | None, latest: pl.DataFrame) -> list[Segmentation]:
    """Bands and spellings are taken from `latest`, the book at the month surveyed."""
    columns = latest.columns
    known = {category_key(name): name for name in [VINTAGE, *columns]}
    if by is None:
        by = [known[name] for name in (INSTITUTION, VINTAGE) if name in known]
    names = [
        column_at(pointer("by", position), name, list(known.values()))
        for position, name in enumerate(by)
    ]
    return [
        _of_column(latest[name]) if name in columns else _vintages(panel)
        for name in dict.fromkeys(names)
    ]


def _vintages(panel: Panel) -> Segmentation:
    first = panel.months[0]

    def name(year: int) -> str:
        span = str(year) if panel.calendar.dated else f"{12 * year} to {12 * year + 11}"
        # An account that is there from the first month may have opened at any time before.
        return f"{span} or earlier" if year == first // 12 and not panel.opened else span

    def assign(book: pl.DataFrame, month: int) -> pl.Series:
        years = (month - book[MONTHS_ON_BOOK] + 1) // 12
        return years.replace_strict({year: name(year) for year in years.unique()})

    years = range(first // 12 - 100, panel.months[-1] // 12 + 1)
    return Segmentation(VINTAGE, assign, tuple(map(name, years)))


def _of_column(latest: pl.Series) -> Segmentation:
    # Whole numbers may be branch codes, so they are banded only when there are very many.
    most = MOST_SEGMENTS if latest.dtype.is_integer() else _MOST_NUMBERS
    if latest.dtype.is_numeric() and latest.n_unique() > most:
        return _bands(latest)
    commonest = latest.drop_nulls().alias("value").value_counts()
    spellings: dict[str, str] = {}
    for value, _ in commonest.sort("count", "value", descending=[True, False]).iter_rows():
        if len(spellings) < MOST_SEGMENTS:
            spellings.setdefault(category_key(value), _spelling(value))

    def name(value: object) -> str:
        key = category_key(value)
        if key not in spellings and len(spellings) < MOST_SEGMENTS:
            spellings[key] = _spelling(value)
        return spellings.get(key, OTHER) or MISSING

    def assign(book: pl.DataFrame, _month: int) -> pl.Series:
        column = book[latest.name]
        values = column.drop_nulls().unique().sort()
        names = pl.Series([name(value) for value in values], dtype=pl.String)
        return column.replace_strict(values, names, default=MISSING, return_dtype=pl.String)

    rising = latest.drop_nulls().unique().sort() if latest.dtype.is_numeric() else latest.clear()
    return Segmentation(latest.name, assign, tuple(map(_spelling, rising)))


def _spelling(value: object) -> str:
    return " ".join(value.split()) if isinstance(value, str) else category_key(value)


def _bands(latest: pl.Series) -> Segmentation:
    numbers = latest.cast(pl.Float64).drop_nans().drop_nulls().sort()
    deciles = [numbers[len(numbers) * band // _BANDS] for band in range(1, _BANDS)]
    cuts = sorted({float(f"{cut:.4g}") for cut in deciles})
    shown = [f"{cut:,.10g}" for cut in cuts]
    names = [
        f"under {shown[0]}",
        *(f"{low} to under {high}" for low, high in pairwise(shown)),
        f"{shown[-1]} and over",
    ]

    def assign(book: pl.DataFrame, _month: int) -> pl.Series:
        values = book[latest.name].cast(pl.Float64).fill_nan(None)
        band = sum((values >= cut for cut in cuts), values.is_null().cast(pl.UInt32) * 0)
        return pl.Series(names).gather(band).fill_null(MISSING)

    return Segmentation(latest.name, assign, tuple(names))
