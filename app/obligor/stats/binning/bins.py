"""Fine bins for one input: bands on round cuts, categories, special codes and missing values."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from obligor.model.round_numbers import roundest
from obligor.stats.arrays import Floats, cuts_reached, has_fractions, weight_by_value
from obligor.stats.binning.rare_outliers import outlying_categories, outlying_runs

Codes = NDArray[np.unsignedinteger]

# Twentieths, and finer in the tails, where credit risk often changes fastest.
QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
FEWEST_ROWS = 10
SMALLEST_SHARE = 0.002
MOST_CATEGORIES = 100
# Whole numbers with no more values than this are counts or codes.
MOST_COUNTS = 200


@dataclass(frozen=True)
class Bins:
    """Each row's bin. The first `bands` bins are in order, and the others are not.

    A numeric input has its bands, then its special codes, then missing. A categorical input has
    any categories that are in order, then the others (the rare ones share the last of those bins),
    then missing.
    """

    codes: Codes
    size: int
    bands: int = 0
    cuts: tuple[float, ...] = ()
    special: tuple[float, ...] = ()
    categories: tuple[tuple[int, ...], ...] = ()
    has_missing: bool = False
    _: KW_ONLY
    # The bins that the spec set, which are never merged with others.
    kept: tuple[int, ...] = ()
    # Rare bins that differ sharply from the rest, and are hardly shrunk towards it.
    rare_outliers: tuple[int, ...] = ()
    # Bands that are no part of the input's shape.
    exempt: tuple[int, ...] = ()
    # Whether the last of the categories' bins is a pool of rare ones.
    pooled: bool = False
    # Limits that the spec set on the merged bins, other than those of blanks and special codes.
    most_bins: int | None = None
    least_share: float = 0.0

    @property
    def fixed(self) -> bool:
        """Whether the spec set any bin, so that the input stays on the card."""
        return bool(self.kept)

    @property
    def chain(self) -> list[int]:
        """The bins to which a shape applies, in order."""
        return [at for at in range(self.bands) if at not in self.exempt]

    @property
    def stated(self) -> int:
        """How many bins there are besides missing."""
        return self.size - self.has_missing


def numeric_bins(
    values: Floats,
    weight: Floats | None = None,
    special: Sequence[float] = (),
    cuts: Sequence[float] | None = None,
    default: Floats | None = None,
) -> Bins:
    """Bin numbers, in which NaN is missing. Given `cuts` are kept, even around an empty band.

    With the rows' outcomes in `default`, a rare outlying value or tail has a band of its own.
    """
    missing = np.isnan(values)
    at_code = {code: values == code for code in sorted(set(special))}
    at_code = {code: rows for code, rows in at_code.items() if rows.any()}
    ordinary = ~np.logical_or.reduce([missing, *at_code.values()])
    fixed, rare_outliers = cuts is not None, list[int]()
    if cuts is None:
        distinct, counts = _tally(values, weight, ordinary)
        cuts = _fine_cuts(distinct, counts)
        if default is not None:
            seen, bad = _tally(values, weight, ordinary & (default > 0))
            defaults = np.zeros(len(distinct))
            defaults[np.searchsorted(distinct, seen)] = bad
            runs = outlying_runs(counts, defaults)
            if len(distinct) > MOST_COUNTS or has_fractions(distinct):
                # One value in the middle of an amount would be a sliver that nobody can explain.
                runs = [run for run in runs if run.start == 0 or run.stop == len(distinct)]
            if (cluster := far_cluster(distinct, counts)) is not None:
                runs = [
                    range(cluster.start, cluster.stop),
                    *(r for r in runs if r.stop <= cluster.start or r.start >= cluster.stop),
                ]
            cuts, rare_outliers = _set_apart(
                cuts, distinct, sorted(runs, key=lambda run: run.start)
            )
    bands = len(cuts) + 1 if fixed or ordinary.any() else 0
    has_missing = bool(missing.any())
    size = bands + len(at_code) + has_missing

    codes = cuts_reached(values, cuts).astype(np.min_scalar_type(size), copy=False)
    for offset, rows in enumerate(at_code.values()):
        codes[rows] = bands + offset
    if has_missing:
        codes[missing] = size - 1
    if fixed and default is not None:
        rare_outliers = _outlying_bands(*_by_bin(codes, size, weight, default), bands)
    kept = tuple(range(bands)) if fixed else ()
    parts = (codes, size, bands, tuple(cuts), tuple(at_code), (), has_missing)
    return Bins(*parts, kept=kept, rare_outliers=tuple(rare_outliers))


def category_bins(
    levels: NDArray[np.integer],
    weight: Floats | None = None,
    default: Floats | None = None,
    order: Sequence[int] = (),
    groups: Sequence[Sequence[int]] = (),
) -> Bins:
    """Bin category numbers, in which -1 is missing. Rare categories share one bin.

    Those in `order` become bands, however rare. Each of `groups` is one bin, and is a band if it
    holds a category of the order. With `default`, a rare outlying category has its own bin.
    """
    listed = [*order, *(level for group in groups for level in group)]
    shifted = levels.astype(np.intp) + 1
    known = max([int(levels.max(initial=-1)), *listed]) + 1
    counts, defaults = (each[1:] for each in _by_bin(shifted, known + 1, weight, default))
    group_of = {level: tuple(group) for group in groups for level in group}
    ranked = list(dict.fromkeys(group_of.get(level, (level,)) for level in order))
    categories = list(dict.fromkeys([*ranked, *group_of.values()]))

    others = counts.copy()
    others[listed] = 0
    by_count = np.argsort(-others, kind="stable")[:MOST_CATEGORIES]
    common = by_count[others[by_count] >= _smallest_bin(counts.sum())]
    if default is not None:
        common = np.append(common, np.setdiff1d(outlying_categories(counts, defaults), listed))
    categories += [(level,) for level in np.unique(common).tolist()]
    rare = np.setdiff1d(np.flatnonzero(others), common).tolist()
    categories += [tuple(rare)] * bool(rare)
    has_missing = bool((levels < 0).any())
    size = len(categories) + has_missing

    bin_of = np.full(known + 1, len(categories), np.min_scalar_type(size))
    for at, members in enumerate(categories):
        bin_of[np.add(members, 1)] = at
    rare_outliers = []
    if default is not None:
        rows, bad = (_by_bin(bin_of[1:], size, each, None)[0] for each in (counts, defaults))
        rare_outliers = _outlying_bands(rows, bad, len(ranked))
        rare_outliers += [at for at in outlying_categories(rows, bad).tolist() if at >= len(ranked)]
    return Bins(
        bin_of[shifted],
        size,
        len(ranked),
        categories=tuple(categories),
        has_missing=has_missing,
        kept=tuple(at for at, members in enumerate(categories) if members[0] in group_of),
        rare_outliers=tuple(rare_outliers),
        pooled=len(rare) > 1,
    )


def _by_bin(
    codes: NDArray[np.integer], size: int, weight: Floats | None, default: Floats | None
) -> tuple[Floats, Floats]:
    """The weight of the rows, and of the defaults, in each bin."""
    rows = np.bincount(codes, weight, size).astype(np.float64)
    if default is None:
        return rows, np.zeros(size)
    bad = default if weight is None else default * weight
    return rows, np.bincount(codes, bad, size).astype(np.float64)


def _outlying_bands(rows: Floats, defaults: Floats, bands: int) -> list[int]:
    return [at for run in outlying_runs(rows[:bands], defaults[:bands]) for at in run if rows[at]]


def _set_apart(
    cuts: list[float], distinct: Floats, runs: Sequence[range]
) -> tuple[list[float], list[int]]:
    """The cuts, changed so that each run of the distinct values is one band; and those bands."""
    by_place = dict(zip(np.searchsorted(distinct, cuts).tolist(), cuts, strict=True))
    for run in runs:
        by_place = {at: cut for at, cut in by_place.items() if not run.start < at < run.stop}
        for at in {run.start, run.stop} - {0, len(distinct)}:
            by_place.setdefault(at, _cut_between(*distinct[at - 1 : at + 1].tolist()))
    places = sorted(by_place)
    return [by_place[at] for at in places], [bisect_right(places, run.start) for run in runs]


def far_cluster(distinct: Floats, counts: Floats) -> slice | None:
    """The values beyond a gap that is twice as wide as all the others lie apart, if they are many.

    Such a heap at one end stands for something else, and the differences within it mean nothing.
    """
    if len(distinct) <= 2 * len(QUANTILES):
        return None
    at = int(np.diff(distinct).argmax()) + 1
    gap = distinct[at] - distinct[at - 1]
    sides = sorted((slice(0, at), slice(at, len(distinct))), key=lambda side: counts[side].sum())
    cluster, rest = sides
    is_far = gap >= max(2 * np.ptp(distinct[rest]), np.ptp(distinct[cluster]))
    is_heap = counts[cluster].sum() >= max(FEWEST_ROWS, SMALLEST_SHARE * counts.sum())
    return cluster if is_far and is_heap and len(distinct[rest]) > len(QUANTILES) else None


def _fine_cuts(distinct: Floats, counts: Floats) -> list[float]:
    """Round numbers near the quantiles. A value that many rows share gets a band to itself."""
    if len(distinct) < 2:
        return []
    below = np.concatenate([[0.0], np.cumsum(counts)])
    total = float(below[-1])
    if len(distinct) <= len(QUANTILES):
        wanted = {_cut_between(low, high) for low, high in pairwise(distinct.tolist())}
    else:
        wanted = _quantile_cuts(distinct, below[1:] / total)

    def rows_below(cut: float) -> float:
        return float(below[distinct.searchsorted(cut)])

    smallest = _smallest_bin(total)
    cuts, start = [], 0.0
    for cut in sorted(wanted):
        reached = rows_below(cut)
        if min(reached - start, total - reached) >= smallest:
            cuts.append(cut)
            start = reached
    # A bankruptcy flag or count is worth a look however rare; the penalty decides what it earns.
    return cuts or [min(wanted, key=lambda cut: abs(rows_below(cut) - total / 2))]


def middle_cut(distinct: Floats, counts: Floats) -> float | None:
    """A round number that parts these values into two halves of near equal weight."""
    if len(distinct) < 2:
        return None
    share_below = np.cumsum(counts)[:-1] / counts.sum()
    nearest = int(np.abs(share_below - 0.5).argmin())
    (near,) = np.nonzero(np.abs(share_below - 0.5) < 0.1)
    if len(near) < 2:
        return _cut_between(*distinct[nearest : nearest + 2].tolist())
    return roundest(*distinct[[near[0], near[-1] + 1, nearest + 1]].tolist())


def quarter_cuts(distinct: Floats, counts: Floats) -> list[float]:
    if (middle := middle_cut(distinct, counts)) is None:
        return []
    low, high = (
        middle_cut(distinct[at], counts[at]) for at in (distinct < middle, distinct >= middle)
    )
    return [cut for cut in (low, middle, high) if cut is not None]


def _quantile_cuts(distinct: Floats, share_up_to: Floats) -> set[float]:
    def at(share: float) -> int:
        return min(int(share_up_to.searchsorted(share + 1e-9)), len(distinct) - 1)

    edges = (0.0, *QUANTILES, 1.0)
    cuts = set()
    for before, quantile, after in zip(edges, edges[1:], edges[2:], strict=False):
        slack = 0.4 * min(quantile - before, after - quantile)
        low, high = at(quantile - slack), at(quantile + slack)
        if low < high:
            cuts.add(roundest(*distinct[[low, high, at(quantile)]].tolist()))
        else:
            neighbours = distinct[max(low - 1, 0) : low + 2].tolist()
            cuts.update(_cut_between(left, right) for left, right in pairwise(neighbours))
    return cuts


def _cut_between(low: float, high: float) -> float:
    """A round number if there is one; else the float next to `low`, which reads "above low"."""
    cut = roundest(low, high, high)
    return cut if _digits(cut) <= _digits(low) + 1 else math.nextafter(low, math.inf)


def _digits(number: float) -> int:
    return len(Decimal(repr(number)).normalize().as_tuple().digits)


def just_below(cut: float) -> float | None:
    """The number that `cut` is only just above, if that is the simpler of the two."""
    below = math.nextafter(cut, -math.inf)
    return below if cut and (not below or _digits(below) < _digits(cut)) else None


def _smallest_bin(total: float) -> float:
    return max(min(FEWEST_ROWS, total / 10), SMALLEST_SHARE * total) * (1 - 1e-9)


def _tally(values: Floats, weight: Floats | None, rows: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    return weight_by_value(values.compress(rows), None if weight is None else weight.compress(rows))
