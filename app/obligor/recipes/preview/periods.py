"""The rows of a sample by period, for each column that can date them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.training.sample.rows import Sample
from obligor.training.spec import Spec

_MOST_COLUMNS = 3
_MOST_PERIODS = 8
_YEARS = (1950, 2100)
# The months in a period, from the finest.
_LENGTHS = (1, 3, 6, 12, 24, 60, 120, 600, 6000, 60_000)


@dataclass(frozen=True)
class Periods:
    names: list[str]
    # Each row's period, or −1 if it has no date.
    codes: NDArray[np.intp]


def periods_of(sample: Sample, spec: Spec) -> dict[str, Periods]:
    """Dates, and years that are no inputs. The holdout's column comes first, then the fullest."""
    inputs = {predictor.name for predictor in sample.predictors}
    first = spec.holdout and spec.holdout.column
    # Only defaults have a date of default, so each of its periods would hold nothing else.
    unfit = inputs | {spec.dates and spec.dates.defaulted}
    columns = [column for column in sample.all.table if column.name not in unfit]
    columns.sort(key=lambda column: (column.name != first, column.null_count()))
    found = {}
    for column in columns:
        months = _months(sample.all.column(column.name)) if _can_date(column) else None
        if months is not None and len((periods := _periods(months)).names) > 1:
            found[column.name] = periods
        if len(found) == _MOST_COLUMNS:
            break
    return found


def _can_date(column: pl.Series) -> bool:
    is_year = column.dtype.is_integer() and column.is_between(*_YEARS).all()
    return is_year or isinstance(column.dtype, pl.Date | pl.Datetime)


def _months(column: pl.Series) -> pl.Series:
    if column.dtype.is_integer():
        return column.cast(pl.Int64) * 12
    return column.dt.year().cast(pl.Int64) * 12 + column.dt.month() - 1


def _periods(months: pl.Series) -> Periods:
    seen = months.drop_nulls().unique().to_numpy()
    lengths = [length for length in _LENGTHS if length >= 12 or (seen % 12).any()]
    length = next(n for n in lengths if len(np.unique(seen // n)) <= _MOST_PERIODS)
    starts = np.unique(seen // length) * length
    codes = np.searchsorted(starts, months.fill_null(-(10**9)).to_numpy(), side="right") - 1
    return Periods([_name(start, length) for start in starts.tolist()], codes)


def _name(start: int, length: int) -> str:
    year, month = divmod(start, 12)
    within = {1: f"-{month + 1:02}", 3: f" Q{month // 3 + 1}", 6: f" H{month // 6 + 1}", 12: ""}
    return f"{year}{within.get(length, f'–{year + length // 12 - 1}')}"
