"""What approving from each score would have meant, and four ways to choose that score."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from obligor.model.cutoffs import cutoff_between
from obligor.stats.arrays import Floats
from obligor.training.spec import PolicySpec
from obligor.validation.results.cutoffs import CutoffChoice, CutoffOutcome, CutoffRow, CutoffTable
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally, count, share

METHODS = ("fewest_bad", "fewest_good", "accuracy", "cost")
TABLE_STEPS = 20
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Approvals:
    """Position k approves the k best distinct scores, so ties are never split."""

    scores: Floats
    bad: Floats
    good: Floats

    @classmethod
    def of(cls, scored: Scored) -> Self:
        tally = Tally.of(scored.y, -scored.score, scored.weights)
        return cls(-tally.risk, np.append(0, tally.bad.cumsum()), np.append(0, tally.good.cumsum()))

    @property
    def total(self) -> float:
        return float(self.bad[-1] + self.good[-1])

    @property
    def rates(self) -> Floats:
        return (self.bad + self.good) / self.total

    def cutoff(self, position: int) -> float:
        """The simplest number that approves exactly these applicants."""
        refused = float(self.scores[position]) if position < len(self.scores) else None
        return cutoff_between(refused, float(self.scores[position - 1]) if position else None)

    def position(self, cutoff: float) -> int:
        return int(np.searchsorted(-self.scores, -cutoff, side="right"))

    def best(self, method: str, policy: PolicySpec) -> int:
        bad_approved = self.bad / self.total
        good_declined = (self.good[-1] - self.good) / self.total
        errors = bad_approved + good_declined
        objective = {
            "fewest_bad": bad_approved,
            "fewest_good": good_declined,
            "accuracy": errors,
            "cost": (policy.loss * bad_approved + policy.margin * good_declined)
            / (policy.loss + policy.margin),
        }[method]
        criteria = [objective, errors]
        if method in ("fewest_bad", "fewest_good"):
            # Unbounded, these would decline or approve everyone.
            criteria.insert(0, np.abs(self.rates - np.clip(self.rates, *policy.approval_rates)))
        best = np.arange(len(errors))
        for criterion in criteria:
            best = best[criterion[best] <= criterion[best].min() + _ROUNDING]
        return int(best[0])

    def outcome(self, cutoff: float, policy: PolicySpec) -> CutoffOutcome:
        position = self.position(cutoff)
        bad, good = float(self.bad[position]), float(self.good[position])
        good_declined = float(self.good[-1]) - good
        remaining = share(bad * self.total, (bad + good) * float(self.bad[-1]))
        return CutoffOutcome(
            approved=count(bad + good),
            approval_rate=share(bad + good, self.total),
            bad_approved=share(bad, self.total),
            good_declined=share(good_declined, self.total),
            accuracy=share(self.total - bad - good_declined, self.total),
            default_rate=share(bad, bad + good),
            default_rate_fall=None if remaining is None else 1 - remaining,
            cost=share(policy.loss * bad + policy.margin * good_declined, self.total),
        )


def choose_cutoff(train: Scored, policy: PolicySpec) -> float:
    """The score from which to approve, by the method in `policy.cutoff`."""
    approvals = _Approvals.of(train)
    return approvals.cutoff(approvals.best(policy.cutoff or "accuracy", policy))


def cutoff_table(train: Scored, policy: PolicySpec, test: Scored | None = None) -> CutoffTable:
    """Cut-offs found on the training rows, each with its result there and on the test rows."""
    approvals = _Approvals.of(train)
    held_out = None if test is None else _Approvals.of(test)

    def row(position: int) -> CutoffRow:
        cutoff = approvals.cutoff(position)
        pds = (
            train.pd.compress(train.score >= cutoff) if train.pd is not None and position else None
        )
        return CutoffRow(
            score=cutoff,
            pd=None if pds is None else float(pds.max()),
            **approvals.outcome(cutoff, policy).given(),
            test=None if held_out is None else held_out.outcome(cutoff, policy),
        )

    wanted = np.arange(1, TABLE_STEPS + 1) / TABLE_STEPS - _ROUNDING
    return CutoffTable(
        loss=policy.loss,
        margin=policy.margin,
        approval_rates=policy.approval_rates,
        table=[row(int(at)) for at in np.unique(np.searchsorted(approvals.rates, wanted))],
        choices=[
            CutoffChoice(
                method=name,
                chosen=name == policy.cutoff,
                **row(approvals.best(name, policy)).given(),
            )
            for name in METHODS
        ],
    )
