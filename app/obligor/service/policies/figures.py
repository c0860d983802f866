"""What a policy does to one set of applicants."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

from obligor.model.cutoffs import Ladder, Thresholds, decision_shares, one_sided
from obligor.model.document import Finding
from obligor.model.policy import Decision
from obligor.service.policies.results import (
    CurvePoint,
    CutoffCurve,
    PolicyFigures,
    SimulatedSample,
)
from obligor.service.policies.samples import Placed, SampleName
from obligor.service.trials.side_by_side import Pair, SwapSet, TrialSwap, Verdict, swap_set

_CURVE_STEPS = 50
# On the curve, a default rate of fewer loans than this would be noise.
_FEWEST_APPROVED = 20


class Stakes(NamedTuple):
    """What a default costs, and what a good loan earns."""

    loss: float
    margin: float

    def profit(self, approval_rate: float, default_rate: float | None) -> float | None:
        """For each applicant."""
        if default_rate is None:
            return None if approval_rate else 0.0
        return approval_rate * (self.margin - default_rate * (self.margin + self.loss))


class Decided(NamedTuple):
    placed: Placed
    thresholds: Thresholds

    @property
    def decisions(self) -> list[Decision]:
        return self.placed.decisions(self.thresholds)

    def verdict(self, at: int) -> Verdict:
        placing = self.placed.placings[at]
        decision = placing.standing.decision(self.thresholds)
        reason = None if decision == "approve" else placing.first_reason(self.thresholds)
        return Verdict(placing.pd, placing.standing.score, decision, reason)


def simulated(before: Decided, after: Decided, stakes: Stakes) -> SimulatedSample | None:
    """None if there is nobody whom both policies accept."""
    placed = after.placed.shared_with(before.placed)
    if not placed.cases:
        return None
    before = Decided(before.placed.shared_with(placed), before.thresholds)
    after = Decided(placed, after.thresholds)
    moves: dict[tuple[Decision, Decision], list[int]] = defaultdict(list)
    for at, move in enumerate(zip(before.decisions, after.decisions, strict=True)):
        moves[move].append(at)
    total = sum(placed.weights)

    def share(rows: Iterable[int]) -> float:
        return sum(map(placed.weights.__getitem__, rows)) / total

    def swapped(*kinds: tuple[Decision, Decision]) -> SwapSet:
        rows = sorted(at for kind in kinds for at in moves.get(kind, ()))
        pairs = [Pair(placed.cases[at], before.verdict(at), after.verdict(at)) for at in rows]
        return swap_set(pairs, total)

    stopped = [
        at
        for at, (score, decision) in enumerate(zip(placed.scores, after.decisions, strict=True))
        if decision != "approve" and score >= after.thresholds.approve_from
    ]
    applicants = placed.sample.applicants
    return SimulatedSample(
        **dict(_figures(after, stakes)),
        rows=len(placed.cases),
        refused=len(applicants.cases) - len(placed.cases),
        rows_of_version=applicants.version,
        stopped_by_rules=share(at for at in stopped if placed.placings[at].broke_rule),
        referred_for_unknowns=share(at for at in stopped if not placed.placings[at].broke_rule),
        before=_figures(before, stakes),
        changed=sum(len(rows) for (one, other), rows in moves.items() if one != other),
        swaps=[
            TrialSwap(before=one, after=other, applicants=len(rows), share=share(rows))
            for (one, other), rows in sorted(moves.items())
        ],
        swapped_in=swapped(("refer", "approve"), ("decline", "approve")),
        swapped_out=swapped(("approve", "refer"), ("approve", "decline")),
    )


def _figures(decided: Decided, stakes: Stakes) -> PolicyFigures:
    placed, amounts = decided.placed, decided.placed.amounts
    shares = decision_shares(decided.decisions, placed.weights)
    approved = [decision == "approve" for decision in decided.decisions]

    def ratio(amount: list[float] | None, base: list[float]) -> float | None:
        mass = sum(compress(base, approved))
        return sum(compress(amount, approved)) / mass if amount and mass else None

    seen, expected = ratio(amounts.bad, amounts.has_outcome), ratio(amounts.pd, placed.weights)
    is_log = placed.sample.applicants.source == "log"
    return PolicyFigures(
        approval_rate=shares["approve"],
        referral_rate=shares["refer"],
        decline_rate=shares["decline"],
        mean_pd=sum(amounts.pd) / sum(placed.weights) if amounts.pd else None,
        outcomes=sum(compress(amounts.has_real_outcome, approved)),
        default_rate=seen,
        inferred_share=ratio(amounts.inferred, placed.weights),
        expected_default_rate=expected,
        profit=None if is_log else stakes.profit(shares["approve"], seen),
        expected_profit=stakes.profit(shares["approve"], expected),
    )


class ProfitCurve:
    """What each `approve_from` would bring. Without `decline_below`, it is both thresholds."""

    def __init__(self, placed: Placed, stakes: Stakes, decline_below: float = math.inf) -> None:
        self._stakes, self._total = stakes, sum(placed.weights)
        self._ladder = ladder = Ladder.of_approvals(placed.decision_inputs, decline_below)
        self._approved = ladder.sums(placed.weights)
        self._rows = ladder.sums([1.0] * len(placed.weights))
        # The log has outcomes only for those who were lent to, which would favour any lower score.
        bad = placed.amounts.pd if placed.sample.applicants.source == "log" else placed.amounts.bad
        self._bad = ladder.sums(bad) if bad else None

    def most_profitable(self) -> float | None:
        """Of equals, the strictest. None if neither outcomes nor PDs are known."""
        if self._bad is None:
            return None
        loss, margin = self._stakes
        every = zip(self._approved, self._bad, strict=True)
        profits = [margin * approved - (margin + loss) * bad for approved, bad in every]
        return self._ladder.cutoff(profits.index(max(profits)))

    def curve(self, basis: SampleName, approve_from: float) -> CutoffCurve:
        masses = (self._approved[-1] * (at / _CURVE_STEPS) for at in range(1, _CURVE_STEPS + 1))
        steps = {bisect_left(self._approved, mass) for mass in masses}
        best = self.most_profitable()
        scores = {*map(self._ladder.cutoff, steps), *([] if best is None else [best])}
        return CutoffCurve(
            basis=basis,
            points=[self._point(score) for score in sorted(scores)],
            chosen=self._point(approve_from),
            most_profit=None if best is None else self._point(best),
        )

    def _point(self, score: float) -> CurvePoint:
        step = self._ladder.step(score)
        approved = self._approved[step]
        rate = self._bad[step] / approved if self._bad and approved else None
        return CurvePoint(
            score=score,
            approval_rate=approved / self._total,
            default_rate=rate if self._rows[step] >= _FEWEST_APPROVED else None,
            profit=self._stakes.profit(approved / self._total, rate) if self._bad else None,
        )


def one_sidedness(placed: Placed, thresholds: Thresholds) -> Iterator[Finding]:
    scores, weights = placed.scores, placed.weights
    every = zip(scores, weights, strict=True)
    passing = sum(weight for score, weight in every if score >= thresholds.approve_from)
    approved = decision_shares(placed.decisions(thresholds), weights)["approve"]
    return one_sided(thresholds, (min(scores), max(scores)), passing / sum(weights), approved)
