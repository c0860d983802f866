"""Weight of evidence and information value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins

WEAK_IV = 0.02
USEFUL_IV = 0.10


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
        """ln(share of the good / share of the bad). A side with no rows counts as half a row.

        That half never turns the sign, as it would in a bin of two loans that were both repaid.
        """
        good, bad = self._shares()
        lowest, highest = np.where(self.bad > 0, -np.inf, 0), np.where(self.good > 0, np.inf, 0)
        return np.clip(np.log(good / bad), lowest, highest)

    @property
    def iv(self) -> Floats:
        """Each bin's part of the information value."""
        good, bad = self._shares()
        return (good - bad) * self.woe

    def _shares(self) -> tuple[Floats, Floats]:
        good, bad = (np.where(side > 0, side, 0.5) / side.sum() for side in (self.good, self.bad))
        return good, bad


def information_value(bins: Bins, default: Floats, weight: Floats) -> float:
    """The input's IV over its categories, or over 3 to 10 bands of near equal size.

    Chance alone adds about (bands − 1) × (1/good + 1/bad), so a small sample gets fewer bands.
    """
    evidence = Evidence.of(bins, default, weight)
    by_chance = 1 / evidence.good.sum() + 1 / evidence.bad.sum()
    bands = int(np.clip(1 + 0.01 / by_chance, 3, 10))
    rows = (evidence.good + evidence.bad)[: bins.bands]
    band = np.floor(bands * (rows.cumsum() - rows / 2) / (rows.sum() or 1.0))
    groups = [np.flatnonzero(band == number).tolist() for number in np.unique(band)]
    groups += [[other] for other in range(bins.bands, bins.size)]
    return float(evidence.grouped(groups).iv.sum())
