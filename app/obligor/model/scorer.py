"""The scorer for one applicant, in plain Python."""

from collections.abc import Collection, Mapping
from typing import Any

from typing_extensions import TypedDict

from obligor.errors import InvalidInputError
from obligor.model.cautions import Caution, describe
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.evaluators import Evaluator, GroupEvaluator, evaluator
from obligor.model.plan import (
    COMPARISONS,
    LEAST_SECANT,
    LEAST_SHORTFALL,
    MOST_REASONS,
    OVERALL_REASON,
    plan_of,
    rule_operands,
)
from obligor.model.policy import Decision, Reason, Rule
from obligor.model.reading import ApplicantReader, Values
from obligor.model.scale import PointsScale, logistic, round10


class GivenReason(TypedDict):
    code: str
    text: str
    points_lost: float


class Answer(TypedDict):
    pd: float | None
    score: float
    grade: str | None
    decision: Decision
    base_points: float
    points: dict[str, float]
    reasons: list[GivenReason]
    warnings: list[dict[str, str]]


class Scorer:
    """A compiled document. It holds no state, so threads may share it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._plan = plan = plan_of(document)
        self._reader = ApplicantReader(document.inputs, document.derived, document.ignored)
        self._names = [term.name for term in document.terms]
        self._effects: list[tuple[float, Evaluator]] = []
        self._groups: tuple[int, GroupEvaluator] | None = None
        for at, term in enumerate(document.terms):
            if isinstance(term.effect, Groups):
                self._groups = at, GroupEvaluator(term.effect, plan.special_codes)
            else:
                self._effects.append((term.weight, evaluator(term.effect, plan.special_codes)))
        self._rules = [(rule, rule_operands(document, rule)) for rule in document.policy.rules]
        self._standing_warnings = [notice.to_json() for notice in document.warnings]
        if document.example is not None:
            try:
                self.score(document.example)
            except InvalidInputError as error:
                raise error.under("/example") from None

    def score(
        self, applicant: Mapping[str, Any], also_known: Collection[str] = frozenset()
    ) -> Answer:
        """Score an applicant, or raise InvalidInputError with every fault in its fields.

        Fields in `also_known`, which belong to other versions of the model, are accepted.
        """
        plan, scale = self._plan, self.document.scale
        cautions: list[Caution] = []
        values = self._reader.read(applicant, also_known, cautions)
        parts, total = self._add_up(values, cautions)
        log_odds = plan.link.intercept + plan.link.slope * total
        if isinstance(scale, PointsScale):
            score, rate = round10(total), 1.0
            points = [round10(part) for part in parts]
        else:
            score = round10(scale.score_at(log_odds))
            rate = self._percent_rate(total, log_odds) if plan.rate is None else plan.rate
            points = [(part - at) * rate for part, at in zip(parts, plan.centres, strict=True)]
        broken = self._broken_rules(values, cautions) if self._rules else []
        decision = self._decide(score, broken)
        warnings = [dict(warning) for warning in self._standing_warnings]
        if cautions:
            warnings += map(describe, dict.fromkeys(cautions))
        return {
            "pd": logistic(log_odds) if self.document.link else None,
            "score": score,
            "grade": self._grade(score),
            "decision": decision,
            "base_points": plan.base_points,
            "points": dict(zip(self._names, points, strict=True)),
            "reasons": self._reasons(parts, abs(rate), broken, decision),
            "warnings": warnings,
        }

    def read(self, applicant: Mapping[str, Any], also_known: Collection[str] = ()) -> Values:
        """The applicant's inputs and derived values, as they are scored."""
        return self._reader.read(applicant, also_known, [])

    def broken_rules(self, values: Values) -> list[Rule]:
        return self._broken_rules(values, [])

    def _add_up(self, values: Values, cautions: list[Caution]) -> tuple[list[float], float]:
        parts = [weight * effect(values, cautions) for weight, effect in self._effects]
        total = self.document.intercept
        for part in parts:
            total += part
        if self._groups:
            at, groups = self._groups
            parts.insert(at, groups(values, cautions, total))
            total += parts[at]
        return parts, total

    def _percent_rate(self, total: float, log_odds: float) -> float:
        """Shares the distance from the base score among the terms, in proportion to log-odds."""
        plan = self._plan
        move = plan.link.slope * (total - plan.base_total)
        if abs(move) < LEAST_SECANT:
            middle = logistic(log_odds - move / 2)
            return -100 * middle * (1 - middle) * plan.link.slope
        return (100 * logistic(-log_odds) - plan.base_points) / (total - plan.base_total)

    def _broken_rules(self, values: Values, cautions: list[Caution]) -> list[Rule]:
        broken = []
        for rule, operands in self._rules:
            value = values[rule.input]
            if value is None or value in self._plan.special_codes.get(rule.input, ()):
                cautions.append(("rule_not_checked", rule.input))
            elif rule.is_ordering:
                if COMPARISONS[rule.op](value, operands[0]):
                    broken.append(rule)
            elif (value in operands) == (rule.op in ("==", "in")):
                broken.append(rule)
        return broken

    def _decide(self, score: float, broken: list[Rule]) -> Decision:
        policy = self.document.policy
        if score < policy.decline_below or (
            broken and any(r.decision == "decline" for r in broken)
        ):
            return "decline"
        return "refer" if broken or score < policy.approve_from else "approve"

    def _grade(self, score: float) -> str | None:
        for grade in self.document.policy.grades:
            if grade.from_ is None or score >= grade.from_:
                return grade.name
        return None

    def _reasons(
        self, parts: list[float], rate: float, broken: list[Rule], decision: Decision
    ) -> list[GivenReason]:
        reasons = [_given(rule.reason, 0.0) for rule in broken]
        shortfalls = self._shortfalls(parts, self._plan.reason_baselines)
        if not shortfalls and not reasons and decision != "approve":
            shortfalls = self._shortfalls(parts, self._plan.best_baselines)
            if not shortfalls:
                return [_given(OVERALL_REASON, 0.0)]
        terms = self.document.terms
        return reasons + [_given(terms[at].reason, round10(-gap * rate)) for gap, at in shortfalls]

    def _shortfalls(
        self, parts: list[float], baselines: list[float | None]
    ) -> list[tuple[float, int]]:
        """The terms furthest below their baselines, as (negative gap, position), worst first."""
        direction = self._plan.direction
        gaps = [
            (gap, at)
            for at, baseline in enumerate(baselines)
            if baseline is not None
            and (gap := direction * (parts[at] - baseline)) < -LEAST_SHORTFALL
        ]
        gaps.sort()
        return gaps[:MOST_REASONS]


def _given(reason: Reason, points_lost: float) -> GivenReason:
    return {"code": reason.code, "text": reason.text, "points_lost": points_lost}
