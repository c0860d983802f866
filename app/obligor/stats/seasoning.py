"""Loans that have not reached the horizon, and so have shown only a part of their defaults.

Let F(t) be the share of the horizon's defaults that show by t months. A loan of age t has been seen
to default with the chance p × F(t). Any fitter maximises that likelihood if it counts a default as
one case and another loan as F(1 − p) / (1 − pF) of a good one, until p and F settle.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from obligor.model.timing import Timing
from obligor.stats.arrays import Floats, Numbers
from obligor.stats.expansion import shift_to_rate, shifted

# Every loan keeps some weight, from which the whole can be restored.
_LEAST = 1e-6
_LEVELLING_ROUNDS = 4


@dataclass(frozen=True, slots=True)
class Seasoning:
    """How far each loan's outcome is known."""

    # F at the loan's age, whatever its outcome.
    seen: Floats
    # What the loan counts for as evidence.
    credit: Floats
    # The chance that it has not defaulted yet and will, within the horizon.
    pending: Floats

    @classmethod
    def of(cls, y: Floats, seen: Floats, pending: Floats) -> Self:
        return cls(seen, np.where(y > 0, 1.0, np.maximum(seen, _LEAST) * (1 - pending)), pending)

    @classmethod
    def given(cls, y: Floats, seen: Floats, pd: Floats) -> Self:
        pd = np.minimum(pd, 1 - _LEAST)
        return cls.of(y, seen, (1 - y) * pd * (1 - seen) / (1 - pd * seen))

    def take(self, which: Numbers | slice) -> "Seasoning":
        return Seasoning(self.seen[which], self.credit[which], self.pending[which])

    def with_mature(self, count: int) -> "Seasoning":
        """These loans, and then so many whose outcomes are taken as known."""
        parts = (self.seen, 1.0), (self.credit, 1.0), (self.pending, 0.0)
        return Seasoning(*(np.append(part, np.full(count, known)) for part, known in parts))


def shares_seen(timing: Timing | None, ages: Floats) -> Floats:
    """`Timing.share_seen` at each of these ages in months. Without a timing it is 1."""
    if timing is None:
        return np.ones(len(ages))
    return np.asarray(np.interp(ages, np.arange(len(timing.shares)), timing.shares, left=0.0))


def likeliest_shift(y: Floats, seen: Floats, pd: Floats, weights: Floats) -> float:
    """What the log-odds of these PDs need to make the defaults seen so far most likely."""
    shift = 0.0
    for _ in range(_LEVELLING_ROUNDS):
        evidence = weights * Seasoning.given(y, seen, shifted(pd, shift)).credit
        rate = np.clip(evidence @ y / evidence.sum(), _LEAST, 1 - _LEAST)
        shift = shift_to_rate(pd, evidence, float(rate))
    return shift


def life_table(
    y: Floats, age: Floats, months_to_default: Floats, pd: Floats, weights: Floats, horizon: int
) -> Timing:
    """Each month's defaults, over the sum of the PDs of the loans that have lived through it."""
    bad, risk = y > 0, weights * pd
    defaults = np.bincount(np.ceil(months_to_default[bad]).astype(int), weights[bad], horizon + 1)
    part, whole = np.modf(np.minimum(age, horizon))
    months = whole.astype(int)
    exposed = np.cumsum(np.bincount(months, risk, horizon + 1)[::-1], dtype=np.float64)[::-1]
    exposed[1:] += np.bincount(months, risk * part, horizon + 1)[:-1]
    steps = np.divide(defaults, exposed, out=np.zeros(horizon + 1), where=exposed > 0)
    return Timing(shares=_as_shares(np.cumsum(steps)))


def timing_from_ages(y: Floats, age: Floats, pd: Floats, weights: Floats, horizon: int) -> Timing:
    """The isotonic regression of defaults, as a multiple of their PDs, on age."""
    months = np.where(age >= horizon, horizon, np.minimum(np.round(age), horizon - 1)).astype(int)
    defaults, risk = (np.bincount(months, weights * x, horizon + 1) for x in (y, pd))
    known = np.flatnonzero(risk > 0)
    rising = isotonic_regression(defaults[known] / risk[known], weights=risk[known]).x
    if known[0] > 0:
        known, rising = np.append(0, known), np.append(0.0, rising)
    return Timing(
        shares=_as_shares(np.interp(np.arange(horizon + 1), known, rising)), source="ages"
    )


def _as_shares(rising: Floats) -> list[float]:
    shares = rising / rising[-1] if rising[-1] > 0 else np.ones(len(rising))
    return [float(share) for share in np.maximum.accumulate(shares.round(6))]
