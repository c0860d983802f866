"""From the evidence in a sample to the population that it stands for."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from obligor.stats.arrays import Floats

# A PD that a float has rounded to 0 or 1 is taken as this far from it.
_EDGE = 1e-15


@dataclass(frozen=True, slots=True)
class Expansion:
    """How many of the population one default, and one good case, of the evidence stand for.

    Weighting the outcomes apart multiplies everyone's odds of default by the same number. So
    slopes, rankings and their errors can be had from the evidence, and only the level is restated.
    """

    bad: float = 1.0
    good: float = 1.0

    @classmethod
    def of_sample(cls, y: Floats, frequencies: Floats, represented: Floats) -> Self:
        """Each outcome counts as Kish's effective number of cases, (Σw)² / Σw².

        Where the weights depend on the outcome alone, that is its number of rows.
        """
        sides = (y > 0, y <= 0)
        return cls(*(_kish_unit(frequencies[side], represented[side]) for side in sides))

    @property
    def shift(self) -> float:
        """The population's log-odds of default less the evidence's."""
        return math.log(self.bad) - math.log(self.good)

    def of(self, y: Floats) -> Floats:
        return self.bad * y + self.good * (1 - y)

    def times(self, other: "Expansion") -> "Expansion":
        return Expansion(self.bad * other.bad, self.good * other.good)

    def effective_rows(self, y: Floats, population: Floats, rate: float | None = None) -> float:
        """The size of a plain sample that would measure shares, and any such rate, no better."""
        for_shares = population.sum() ** 2 / (population @ self.of(y))
        if rate is None or not 0 < rate < 1:
            return float(for_shares)
        evidence = population / self.of(y)
        # A rate that is restated upwards is known only as well as the few defaults behind it.
        sampled = float(shifted(np.array(rate), -self.shift))
        for_rate = evidence.sum() * sampled * (1 - sampled) / (rate * (1 - rate))
        return float(min(for_shares, for_rate))


def log_odds(pd: Floats) -> Floats:
    return np.asarray(logit(np.clip(pd, _EDGE, 1 - _EDGE)))


def shifted(pd: Floats, shift: float) -> Floats:
    """PDs with `shift` added to their log-odds."""
    return np.asarray(expit(log_odds(pd) + shift)) if shift else pd


def shift_to_rate(pd: Floats, weights: Floats, rate: float) -> float:
    """What must be added to the log-odds of these PDs for their mean to be `rate`."""
    return matching_shift(log_odds(pd), weights, rate)


def matching_shift(total: Floats, weights: Floats, rate: float) -> float:
    """What must be added to these log-odds for their mean PD to be `rate`."""
    shares, goal = weights / weights.sum(), float(logit(rate))
    low, high = goal - total.max() - 1, goal - total.min() + 1
    return float(brentq(lambda shift: shares @ expit(total + shift) - rate, low, high))


def _kish_unit(frequencies: Floats, represented: Floats) -> float:
    if not len(represented):
        return 1.0
    largest = represented.max()
    relative = represented / largest
    return float(largest * (frequencies @ relative**2) / (frequencies @ relative))
