"""Rare outliers: values of few rows, whose default rate differs too much to be pooled."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, xlogy

from obligor.stats.arrays import Floats, Numbers

# A value is rare up to this share of the rows, or up to this many rows.
RARE_SHARE = 0.01
RARE_ROWS = 10
# In log-odds: three times the odds of default, or a third.
OUTLIER_STEP = math.log(3)
# How often an input may show such a value by chance, however many values it has.
_CHANCE = 0.001
_FEWEST_ROWS = 5
# More numbers than this that stand out are no exceptions, but a sign of copied or weighted rows.
_MOST_IN_THE_MIDDLE = 5
# A number is compared with at least this share of the rows beside it.
_NEIGHBOURS_SHARE = 0.02


def outlying_categories(rows: Numbers, defaults: Numbers) -> NDArray[np.intp]:
    """The rare categories that differ from all the other rows."""
    (rare,) = np.nonzero((rows >= _FEWEST_ROWS) & (rows <= _rare_limit(rows.sum())))
    evidence = _contrast(
        rows[rare], defaults[rare], rows.sum() - rows[rare], defaults.sum() - defaults[rare]
    )
    return rare[np.abs(evidence) > _enough(len(rare))]


def outlying_runs(rows: Floats, defaults: Floats) -> list[range]:
    """Among values in order, the rare ends and single values that differ from their neighbours.

    A value in the middle must differ from both sides in the same way.
    """
    count = len(rows)
    if count < 2:
        return []
    below, bad_below = (np.concatenate([[0.0], np.cumsum(each)]) for each in (rows, defaults))
    total, limit = below[-1], _rare_limit(below[-1])
    reach = max(_NEIGHBOURS_SHARE * total, 5 * RARE_ROWS)

    def against(start: NDArray[np.intp], stop: NDArray[np.intp], upwards: bool) -> Floats:
        if upwards:
            first, last = stop, np.minimum(below.searchsorted(below[stop] + reach), count)
        else:
            first = np.maximum(below.searchsorted(below[start] - reach, "right") - 1, 0)
            last = start
        return _contrast(
            below[stop] - below[start],
            bad_below[stop] - bad_below[start],
            below[last] - below[first],
            bad_below[last] - bad_below[first],
        )

    def rare(sizes: Floats) -> NDArray[np.intp]:
        return np.flatnonzero((sizes >= _FEWEST_ROWS) & (sizes <= limit)) + 1

    stops, starts, singles = rare(below[1:-1]), rare(total - below[1:-1]), rare(rows[1:-1])
    low = np.abs(against(np.zeros_like(stops), stops, upwards=True))
    high = np.abs(against(starts, np.full_like(starts, count), upwards=False))
    up, down = (against(singles, singles + 1, upwards) for upwards in (True, False))
    alone = np.minimum(np.abs(up), np.abs(down)) * (up * down > 0)

    enough = _enough(len(stops) + len(starts) + len(singles))
    stop = int(stops[low.argmax()]) if (low > enough).any() else 0
    start = int(starts[high.argmax()]) if (high > enough).any() else count
    start = max(start, stop)
    middle = [range(at, at + 1) for at in singles[alone > enough].tolist() if stop <= at < start]
    middle = middle if len(middle) <= _MOST_IN_THE_MIDDLE else []
    return [run for run in (range(stop), *middle, range(start, count)) if run]


def _rare_limit(total: float) -> float:
    return max(RARE_SHARE * total, min(RARE_ROWS, total / 10))


def _enough(tests: int) -> float:
    return float(chdtri(1, _CHANCE / max(tests, 1)))


def _contrast(rows: Floats, defaults: Floats, other_rows: Floats, other_defaults: Floats) -> Floats:
    """The deviance between two default rates, signed as their difference; 0 if that is small."""

    def log_odds(size: Floats, bad: Floats) -> Floats:
        return np.log((bad + 0.5) / (size - bad + 0.5))

    def likelihood(size: Floats, bad: Floats) -> Floats:
        good = np.maximum(size - bad, 0)
        return np.asarray(xlogy(bad, bad) + xlogy(good, good) - xlogy(size, size))

    step = log_odds(rows, defaults) - log_odds(other_rows, other_defaults)
    apart = likelihood(rows, defaults) + likelihood(other_rows, other_defaults)
    deviance = 2 * (apart - likelihood(rows + other_rows, defaults + other_defaults))
    return np.where(np.abs(step) >= OUTLIER_STEP, np.sign(step) * deviance, 0.0)
