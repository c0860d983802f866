"""How cleanly one number separates defaults from good cases, overall and at its two ends."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from obligor.stats.arrays import Floats, Numbers


@dataclass(frozen=True, slots=True)
class Cut:
    """The shares of the defaults and of the good cases that lie beyond some value."""

    bad: float
    good: float


@dataclass(frozen=True, slots=True)
class OrientedRoc:
    """The ROC curve of a number, turned so that its area is at least a half."""

    bad: Floats
    good: Floats
    defaults: int
    goods: int
    auc: float
    # The shares of all the defaults, and of all the good cases, that have a value.
    given: Cut

    @classmethod
    def of(cls, values: Numbers, y: Numbers) -> Self | None:
        """Rows with no value are passed over. None if that leaves only one outcome."""
        defaulted = y > 0
        # Two sorts take less time than finding the order of the rows once.
        ranked, of_defaults = _sorted_known(values), _sorted_known(values.compress(defaulted))
        defaults = len(of_defaults)
        goods = len(ranked) - defaults
        if not defaults or not goods:
            return None
        ends = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
        below = np.bincount(ranked.searchsorted(of_defaults), minlength=len(ranked)).cumsum()[ends]
        bad, good = np.append(0, below / defaults), np.append(0, (ends + 1 - below) / goods)
        area = float(np.diff(good) @ (bad[1:] + bad[:-1]) / 2)
        if area < 0.5:
            bad, good, area = 1 - bad[::-1], 1 - good[::-1], 1 - area
        all_defaults = int(np.count_nonzero(defaulted))
        given = Cut(defaults / all_defaults, goods / (len(y) - all_defaults))
        return cls(bad, good, defaults, goods, area, given)

    def among_all(self, cut: Cut) -> Cut:
        """The cut's shares once the rows with no value are counted too."""
        return Cut(cut.bad * self.given.bad, cut.good * self.given.good)

    def best_cut(self) -> Cut:
        """The cut with the widest gap between the two shares, which is Youden's."""
        at = int(np.argmax(self.bad - self.good))
        return Cut(float(self.bad[at]), float(self.good[at]))

    def riskiest_end(self, ratio: float) -> Cut:
        """The most defaults at either end whose share is `ratio` times that of the good cases."""
        return Cut(*_widest_end(self.bad, self.good, ratio))

    def safest_end(self, ratio: float) -> Cut:
        good, bad = _widest_end(self.good, self.bad, ratio)
        return Cut(bad, good)

    def usual_share(self, other: float) -> float:
        """The share of one outcome that would lie beyond this share of the other, if both were
        normal with this AUC. An ordinary predictor comes near it, and a leak goes far past it."""
        distance = np.sqrt(2) * special.ndtri(self.auc)
        return float(special.ndtr(distance + special.ndtri(other)))

    def evidence(self, cut: Cut) -> float:
        """The likelihood-ratio statistic of the cut's table of counts, χ² with 1 df by chance."""
        totals = np.array([self.defaults, self.goods])
        inside = totals * [cut.bad, cut.good]
        table = np.array([inside, totals - inside])
        expected = np.outer(table.sum(axis=1), totals) / totals.sum()
        return float(2 * special.rel_entr(table, expected).sum())


def _sorted_known(values: Numbers) -> Numbers:
    """NaN sorts last."""
    return np.sort(values)[: len(values) - np.count_nonzero(np.isnan(values))]


def _widest_end(many: Floats, few: Floats, ratio: float) -> tuple[float, float]:
    many, few = np.append(many, 1 - many), np.append(few, 1 - few)
    at = int(np.argmax(np.where(many >= ratio * few, many, -1)))
    return float(many[at]), float(few[at])
