"""Weight of evidence and information value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins


@dataclass(frozen=True)
class Evidence:
    """The weight of good and of bad rows in each bin."""

    good: Floats
    bad: Floats

    @classmethod
    def of(cls, bins: Bins, default: Floats, weight: Floats) -> Self:
        sums = np.bincount(2 * bins.codes.astype(np.intp) + (default > 0), weight, 2 * bins.size)
        return cls(*sums.astype(np.float64).reshape(-1, 2).T)

    def grouped(self, groups: list[list[int]]) -> Self:
        good, bad = (np.array([side[at].sum() for at in groups]) for side in (self.good, self.bad))
        return type(self)(good, bad)

    @property
    def woe(self) -> Floats:
        """ln(share of the good / share of the bad). A side with no rows counts as half a row."""
        good, bad = self._shares()
        return np.where(self.good + self.bad > 0, np.log(good / bad), 0.0)

    @property
    def iv(self) -> Floats:
        """Each bin's part of the information value."""
        good, bad = self._shares()
        return (good - bad) * self.woe

    def _shares(self) -> tuple[Floats, Floats]:
        good, bad = (np.where(side > 0, side, 0.5) / side.sum() for side in (self.good, self.bad))
        return good, bad
