"""What each cut-off would earn, after rules and referrals, and which would earn the most."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

from obligor.model.cutoffs import PLACEHOLDER_STAKES, Ladder

if TYPE_CHECKING:
    from obligor.stats.arrays import Floats

_ROUNDING = 1e-12


class Stakes(NamedTuple):
    """What a default costs, and what a good loan earns."""

    loss: float
    margin: float

    @classmethod
    def on_average(cls, y: "Floats", profit: "Floats", weights: "Floats") -> Self:
        """Of the loans whose profit is known. An outcome that none of them has counts as 0."""
        import numpy as np  # A process that only scores never loads it.

        known = ~np.isnan(profit)
        sides = (weights[known] * side[known] for side in (y >= 1, y < 1))
        bad, good = (float(side @ profit[known] / (side.sum() or 1)) for side in sides)
        return cls(-bad, good)

    def profit(self, approval_rate: float, default_rate: float | None) -> float | None:
        """For each applicant."""
        if default_rate is None:
            return None if approval_rate else 0.0
        return approval_rate * (self.margin - default_rate * (self.margin + self.loss))


PLACEHOLDERS = Stakes(*PLACEHOLDER_STAKES)


class ProfitCurve:
    """For each step of a ladder, the weight of those approved and of the defaults among them.

    `defaults` has each applicant's weight times their outcome, or times their chance of default.
    `earned` has each one's weight times what their loan earned, and takes the place of any stakes.
    """

    def __init__(
        self,
        ladder: Ladder,
        weights: Sequence[float],
        defaults: Sequence[float],
        earned: Sequence[float] | None = None,
    ) -> None:
        self.ladder, self.total = ladder, sum(weights)
        self.approved, self.defaults = ladder.sums(weights), ladder.sums(defaults)
        self.earned = None if earned is None else ladder.sums(earned)

    def profit(self, step: int, stakes: Stakes) -> float:
        """For each applicant."""
        if self.earned is not None:
            return self.earned[step] / self.total
        lost = (stakes.margin + stakes.loss) * self.defaults[step]
        return (stakes.margin * self.approved[step] - lost) / self.total

    def most_profitable(self, stakes: Stakes) -> int:
        """The step that earns the most, and so costs the least. Of equals, the strictest."""
        gains = [self.profit(step, stakes) for step in range(len(self.approved))]
        size = abs(stakes.margin + stakes.loss) if self.earned is None else max(map(abs, gains))
        enough = max(gains) - _ROUNDING * size
        return next(step for step, gain in enumerate(gains) if gain >= enough)
