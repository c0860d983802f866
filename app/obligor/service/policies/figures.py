"""What a policy does to one set of applicants."""

import math

from obligor.judging.decided import Decided, accepted_by_both
from obligor.judging.profit import ProfitCurve, Stakes
from obligor.judging.side_by_side import TrialSide, trial_of
from obligor.model.cutoffs import Ladder
from obligor.service.policies.results import (
    CurvePoint,
    CutoffCurve,
    PolicyFigures,
    SampleName,
    SimulatedSample,
)

_CURVE_STEPS = 50
# On the curve, a default rate of fewer loans than this would be noise.
_FEWEST_APPROVED = 20
_OF_THE_TRIAL = "refused", "rows_of_version", "rows_of_model", "swaps", "swapped_in", "swapped_out"


def simulated(before: Decided, after: Decided, stakes: Stakes) -> SimulatedSample | None:
    """None if there is nobody whom both policies accept."""
    if (trial := trial_of(before, after)) is None:
        return None
    before, after = accepted_by_both(before, after)
    stopped = [
        decision != "approve" and passes
        for passes, decision in zip(after.passes, after.decisions, strict=True)
    ]
    causes = list(zip(stopped, (answer.broke_rule for answer in after.accepted), strict=True))
    return SimulatedSample(
        **dict(_figures(after, trial.after, stakes)),
        **{key: getattr(trial, key) for key in _OF_THE_TRIAL},
        rows=trial.applicants,
        stopped_by_rules=after.mean([is_stopped and rule for is_stopped, rule in causes]) or 0,
        referred_for_unknowns=after.mean([stop and not rule for stop, rule in causes]) or 0,
        before=_figures(before, trial.before, stakes),
        changed=sum(swap.applicants for swap in trial.swaps if swap.before != swap.after),
    )


def _figures(decided: Decided, side: TrialSide, stakes: Stakes) -> PolicyFigures:
    cases = decided.cases
    approved = [at for at, decision in enumerate(decided.decisions) if decision == "approve"]
    seen = decided.mean([case.bad for case in cases], approved)
    expected = decided.mean(decided.pds, approved)
    is_log = decided.applicants.source == "log"
    profit = None if is_log else stakes.profit(side.approval_rate, seen)
    if earned := _earned(decided):
        profit = sum(earned[at] for at in approved) / sum(decided.weights)
    return PolicyFigures(
        **dict(side),
        outcomes=sum(cases[at].defaulted is not None for at in approved),
        default_rate=seen,
        inferred_share=decided.mean([case.inferred is not None for case in cases], approved),
        expected_default_rate=expected,
        profit=profit,
        expected_profit=stakes.profit(side.approval_rate, expected),
    )


def _earned(decided: Decided) -> list[float] | None:
    """Each one's weight times what their loan earned, if the rows say."""
    earned = [case.weight * case.profit for case in decided.cases if case.profit is not None]
    return earned if len(earned) == len(decided.cases) else None


class Cutoffs:
    """What each `approve_from` would bring. Without `decline_below`, it is both thresholds."""

    def __init__(self, decided: Decided, stakes: Stakes, decline_below: float = math.inf) -> None:
        # The log has outcomes only for those who were lent to, which would favour any lower score.
        is_log = decided.applicants.source == "log"
        chances = decided.pds if is_log else [case.bad for case in decided.cases]
        defaults = [weight * (x or 0) for weight, x in zip(decided.weights, chances, strict=True)]
        self._stakes, self._is_priced = stakes, None not in chances
        self._ladder = Ladder.of_approvals(decided.decision_inputs, decline_below)
        self._sums = ProfitCurve(self._ladder, decided.weights, defaults, _earned(decided))
        self._rows = self._ladder.sums([1.0] * len(defaults))

    def most_profitable(self) -> float | None:
        """None if neither outcomes nor PDs are known."""
        step = self._sums.most_profitable(self._stakes)
        return self._ladder.cutoff(step) if self._is_priced else None

    def curve(self, basis: SampleName, approve_from: float) -> CutoffCurve:
        approved, best = self._sums.approved, self.most_profitable()
        shares = (at / _CURVE_STEPS for at in range(1, _CURVE_STEPS))
        scores = {self._ladder.round_cutoff(share, approved) for share in shares}
        scores |= {self._ladder.cutoff(len(approved) - 1), *([] if best is None else [best])}
        return CutoffCurve(
            basis=basis,
            points=[self._point(score) for score in sorted(scores)],
            chosen=self._point(approve_from),
            most_profit=None if best is None else self._point(best),
        )

    def _point(self, score: float) -> CurvePoint:
        step = self._ladder.step(score)
        approved = self._sums.approved[step]
        share = approved / self._sums.total
        rate = self._sums.defaults[step] / approved if self._is_priced and approved else None
        return CurvePoint(
            score=score,
            approval_rate=share,
            default_rate=rate if self._rows[step] >= _FEWEST_APPROVED else None,
            profit=self._sums.profit(step, self._stakes) if self._is_priced else None,
        )
