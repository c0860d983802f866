"""The AUC of loans of unlike ages, in which a default is compared only with loans as old as it.

Young loans have had no time to default, so a plain AUC rewards whatever tells young from old.
`seen` is each loan's share of the horizon's defaults that could have shown, from 0 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from obligor.stats.arrays import Floats, Numbers, weights_or_ones
from obligor.stats.seasoning import Seasoning
from obligor.validation.ranking import (
    AucComparison,
    auc,
    auc_comparison,
    auc_std_error,
    compare_auc,
    placements,
)
from obligor.validation.tally import Tally

# Loans are of like age within one of this many steps of √seen. The mature are a further step.
_STEPS = 25


class LikeAgeAuc(NamedTuple):
    auc: float
    std_error: float


def like_age_auc(
    y: Numbers, risk: Numbers, seen: Floats, weights: Numbers | None = None
) -> LikeAgeAuc | None:
    """The mean, over defaults, of the share of good loans of like age that are rated safer."""
    mass = weights_or_ones(weights, len(y))
    found = _area(np.asarray(y, np.float64), np.asarray(risk), seen, mass)
    return None if found is None else LikeAgeAuc(found[0], math.sqrt(mass @ found[1] ** 2))


def compare_like_age_auc(
    y: Numbers, first: Numbers, second: Numbers, seen: Floats, weights: Numbers | None = None
) -> AucComparison | None:
    """A paired, two-sided test of two risks. `y` may be a chance of default, taken as exact."""
    mass, y = weights_or_ones(weights, len(y)), np.asarray(y, np.float64)
    one, other = (_area(y, np.asarray(risk), seen, mass) for risk in (first, second))
    if one is None or other is None:
        return None
    return auc_comparison(one[0], other[0], math.sqrt(mass @ (one[1] - other[1]) ** 2))


def auc_of(
    y: Floats, risk: Floats, weights: Floats, seasoning: Seasoning | None
) -> tuple[float | None, float | None]:
    """The AUC and its standard error, for rows whose weights discount any young loans."""
    if seasoning is None:
        tally = Tally.of(y, risk, weights)
        return auc(tally), auc_std_error(tally)
    # The discounts follow one model's PDs, and would favour it.
    return like_age_auc(y, risk, seasoning.seen, weights / seasoning.credit) or (None, None)


def compare_aucs(
    y: Floats, first: Floats, second: Floats, weights: Floats, seasoning: Seasoning | None
) -> AucComparison | None:
    """The paired test for such rows."""
    if seasoning is None:
        return compare_auc(y, first, second, weights)
    return compare_like_age_auc(y, first, second, seasoning.seen, weights / seasoning.credit)


def _area(y: Floats, risk: Numbers, seen: Floats, mass: Floats) -> tuple[float, Floats] | None:
    """The AUC, and each row's influence on it, from which errors follow as DeLong's do."""
    steps = np.where(mass > 0, (np.sqrt(seen) * _STEPS).astype(np.int8), -1)
    of_bad, of_good, compared = np.zeros(len(y)), np.zeros(len(y)), np.zeros(len(y))
    for step in np.unique(steps[steps >= 0]):
        rows = np.flatnonzero(steps == step)
        tally = Tally.of(y[rows], risk[rows], mass[rows])
        if not tally.has_both_classes:
            continue
        level = np.searchsorted(tally.risk, risk[rows])
        below, above = placements(tally)
        area = tally.bad @ below / tally.total_bad
        of_bad[rows], compared[rows] = below[level], y[rows]
        of_good[rows] = (above[level] - area) * tally.total_bad / tally.total_good
    defaults = float(mass @ compared)
    if defaults <= 1:
        return None
    mean = float((mass * compared) @ of_bad / defaults)
    return mean, (compared * (of_bad - mean) + (1 - y) * of_good) / defaults
