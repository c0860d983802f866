"""An applicant's answer in steps, so that another policy can be tried without scoring again."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from obligor.model.answer_warnings import Caution
from obligor.model.applicant.inputs import Values
from obligor.model.applicant.scorer import Scorer
from obligor.model.cutoffs import DecisionInputs, Thresholds
from obligor.model.policy import Decision
from obligor.model.scale import logistic, round10
from obligor.model.unknowns.watch import UnknownField, referral_reasons


class TermTotal(NamedTuple):
    """What the terms make of an applicant. No threshold, rule or `on_missing` bears on it."""

    values: Values
    clipped: Values
    parts: list[float]
    total: float
    warned: bool
    score: float
    pd: float | None
    # The first reason of a refusal by the score.
    shortfall: str


class RuleOutcome(NamedTuple):
    """An applicant's score, with what the rules and `on_missing` make of them at any cut-off."""

    decision_inputs: DecisionInputs
    pd: float | None
    # The first reason of any refusal but one for unknown values.
    reason: str
    broke_rule: bool
    # The unknown values, each with whether it refers whatever the score.
    doubts: list[tuple[UnknownField, bool]]

    def first_reason(self, thresholds: Thresholds) -> str:
        """The first reason given to this applicant, whom these thresholds must not approve."""
        if self.broke_rule or self.decision_inputs.score < thresholds.approve_from:
            return self.reason
        hides = self.decision_inputs.worst < thresholds.decline_below
        unknowns = dict.fromkeys(each for each, outright in self.doubts if outright or hides)
        return referral_reasons(list(unknowns))[0].text


class StagedScorer(Scorer):
    """Adds up the terms and applies the rules apart. Tests hold the result equal to `score`'s."""

    def add_terms(self, applicant: Mapping[str, Any]) -> TermTotal:
        """Fields that the document does not know are passed over."""
        cautions: list[Caution] = []
        values = self._reader.read(applicant, applicant.keys(), cautions)
        clipped = self._clip(values, cautions) if self._ranges else values
        parts, total = self._add_up(clipped, cautions)
        pd = logistic(self._log_odds(total)) if self.document.link else None
        shortfall = self._reasons(clipped, parts, 1.0, None, "decline")[0]["text"]
        score = self._score(total)
        return TermTotal(values, clipped, parts, total, bool(cautions), score, pd, shortfall)

    def apply_rules(self, summed: TermTotal) -> RuleOutcome:
        cautions: list[Caution] = []
        broken = self._broken_rules(summed.values, cautions) if self._plan.knock_outs else []
        worst = summed.score
        doubts: list[tuple[UnknownField, bool]] = []
        if self._unknowns:
            warned = summed.warned or bool(cautions)
            loss, doubts = self._unknowns.at_stake(
                summed.values, summed.clipped, summed.parts, warned
            )
            worst = self._score(summed.total - self._plan.direction * loss) if loss else worst
        ceiling: Decision = "approve"
        if broken and any(rule.decision == "decline" for rule in broken):
            ceiling = "decline"
        elif broken or (doubts and any(outright for _, outright in doubts)):
            ceiling = "refer"
        reason = broken[0].reason.text if broken else summed.shortfall
        decision_inputs = DecisionInputs(summed.score, worst, ceiling)
        return RuleOutcome(decision_inputs, summed.pd, reason, bool(broken), doubts)

    def _log_odds(self, total: float) -> float:
        return self._plan.link.intercept + self._plan.link.slope * total

    def _score(self, total: float) -> float:
        return round10(self._score_at(self._log_odds(total)) if self._score_at else total)
