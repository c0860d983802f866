"""Fine bins for one input: bands on round cuts, categories, special codes and missing values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from obligor.stats.arrays import Floats

Codes = NDArray[np.unsignedinteger]

# Twentieths, and finer in the tails, where credit risk often changes fastest.
QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
FEWEST_ROWS = 10
SMALLEST_SHARE = 0.002
MOST_CATEGORIES = 100


@dataclass(frozen=True)
class Bins:
    """Each row's bin. The first `bands` bins are ordered, and the others are not.

    A numeric input has its bands, then its special codes, then missing. A categorical input has
    its categories (the rare ones share the last of those bins), then missing.
    """

    codes: Codes
    size: int
    bands: int = 0
    cuts: tuple[float, ...] = ()
    special: tuple[float, ...] = ()
    categories: tuple[tuple[int, ...], ...] = ()
    has_missing: bool = False
    fixed: bool = field(default=False, kw_only=True)


def numeric_bins(
    values: Floats,
    weight: Floats | None = None,
    special: Sequence[float] = (),
    cuts: Sequence[float] | None = None,
) -> Bins:
    """Bin numbers, in which NaN is missing. Given `cuts` are kept, even around an empty band."""
    missing = np.isnan(values)
    at_code = {code: values == code for code in sorted(set(special))}
    at_code = {code: rows for code, rows in at_code.items() if rows.any()}
    ordinary = ~np.logical_or.reduce([missing, *at_code.values()])
    fixed = cuts is not None
    if cuts is None:
        cuts = fine_cuts(values[ordinary], None if weight is None else weight[ordinary])
    bands = len(cuts) + 1 if fixed or ordinary.any() else 0
    has_missing = bool(missing.any())
    size = bands + len(at_code) + has_missing

    codes = np.zeros(len(values), np.min_scalar_type(size))
    for cut in cuts:  # several times faster than a binary search, for so few cuts
        codes += values >= cut
    for offset, rows in enumerate(at_code.values()):
        codes[rows] = bands + offset
    if has_missing:
        codes[missing] = size - 1
    return Bins(codes, size, bands, tuple(cuts), tuple(at_code), (), has_missing, fixed=fixed)


def category_bins(levels: NDArray[np.integer], weight: Floats | None = None) -> Bins:
    """Bin category numbers, in which -1 is missing. Rare categories share one bin."""
    shifted = levels.astype(np.intp) + 1
    counts = np.bincount(shifted, weight)[1:]
    by_count = np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]
    common = np.sort(by_count[counts[by_count] >= _smallest_bin(counts.sum())])
    rare = np.setdiff1d(np.flatnonzero(counts), common)
    categories = [(level,) for level in common.tolist()]
    if len(rare):
        categories.append(tuple(rare.tolist()))
    has_missing = bool((levels < 0).any())
    size = len(categories) + has_missing

    bin_of = np.full(len(counts) + 1, len(categories), np.min_scalar_type(size))
    bin_of[common + 1] = np.arange(len(common))
    bin_of[rare + 1] = len(common)
    return Bins(bin_of[shifted], size, categories=tuple(categories), has_missing=has_missing)


def fine_cuts(values: Floats, weight: Floats | None = None) -> list[float]:
    """Round numbers near the quantiles. A value that many rows share gets a band to itself."""
    distinct, counts = _tally(values, weight)
    if len(distinct) < 2:
        return []
    below = np.concatenate([[0.0], np.cumsum(counts)])
    total = float(below[-1])
    if len(distinct) <= len(QUANTILES):
        wanted = {_cut_between(low, high) for low, high in pairwise(distinct.tolist())}
    else:
        wanted = _quantile_cuts(distinct, below[1:] / total)

    def rows_below(cut: float) -> float:
        return float(below[np.searchsorted(distinct, cut)])

    smallest = _smallest_bin(total)
    cuts, start = [], 0.0
    for cut in sorted(wanted):
        reached = rows_below(cut)
        if min(reached - start, total - reached) >= smallest:
            cuts.append(cut)
            start = reached
    # A bankruptcy flag or count is worth a look however rare; the penalty decides what it earns.
    return cuts or [min(wanted, key=lambda cut: abs(rows_below(cut) - total / 2))]


def roundest(low: float, high: float, near: float) -> float:
    """The number in (low, high] that is simplest to read; of equals, the nearest to `near`."""
    if low < 0 <= high:
        return 0.0
    top = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(top, max(top - 16, -300), -1):
        for digits in (5, 1):
            unit = digits * 10.0**exponent
            if math.floor(high / unit + 1e-9) < low / unit - 1e-9:
                continue
            middle = round(near / unit)
            # Through text, so that three tenths is 0.3 and not 0.30000000000000004.
            around = (float(f"{(middle + step) * digits}e{exponent}") for step in (-1, 0, 1))
            inside = [number for number in around if low < number <= high]
            if inside:
                return min(inside, key=lambda number: round(abs(number - near) / unit, 9))
    return high


def _quantile_cuts(distinct: Floats, share_up_to: Floats) -> set[float]:
    def at(share: float) -> int:
        return min(int(np.searchsorted(share_up_to, share + 1e-9)), len(distinct) - 1)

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


def _tally(values: Floats, weight: Floats | None) -> tuple[Floats, Floats]:
    if weight is None:
        distinct, counts = np.unique(values, return_counts=True)
        return distinct, counts.astype(np.float64)
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position, weight).astype(np.float64)
