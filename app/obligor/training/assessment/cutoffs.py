"""What approving from each score would have meant, and four ways to choose that score."""

import numpy as np

from obligor.judging.profit import ProfitCurve, Stakes
from obligor.model.cutoffs import Ladder
from obligor.training.spec import PolicySpec
from obligor.validation.results.cutoffs import CutoffChoice, CutoffOutcome, CutoffRow, CutoffTable
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally, count, share

METHODS = ("fewest_bad", "fewest_good", "accuracy", "cost")
TABLE_STEPS = 20
_ROUNDING = 1e-12


class _Approvals:
    """Position k approves those whom the k highest cut-offs let in, after rules and referrals."""

    def __init__(self, scored: Scored) -> None:
        self.reach = scored.score if scored.reach is None else scored.reach
        # A young loan counts whole, with its chance of a default to come.
        y = scored.y + scored.seasoning.pending if scored.seasoning else scored.y
        weights = scored.whole_weights
        tally = Tally.of(y, -self.reach, weights)
        earned, self.all_gains = None, 0.0
        if scored.profit is not None:
            steps = np.searchsorted(tally.risk, -self.reach)
            earned = np.bincount(steps, weights * scored.profit).tolist()
            self.all_gains = float(weights @ np.maximum(scored.profit, 0))
        self.ladder = Ladder((-tally.risk).tolist(), float(np.floor(scored.score.min())))
        self._curve = ProfitCurve(self.ladder, tally.rows.tolist(), tally.bad.tolist(), earned)
        self.approved, self.bad = np.array(self._curve.approved), np.array(self._curve.defaults)
        self.total, self.all_bad, self.all_good = tally.total, tally.total_bad, tally.total_good
        self.rates = self.approved / self.total

    def best(self, method: str, policy: PolicySpec) -> int:
        if method == "cost":
            return self._curve.most_profitable(Stakes(policy.loss, policy.margin))
        bad_approved = self.bad / self.total
        good_declined = (self.all_good - self.approved + self.bad) / self.total
        errors = bad_approved + good_declined
        objective = {"fewest_bad": bad_approved, "fewest_good": good_declined, "accuracy": errors}
        criteria = [objective[method], errors]
        if method in ("fewest_bad", "fewest_good"):
            # Unbounded, these would decline or approve everyone.
            criteria.insert(0, np.abs(self.rates - np.clip(self.rates, *policy.approval_rates)))
        best = np.arange(len(errors))
        for criterion in criteria:
            best = best[criterion[best] <= criterion[best].min() + _ROUNDING]
        return int(best[0])

    def outcome(self, cutoff: float, policy: PolicySpec) -> CutoffOutcome:
        position = self.ladder.step(cutoff)
        bad = float(self.bad[position])
        good = float(self.approved[position]) - bad
        good_declined = max(self.all_good - good, 0.0)
        remaining = share(bad * self.total, (bad + good) * self.all_bad)
        cost = share(policy.loss * bad + policy.margin * good_declined, self.total)
        money = {"cost": cost}
        if earned := self._curve.earned:
            profit = earned[position] / self.total
            money = {"cost": self.all_gains / self.total - profit, "profit": profit}
        return CutoffOutcome(
            approved=count(bad + good),
            approval_rate=share(bad + good, self.total),
            bad_approved=share(bad, self.total),
            good_declined=share(good_declined, self.total),
            accuracy=share(self.total - bad - good_declined, self.total),
            default_rate=share(bad, bad + good),
            default_rate_fall=None if remaining is None else 1 - remaining,
            **money,
        )


def choose_cutoff(train: Scored, policy: PolicySpec) -> float:
    """The score from which to approve, by the method in `policy.cutoff`."""
    approvals = _Approvals(train)
    return approvals.ladder.cutoff(approvals.best(policy.cutoff or "accuracy", policy))


def cutoff_table(train: Scored, policy: PolicySpec, test: Scored | None = None) -> CutoffTable:
    """Cut-offs found on the training rows, each with its result there and on the test rows."""
    approvals = _Approvals(train)
    held_out = None if test is None else _Approvals(test)

    def row(position: int) -> CutoffRow:
        cutoff = approvals.ladder.cutoff(position)
        pds = None if train.pd is None else train.pd.compress(approvals.reach >= cutoff)
        return CutoffRow(
            score=cutoff,
            pd=float(pds.max()) if pds is not None and len(pds) else None,
            **approvals.outcome(cutoff, policy).given(),
            test=None if held_out is None else held_out.outcome(cutoff, policy),
        )

    wanted = np.arange(1, TABLE_STEPS + 1) / TABLE_STEPS - _ROUNDING
    # Rules and referrals may keep the last steps out of reach.
    positions = np.searchsorted(approvals.rates, wanted).clip(max=len(approvals.rates) - 1)
    return CutoffTable(
        loss=policy.loss,
        margin=policy.margin,
        after_rules=True,
        **({} if train.profit is None else {"is_earned": True}),
        approval_rates=policy.approval_rates,
        table=[row(int(at)) for at in np.unique(positions)],
        choices=[
            CutoffChoice(
                method=name,
                chosen=name == policy.cutoff,
                **row(approvals.best(name, policy)).given(),
            )
            for name in METHODS
        ],
    )
