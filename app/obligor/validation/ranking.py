"""How well a risk orders defaults above good loans. What cannot be computed is None."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from obligor.stats.arrays import Floats, Numbers, weights_or_ones
from obligor.validation.tally import Tally


@dataclass(frozen=True, slots=True)
class AucComparison:
    first: float
    second: float
    difference: float
    std_error: float
    p_value: float


def auc(tally: Tally) -> float | None:
    """The chance that a default is rated riskier than a good loan, ties counting half."""
    if not tally.has_both_classes:
        return None
    return float(tally.bad @ placements(tally)[0] / tally.total_bad)


def gini(tally: Tally) -> float | None:
    """2 × AUC − 1, which is also called the accuracy ratio."""
    area = auc(tally)
    return None if area is None else 2 * area - 1


def auc_std_error(tally: Tally) -> float | None:
    """By the method of DeLong, DeLong and Clarke-Pearson (1988)."""
    if tally.total_bad <= 1 or tally.total_good <= 1:
        return None
    of_bad, of_good = placements(tally)
    return math.sqrt(_variance_of_mean(of_bad, tally.bad) + _variance_of_mean(of_good, tally.good))


def ks(tally: Tally) -> float | None:
    """The widest gap between the distributions of risk among defaults and among good loans."""
    if not tally.has_both_classes:
        return None
    gap = np.cumsum(tally.good) / tally.total_good - np.cumsum(tally.bad) / tally.total_bad
    return float(np.abs(gap).max())


def tjur(tally: Tally) -> float | None:
    """The mean PD of defaults less that of good loans."""
    if not tally.has_both_classes:
        return None
    return float(tally.risk @ (tally.bad / tally.total_bad - tally.good / tally.total_good))


def compare_auc(
    y: Numbers, first: Numbers, second: Numbers, weights: Numbers | None = None
) -> AucComparison | None:
    """DeLong's paired, two-sided test of two risks on the same rows."""
    mass = weights_or_ones(weights, len(y))
    counted = mass > 0
    bad, mass = np.asarray(y)[counted] > 0, mass[counted]
    if mass[bad].sum() <= 1 or mass[~bad].sum() <= 1:
        return None
    placed = []
    for risk in (np.asarray(first)[counted], np.asarray(second)[counted]):
        tally = Tally.of(bad, risk, mass)
        level = np.searchsorted(tally.risk, risk)
        of_bad, of_good = placements(tally)
        placed.append(np.where(bad, of_bad[level], of_good[level]))
    one, other = (float(np.average(values[bad], weights=mass[bad])) for values in placed)
    gap = placed[0] - placed[1]
    error = math.sqrt(sum(_variance_of_mean(gap[rows], mass[rows]) for rows in (bad, ~bad)))
    return auc_comparison(one, other, error)


def compare_expected_auc(
    y: Floats, first: Floats, second: Floats, weights: Floats
) -> AucComparison | None:
    """A paired test of two AUCs where `y` may be a chance of default, which is taken as exact."""
    bad, good = weights * y, weights * (1 - y)
    if bad.sum() <= 1 or good.sum() <= 1:
        return None
    areas, influences = [], []
    for risk in (first, second):
        levels, level = np.unique(risk, return_inverse=True)
        tally = Tally(levels, *(np.bincount(level, m).astype(np.float64) for m in (bad, good)))
        of_bad, of_good = placements(tally)
        areas.append(area := float(tally.bad @ of_bad / tally.total_bad))
        as_bad, as_good = (of_bad - area) / tally.total_bad, (of_good - area) / tally.total_good
        influences.append(y * as_bad[level] + (1 - y) * as_good[level])
    error = math.sqrt(weights @ (influences[0] - influences[1]) ** 2)
    return auc_comparison(areas[0], areas[1], error)


def auc_comparison(one: float, other: float, error: float) -> AucComparison:
    p_value = 2 * special.ndtr(-abs(one - other) / error) if error > 0 else one == other
    return AucComparison(one, other, one - other, error, float(p_value))


def placements(tally: Tally) -> tuple[Floats, Floats]:
    """At each risk, the share of good loans below it and the share of defaults above it."""
    good_below = (np.cumsum(tally.good) - tally.good / 2) / tally.total_good
    bad_above = 1 - (np.cumsum(tally.bad) - tally.bad / 2) / tally.total_bad
    return good_below, bad_above


def _variance_of_mean(values: Floats, frequencies: Floats) -> float:
    total = frequencies.sum()
    deviations = values - frequencies @ values / total
    return float(frequencies @ deviations**2 / (total - 1) / total)
