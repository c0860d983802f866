"""An applicant's answer in steps, so that another policy can be tried without scoring again."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from obligor.model.answer_warnings import Caution
from obligor.model.applicant.decider import Summed
from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.verdict import Verdict
from obligor.model.cutoffs import DecisionInputs, Thresholds
from obligor.model.policy import Decision
from obligor.model.scale import logistic
from obligor.model.unknowns.watch import UnknownField, referral_reasons


class TermTotal(NamedTuple):
    """What the terms make of an applicant. No threshold, rule or `on_missing` bears on it."""

    summed: Summed
    warned: bool
    pd: float | None
    # The first reason of a refusal by the score.
    shortfall: str


class Doubt(NamedTuple):
    """An unknown value, and the ways in which it may refer."""

    field: UnknownField
    # Whatever the policy's own thresholds are.
    is_outright: bool
    # If the worst score is below them.
    is_exposed: bool
    leaves_segment_open: bool


class RuleOutcome(NamedTuple):
    """An applicant's score, with what the rest of the policy makes of them at any cut-off."""

    decision_inputs: DecisionInputs
    pd: float | None
    # The first reason of any refusal but one for unknown values.
    reason: str
    # Whether a rule holds, or the amount is too large.
    broke_rule: bool
    doubts: Sequence[Doubt]
    verdict: Verdict | None = None
    # What each segment that could apply makes of the score.
    by_segments: frozenset[Decision] = frozenset()
    # Whether the policy's own thresholds could apply.
    is_of_rest: bool = True
    # The blanks that cost points, if the policy refers a decline that rests on those.
    blanks: Sequence[UnknownField] = ()

    def first_reason(self, thresholds: Thresholds) -> str:
        """The first reason given to this applicant, whom these thresholds must not approve."""
        inputs, outcomes = self.decision_inputs, set(self.by_segments)
        if self.is_of_rest:
            outcomes.add(thresholds.decision(inputs.score))
        if not self.broke_rule and inputs.rests_on_blanks(thresholds):
            return referral_reasons(self.blanks)[0].text
        if self.broke_rule or "approve" not in outcomes:
            return self.reason
        hides = self.is_of_rest and inputs.worst < thresholds.decline_below
        named = [
            each.field
            for each in self.doubts
            if each.is_outright
            or (hides and each.is_exposed)
            or (len(outcomes) > 1 and each.leaves_segment_open)
        ]
        return referral_reasons(named)[0].text


class StagedScorer(Scorer):
    """Adds up the terms and applies the policy apart. Tests hold the result equal to `score`'s."""

    def add_terms(self, applicant: Mapping[str, Any]) -> TermTotal:
        """Fields that the document does not know are passed over."""
        cautions: list[Caution] = []
        summed = self._summed(self._reader.read(applicant, applicant.keys(), cautions), cautions)
        reasons = self._shortfalls(summed.clipped, summed.parts, self._baselines, 1.0)
        shortfall = (reasons or self._last_reasons(summed, 1.0))[0]["text"]
        pd = logistic(summed.log_odds) if self._has_pd else None
        return TermTotal(summed, bool(cautions), pd, shortfall)

    def apply_rules(self, term_total: TermTotal) -> RuleOutcome:
        decider, summed = self._decider, term_total.summed
        cautions: list[Caution] = []
        verdict, worst = decider.verdict(summed, cautions), summed.score
        rest = len(decider.thresholds) - 1
        own = [decider.thresholds[at] for at in verdict.segments if at != rest]
        by_segments = frozenset(each.decision(summed.score) for each in own)
        doubts: list[Doubt] = []
        if check := decider.unknowns:
            loss, found = check.at_stake(*summed[:3], term_total.warned or bool(cautions))
            if loss:
                worst = decider.log_odds_and_score(summed.total - self._plan.direction * loss)[1]
            if found or verdict.unchecked or verdict.unplaced:
                hides = any(worst < each.decline_below for each in own)
                hides = hides or decider.could_decline(summed, verdict, loss)
                exposed = [each for each, _ in found]
                sure = [each for each, outright in found if outright or hides]
                sure, unplaced = (
                    check.named(verdict.unchecked, sure),
                    check.named(verdict.unplaced, ()),
                )
                doubts = [
                    Doubt(each, each in sure, each in exposed, each in unplaced)
                    for each in check.named((), [*sure, *exposed, *unplaced])
                ]
        ceiling: Decision = "approve"
        reasons = verdict.reasons
        if reasons and verdict.declines:
            ceiling = "decline"
        elif reasons or any(doubt.is_outright for doubt in doubts):
            ceiling = "refer"
        is_of_rest = verdict.segments[-1] == rest
        total, blanks = decider.but_for_blanks(summed)
        restored = -math.inf
        if blanks:
            score = decider.log_odds_and_score(total)[1]
            if any(score >= each.decline_below for each in own):
                restored = math.inf
            elif is_of_rest:
                restored = score
        bounds = _bounds(by_segments, is_of_rest)
        inputs = DecisionInputs(summed.score, worst, ceiling, *bounds, restored)
        reason = reasons[0].text if reasons else term_total.shortfall
        return RuleOutcome(
            inputs,
            term_total.pd,
            reason,
            bool(reasons),
            doubts,
            verdict,
            by_segments,
            is_of_rest,
            blanks,
        )


def _bounds(by_segments: frozenset[Decision], is_of_rest: bool) -> tuple[Decision, Decision]:
    """The least and the most that the score can bring. Thresholds that disagree refer."""
    if not by_segments:
        return "decline", "approve"
    agreed = next(iter(by_segments)) if len(by_segments) == 1 else "refer"
    if not is_of_rest or agreed == "refer":
        return agreed, agreed
    return ("refer", "approve") if agreed == "approve" else ("decline", "refer")
