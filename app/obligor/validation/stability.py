"""Whether a population, or a model's power to rank it, has moved since training."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special as functions

from obligor.model.document import Document
from obligor.model.effects import walk
from obligor.model.values import category_key
from obligor.stats.arrays import Floats, Numbers, cuts_reached, weight_by_value, weights_or_ones
from obligor.validation.results.stability import Distribution, Shift, Status

PSI_WARNING = 0.10
PSI_ALERT = 0.25
FEWEST_ROWS = 100
BANDS = 10
MOST_CATEGORIES = 30
# A PSI counts only if an unchanged population would reach it less often than this.
_CHANCE = 0.01

Counts = Sequence[float] | Floats


def distribution_of(
    name: str,
    values: pl.Series,
    weights: Numbers | None = None,
    special: Sequence[float] = (),
    most_categories: int = MOST_CATEGORIES,
    document: Document | None = None,
    unnamed: Collection[str] = (),
) -> Distribution:
    """Deciles of a numeric column, or the commonest categories of any other.

    The cuts that a `document` makes in the column are added, since a move across one of those
    changes scores even if it lies within a decile.
    """
    mass = weights_or_ones(weights, len(values))
    cuts: list[float] = []
    categories: list[str] = []
    if is_number := values.dtype.is_numeric():
        numbers = _numbers(values)
        plain = ~np.isnan(numbers) & ~np.isin(numbers, special)
        levels, sizes = weight_by_value(numbers.compress(plain), mass.compress(plain))
        cuts = _with_own_cuts(_cuts(levels, sizes), levels, name, document)
    else:
        cells = pl.DataFrame({"key": _keys(values), "mass": mass}).drop_nulls()
        totals = cells.group_by("key").sum().sort("mass", "key", descending=[True, False])
        is_named = ~totals["key"].is_in(pl.Series(list(unnamed), dtype=pl.String).implode())
        categories = totals["key"].filter(is_named).head(most_categories).to_list()
    empty = Distribution(
        name=name,
        kind="number" if is_number else "category",
        derived=False,
        rows=len(values),
        cuts=cuts,
        special=list(special) if is_number else [],
        categories=categories,
        shares=[],
    )
    return empty.replace(shares=_shares(bin_counts(empty, values, mass)))


def bin_indexes(distribution: Distribution, values: pl.Series) -> NDArray[np.intp]:
    """The bin of the distribution that each of a column's typed or text cells falls in."""
    missing = distribution.bins - 1
    if distribution.kind == "category":
        keys = _keys(values)
        places = {key: at for at, key in enumerate(distribution.categories)}
        found = keys.replace_strict(places, default=missing - 1, return_dtype=pl.Int64)
        return np.where(keys.is_null().to_numpy(), missing, found.to_numpy())
    numbers = _numbers(values)
    bins = cuts_reached(numbers, distribution.cuts).astype(np.intp)
    for at, code in enumerate(distribution.special, len(distribution.cuts) + 1):
        bins[numbers == code] = at
    bins[np.isnan(numbers)] = missing
    return bins


def bin_counts(
    distribution: Distribution, values: pl.Series, weights: Numbers | None = None
) -> list[float]:
    counts = np.bincount(bin_indexes(distribution, values), weights, distribution.bins)
    return [float(count) for count in counts]


def psi(expected: Counts, actual: Counts) -> float | None:
    """Σ (a − e) ln(a / e) over the shares of two sets of row counts; None if either is empty.

    A bin that is empty on one side is given half a row there, so that the sum is finite; or the
    other side's share if that is smaller, since so rare a bin is expected to be empty.
    """
    totals = float(np.sum(expected)), float(np.sum(actual))
    if min(totals) <= 0:
        return None
    then, now = np.divide(expected, totals[0]), np.divide(actual, totals[1])
    used = then + now > 0
    then, now = then[used], now[used]
    then, now = (
        np.where(then > 0, then, np.minimum(0.5 / totals[0], now)),
        np.where(now > 0, now, np.minimum(0.5 / totals[1], then)),
    )
    return float((now - then) @ np.log(now / then))


def shift(
    distribution: Distribution, counts: Counts, rows: int | None = None, looks: int = 1
) -> Shift:
    """Judge counts by bin against training. Give `rows` if the counts are weighted.

    With no change, PSI is near (1/n + 1/m) times a χ² on one degree of freedom fewer than the bins
    in use, which on a small sample passes 0.10 by chance. Such a PSI is insufficient data.
    `looks` is how many are judged together, which share one chance of a false alarm.
    """
    rows = round(float(np.sum(counts))) if rows is None else rows
    shares = _shares(counts)
    if min(rows, distribution.rows) < FEWEST_ROWS or not shares:
        return Shift(
            name=distribution.name, rows=rows, psi=None, status="insufficient data", shares=shares
        )
    then, now = np.array(distribution.shares), np.array(shares)
    index = psi(then * distribution.rows, now * rows) or 0.0
    freedom = max(int(np.count_nonzero(then + now)) - 1, 1)
    by_chance = functions.chdtri(freedom, _CHANCE / looks) * (1 / rows + 1 / distribution.rows)
    status: Status = "alert" if index >= PSI_ALERT else "warning"
    if index < PSI_WARNING:
        status = "stable"
    elif index < by_chance:
        status = "insufficient data"
    return Shift(name=distribution.name, rows=rows, psi=index, status=status, shares=shares)


def auc_fall_p_value(
    auc_then: float | None, auc_now: float | None, std_error_now: float | None
) -> float | None:
    """Small when AUC has fallen by more than chance explains. The earlier AUC is taken as exact."""
    if auc_then is None or auc_now is None or not std_error_now:
        return None
    return float(functions.ndtr((auc_now - auc_then) / std_error_now))


def _shares(counts: Counts) -> list[float]:
    total = float(np.sum(counts))
    return [float(count / total) for count in counts] if total > 0 else []


def _cuts(levels: Floats, totals: Floats) -> list[float]:
    """A value that fills a band by itself gets one, so that 95% zeros still leave two bands."""
    if len(levels) <= BANDS:
        return [float(cut) for cut in levels[1:]]
    shares = totals / totals.sum()
    deciles = np.searchsorted(np.cumsum(shares), np.arange(1, BANDS) / BANDS + 1e-9)
    heavy = np.flatnonzero(shares >= 1 / BANDS)
    places = np.unique(np.concatenate([deciles, heavy, heavy + 1]))
    return [float(cut) for cut in levels[places[(places > 0) & (places < len(levels))]]]


def _with_own_cuts(
    deciles: list[float], levels: Floats, name: str, document: Document | None
) -> list[float]:
    """A decile that parts the rows just as one of the model's cuts does gives way to it."""
    terms = document.terms if document else []
    effects = (effect for term in terms for _, effect in walk(term.effect))
    own = sorted({cut for effect in effects if effect.input == name for cut in effect.cuts()})
    parted = set(levels.searchsorted(own))
    kept = (cut for cut in deciles if levels.searchsorted(cut) not in parted)
    return sorted({*own, *kept})


def _numbers(values: pl.Series) -> Floats:
    if values.dtype == pl.Float64:
        return values.to_numpy()
    cells = values.str.strip_chars() if values.dtype == pl.String else values
    return cells.cast(pl.Float64, strict=False).to_numpy()


def _keys(values: pl.Series) -> pl.Series:
    """Categories as the scorer compares them, with null for a gap."""
    cells = values.alias("cell")  # Polars would take a name such as ^x$ for a pattern
    cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
    cells = cells.cast(pl.String) if isinstance(cells.dtype, pl.Categorical | pl.Enum) else cells
    distinct = cells.drop_nulls().unique()
    if distinct.is_empty():
        return pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    keys = pl.Series([category_key(cell) or None for cell in distinct], dtype=pl.String)
    return cells.replace_strict(distinct, keys, default=None, return_dtype=pl.String)
