"""Thresholds by what they would do. Plain Python, so that training and a server share it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from operator import neg
from typing import NamedTuple

from obligor.model.document import Document, Finding
from obligor.model.effects.extremes import extremes
from obligor.model.policy import Decision
from obligor.model.round_numbers import roundest
from obligor.model.scale import Link, PointsScale, logistic, round10

ONE_SIDED = "one_sided_policy"
RATE_NOT_REACHED = "rate_not_reached"
RISKY_CUTOFF = "risky_cutoff"
# A share that is nearer than this to all, or to none, is as good as that.
_HARDLY_ANY = 0.005
_RATE_TOLERANCE = 0.02
# The share of applicants by which a cut-off that stands for no exact choice may miss.
_ROUNDING_SHARE = 0.004
# The loss and the margin that a policy has until the lender gives its own.
PLACEHOLDER_STAKES = (5.0, 1.0)
_RANKS: dict[Decision, int] = {"decline": 0, "refer": 1, "approve": 2}


class Thresholds(NamedTuple):
    approve_from: float
    decline_below: float

    def decision(self, score: float) -> Decision:
        """By the score alone."""
        if score < self.decline_below:
            return "decline"
        return "refer" if score < self.approve_from else "approve"


def thresholds_of(document: Document) -> Thresholds:
    return Thresholds(document.policy.approve_from, document.policy.decline_below)


class DecisionInputs(NamedTuple):
    """All that is needed to decide an applicant at any thresholds."""

    score: float
    # The score with the worst of every unknown value, if the policy refers for those.
    worst: float
    # The best decision that is left by the rules, and by the unknown values that always refer.
    ceiling: Decision
    # The bounds that segments, whose thresholds are their own, put on the decision by the score.
    at_least: Decision = "decline"
    at_most: Decision = "approve"
    # The score with the points that blanks cost given back, if the policy refers a decline for
    # those. It is infinite where the policy's own thresholds have no say in that.
    restored: float = -math.inf

    def by_score(self, thresholds: Thresholds) -> Decision:
        """The decision before any rule, limit or unknown value."""
        decision = thresholds.decision(self.score)
        if _RANKS[decision] < _RANKS[self.at_least]:
            return self.at_least
        return self.at_most if _RANKS[decision] > _RANKS[self.at_most] else decision

    def rests_on_blanks(self, thresholds: Thresholds) -> bool:
        """Whether the score declines, and would not but for blanks."""
        return self.restored >= thresholds.decline_below and self.by_score(thresholds) == "decline"

    def decision(self, thresholds: Thresholds) -> Decision:
        if self.ceiling == "decline":
            return "decline"
        if (decision := self.by_score(thresholds)) == "decline":
            return "refer" if self.rests_on_blanks(thresholds) else "decline"
        hides = self.at_least != "approve" and self.worst < thresholds.decline_below
        return "refer" if self.ceiling == "refer" or hides else decision

    def reach(self, decline_below: float) -> float:
        """The highest `approve_from` that approves. One below `decline_below` takes that along."""
        if self.ceiling != "approve" or self.at_most != "approve":
            return -math.inf
        if self.at_least == "approve":
            return math.inf
        return self.score if self.worst >= decline_below else self.worst

    def reprieve(self) -> float:
        """The highest `decline_below` that does not decline."""
        if self.ceiling == "decline":
            return -math.inf
        if self.at_most == "decline":
            return self.restored
        return max(self.score, self.restored) if self.at_least == "decline" else math.inf


class Ladder:
    """Applicants in the order in which a falling cut-off lets them in.

    Step k lets in the k highest distinct marks, so ties are never split. No step is lower than
    `floor`. Those with an infinite mark, whom a segment approves, are in from step 0.
    """

    def __init__(self, marks: Sequence[float], floor: float) -> None:
        self._floor = floor
        within = (at for at, mark in enumerate(marks) if mark >= floor)
        self._order = sorted(within, key=marks.__getitem__, reverse=True)
        ranked = [marks[at] for at in self._order]
        changes = enumerate(pairwise([*ranked, -math.inf]), 1)
        ends = (end for end, (mark, below) in changes if below != mark < math.inf)
        self._ends = [ranked.count(math.inf), *ends]
        self._marks = [ranked[end - 1] for end in self._ends[1:]]

    @classmethod
    def of_approvals(
        cls, decision_inputs: Sequence[DecisionInputs], decline_below: float = math.inf
    ) -> "Ladder":
        """Without `decline_below`, each step is both thresholds."""
        return cls([each.reach(decline_below) for each in decision_inputs], _floor(decision_inputs))

    def sums(self, amounts: Sequence[float]) -> list[float]:
        """For each step, the sum over those whom it lets in."""
        running = list(accumulate(map(amounts.__getitem__, self._order), initial=0.0))
        return [running[end] for end in self._ends]

    def cutoff(self, step: int) -> float:
        """The simplest number that lets in exactly this step."""
        if not self._marks:
            return self._floor
        if step == 0:
            return float(math.floor(self._marks[0]) + 1)
        if step == len(self._marks):
            return float(math.floor(self._marks[-1]))
        lowest, refused = self._marks[step - 1 : step + 1]
        return roundest(refused, lowest, (refused + lowest) / 2)

    def round_cutoff(self, share: float, masses: Sequence[float]) -> float:
        """A round number that lets in about `share`. `masses` are the `sums` of the weights."""
        high, near, low = (
            self.cutoff(min(bisect_left(masses, masses[-1] * each), len(masses) - 1))
            for each in (share - _ROUNDING_SHARE, share, share + _ROUNDING_SHARE)
        )
        return roundest(low, high, near) if low < high else near

    def step(self, cutoff: float) -> int:
        return bisect_right(self._marks, -cutoff, key=neg)

    def cutoff_for(self, share: float, weights: Sequence[float]) -> float:
        """The cut-off that lets in the share nearest to `share`; of two, the stricter."""
        wanted = share * sum(weights)
        misses = [abs(mass - wanted) for mass in self.sums(weights)]
        return self.cutoff(misses.index(min(misses)))


def _floor(decision_inputs: Sequence[DecisionInputs]) -> float:
    """A cut-off is not taken below every score merely to let in blanks."""
    return float(math.floor(min(each.score for each in decision_inputs)))


def thresholds_for_rates(
    decision_inputs: Sequence[DecisionInputs],
    weights: Sequence[float],
    approval_rate: float,
    decline_rate: float | None,
) -> Thresholds:
    """The rates are of the whole policy. Without a `decline_rate`, the two thresholds are one."""
    if decline_rate is None:
        cutoff = Ladder.of_approvals(decision_inputs).cutoff_for(approval_rate, weights)
        return Thresholds(cutoff, cutoff)
    marks = [each.reprieve() for each in decision_inputs]
    lower = Ladder(marks, _floor(decision_inputs)).cutoff_for(1 - decline_rate, weights)
    upper = Ladder.of_approvals(decision_inputs, lower).cutoff_for(approval_rate, weights)
    return Thresholds(max(upper, lower), lower)


def decision_shares(
    decisions: Iterable[Decision], weights: Sequence[float]
) -> dict[Decision, float]:
    mass: dict[Decision, float] = {"approve": 0.0, "refer": 0.0, "decline": 0.0}
    for decision, weight in zip(decisions, weights, strict=True):
        mass[decision] += weight
    total = sum(mass.values())
    return {decision: part / total for decision, part in mass.items()}


def rates_missed(
    shares: dict[Decision, float], approval_rate: float | None, decline_rate: float | None
) -> Iterator[Finding]:
    asked: dict[Decision, float | None] = {"approve": approval_rate, "decline": decline_rate}
    for decision, rate in asked.items():
        if rate is not None and abs(shares[decision] - rate) > _RATE_TOLERANCE:
            message = (
                f"The policy was to {decision} {rate:.1%}, and the nearest that it can come is "
                f"{shares[decision]:.1%}. Equal scores are never split, and rules and referrals "
                "for blanks apply whatever the thresholds."
            )
            yield Finding(code=RATE_NOT_REACHED, severity="warning", message=message)


def one_sided(
    thresholds: Thresholds, scores: tuple[float, float], passing: float, approved: float
) -> Iterator[Finding]:
    """The warning for a policy that approves everyone or nobody.

    `scores` are the lowest and the highest. `passing` is the share that reaches `approve_from`,
    and `approved` is what the rules and the referrals for blanks leave of it.
    """
    low, high = scores
    if low == high:
        return
    if min(passing, 1 - passing) < _HARDLY_ANY:
        whom = "everyone" if passing > 0.5 else "nobody"
        whom = f"almost {whom}" if 1e-9 < passing < 1 - 1e-9 else whom
        if passing > 0.5 and approved < passing - 1e-9:
            whom += " who is not stopped by a rule or a blank"
        message = (
            f"The policy approves from {thresholds.approve_from:g} and declines below "
            f"{thresholds.decline_below:g}, while the scores run from {low:.0f} to {high:.0f}, so "
            f"it approves {whom}. Check `policy` against the scale."
        )
    elif approved < _HARDLY_ANY:
        message = (
            f"The policy approves {'almost ' if approved else ''}nobody. Though {passing:.0%} "
            f"reach a score of {thresholds.approve_from:g}, its rules or its referrals for blanks "
            "stop them. Check `rules` and `on_missing`."
        )
    else:
        return
    yield Finding(code=ONE_SIDED, severity="warning", message=message)


def risky_cutoff(document: Document, approve_from: float) -> Iterator[Finding]:
    """The warning for a policy that approves some who are more likely to default than to repay."""
    scale, link = document.scale, document.link
    if link is None:
        return
    if isinstance(scale, PointsScale):
        pd = logistic(link.intercept + link.slope * approve_from)
    else:
        pd = logistic(scale.log_odds_at(approve_from))
    if round(pd, 2) > 0.5:
        message = (
            f"The policy approves from {approve_from:g}, where the PD is {pd:.0%}, so it would "
            "approve applicants who are more likely to default than to repay. Raise the cut-off. "
            "Where rules or blanks stop many, an approval rate is reached only by such a low one."
        )
        yield Finding(code=RISKY_CUTOFF, severity="warning", message=message)


def off_the_scale(document: Document) -> Iterator[Finding]:
    """The warning for a cut-off that every possible score passes, or none. It needs no rows."""
    if document.policy.segments or (ends := _possible_scores(document)) is None:
        return
    thresholds = thresholds_of(document)
    if not ends[0] < thresholds.approve_from <= ends[1]:
        passing = float(thresholds.approve_from <= ends[0])
        yield from one_sided(thresholds, ends, passing, 0.0 if document.all_rules() else passing)


def _possible_scores(document: Document) -> tuple[float, float] | None:
    """The lowest and the highest. None if a term has no known bounds."""
    ranges, totals = document.ranges(), [document.intercept] * 2
    for term in document.terms:
        if (found := extremes(term.effect, ranges)) is None:
            return None
        ends = sorted(term.weight * end for end in found)
        totals = [total + end for total, end in zip(totals, ends, strict=True)]
    scale, link = document.scale, document.link or Link()
    if not isinstance(scale, PointsScale):
        totals = [scale.score_at(link.intercept + link.slope * total) for total in totals]
    return round10(min(totals)), round10(max(totals))
