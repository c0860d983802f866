"""Loans that have not reached the horizon, and so have shown only a part of their defaults."""

import numpy as np

from obligor.model.timing import Timing
from obligor.stats.arrays import Floats


def shares_seen(timing: Timing | None, ages: Floats) -> Floats:
    """`Timing.share_seen` at each of these ages in months. Without a timing it is 1."""
    if timing is None:
        return np.ones(len(ages))
    return np.asarray(np.interp(ages, np.arange(len(timing.shares)), timing.shares, left=0.0))
