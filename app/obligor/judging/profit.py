"""What each cut-off would earn, after rules and referrals, and which would earn the most."""

from collections.abc import Sequence
from typing import NamedTuple

from obligor.model.cutoffs import Ladder

_ROUNDING = 1e-12


class Stakes(NamedTuple):
    """What a default costs, and what a good loan earns."""

    loss: float
    margin: float

    def profit(self, approval_rate: float, default_rate: float | None) -> float | None:
        """For each applicant."""
        if default_rate is None:
            return None if approval_rate else 0.0
        return approval_rate * (self.margin - default_rate * (self.margin + self.loss))


class ProfitCurve:
    """For each step of a ladder, the weight of those approved and of the defaults among them.

    `defaults` has each applicant's weight times their outcome, or times their chance of default.
    """

    def __init__(self, ladder: Ladder, weights: Sequence[float], defaults: Sequence[float]) -> None:
        self.ladder, self.total = ladder, sum(weights)
        self.approved, self.defaults = ladder.sums(weights), ladder.sums(defaults)

    def most_profitable(self, stakes: Stakes) -> int:
        """The step that earns the most, and so costs the least. Of equals, the strictest."""
        break_even = stakes.margin / (stakes.margin + stakes.loss)
        every = zip(self.approved, self.defaults, strict=True)
        gains = [break_even * approved - defaults for approved, defaults in every]
        enough = max(gains) - _ROUNDING * self.total
        return next(step for step, gain in enumerate(gains) if gain >= enough)
