"""The scorer for one applicant, in plain Python."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from operator import add, sub
from typing import Any

from obligor.errors import InvalidInputError
from obligor.model.answer_warnings import Caution, describe, not_given
from obligor.model.applicant.answer import Answer, GivenReason
from obligor.model.applicant.effects import Evaluator, GroupEvaluator, Shortcut, evaluator, shortcut
from obligor.model.applicant.inputs import ApplicantReader, Values
from obligor.model.applicant.plain_card import Cell, PlainCard, Shortfall
from obligor.model.applicant.unknowns import UnknownValueCheck, clipped_to_ranges
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.plan import (
    LEAST_SECANT,
    LEAST_SHORTFALL,
    MOST_REASONS,
    OVERALL_REASON,
    plan_of,
)
from obligor.model.policy import IN_DEFAULT, Decision, Reason, Rule
from obligor.model.reasons.catalogue import term_reasons
from obligor.model.scale import OddsScale, PercentScale, PointsScale, logistic, round10
from obligor.model.unknowns.watch import UnknownField, referral_reasons


class Scorer:
    """A document compiled to score one applicant. It holds no state, so threads may share it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._plan = plan = plan_of(document)
        self._reader = ApplicantReader(
            document.inputs_as_read(), document.derived, document.ignored
        )
        derived = {derivation.name for derivation in document.derived}
        # The required fields for which no derived value can stand in.
        self.needed_fields = [
            each.name for each in document.inputs if each.required and each.name not in derived
        ]
        self._ranges = document.scored_ranges
        self._unknowns: UnknownValueCheck | None = None
        if plan.watch:
            self._unknowns = UnknownValueCheck(plan.watch, plan.direction, plan.special_codes)
        # A document's attributes are slow to read, so those that every score needs are copied.
        self._link = plan.link.intercept, plan.link.slope
        self._has_pd = document.link is not None
        self._score_at = _score_function(document.scale)
        self._thresholds = document.policy.decline_below, document.policy.approve_from
        self._grades = [(grade.from_, grade.name) for grade in document.policy.grades]
        self._names = [term.name for term in document.terms]
        self._effects: list[tuple[*Shortcut, float, Evaluator]] = []
        self._groups: tuple[int, GroupEvaluator] | None = None
        for at, term in enumerate(document.terms):
            if isinstance(term.effect, Groups):
                self._groups = at, GroupEvaluator(term.effect, plan.special_codes)
            else:
                quick = shortcut(term.effect, plan.special_codes)
                self._effects.append(
                    (*quick, term.weight, evaluator(term.effect, plan.special_codes))
                )
        reasons = term_reasons(document)
        self._term_reasons = [
            (
                [reason and (reason.code, reason.text) for reason in each.reasons],
                each.table and evaluator(each.table, plan.special_codes),
            )
            for each in reasons
        ]
        # Nobody falls short of a baseline that a term lacks.
        self._baselines, self._best_baselines = (
            [-plan.direction * math.inf if each is None else each for each in baselines]
            for baselines in (plan.reason_baselines, plan.best_baselines)
        )
        self._standing_warnings = [notice.to_json() for notice in document.warnings]
        self._intercept, self._card = document.intercept, None
        # On the 0–100 scale a cell's points depend on the applicant's other cells.
        if plan.rate is not None and not self._groups:
            self._card = PlainCard.of(document, [each.table for each in reasons], self._cell)
        self._has_checks = bool(
            plan.knock_outs
            or document.derived
            or len(document.inputs) > len(document.terms)
            or not self._ranges.keys() <= {term.effect.input for term in document.terms}
            or (self._unknowns and self._unknowns.watches_ordinary_values)
        )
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
        cells = self._card.cells(applicant) if self._card else None
        return (cells and self._looked_up(applicant, also_known, cells)) or self.worked_out(
            applicant, also_known
        )

    def worked_out(self, applicant: Mapping[str, Any], also_known: Collection[str] = ()) -> Answer:
        """Score an applicant term by term, which serves for every document and applicant."""
        plan, (intercept, slope) = self._plan, self._link
        cautions: list[Caution] = []
        values = self._reader.read(applicant, also_known, cautions)
        clipped = self._clip(values, cautions) if self._ranges else values
        parts, total = self._add_up(clipped, cautions)
        log_odds = intercept + slope * total
        if self._score_at is None:
            score, rate = round10(total), 1.0
            points = [round10(part) for part in parts]
        else:
            score = round10(self._score_at(log_odds))
            rate = self._percent_rate(total, log_odds) if plan.rate is None else plan.rate
            points = [move * rate for move in map(sub, parts, plan.centres)]
        broken = self._broken_rules(values, cautions) if plan.knock_outs else []
        decision = self._decide(score, broken)
        leading = [rule.reason for rule in broken] if broken else None
        warnings = list(map(describe, dict.fromkeys(cautions))) if cautions else []
        if self._unknowns and decision != "decline":
            unknowns = self._unknowns.unknowns(values, clipped, parts, total, bool(cautions))
            if unknowns and decision == "approve":
                decision, leading = "refer", referral_reasons(unknowns)
            if unknowns and (fields := [c.field for c in unknowns if c.code == "not_given"]):
                warnings.append(not_given(fields))
        reasons = self._reasons(clipped, parts, abs(rate), leading, decision)
        return self._answer(log_odds, score, decision, points, reasons, warnings)

    def read(self, applicant: Mapping[str, Any], also_known: Collection[str] = ()) -> Values:
        """The applicant's inputs and derived values, as they are scored."""
        return self._reader.read(applicant, also_known, [])

    def broken_rules(self, values: Values) -> list[Rule]:
        return self._broken_rules(values, [])

    def in_doubt(self, values: Values) -> list[UnknownField]:
        """The fields that are blank, unseen or wild, where the policy refers for that."""
        return self._unknowns.in_doubt(values) if self._unknowns else []

    def _looked_up(
        self, applicant: Mapping[str, Any], also_known: Collection[str], cells: list[Cell]
    ) -> Answer | None:
        """The answer from a plain card's cells; None if there is more to say than they hold."""
        parts, points, shortfalls = zip(*cells, strict=True)
        has_more = self._has_checks or len(applicant) > len(cells)
        if has_more and self._needs_full_scoring(applicant, also_known, parts):
            return None
        # In order, and not by `sum`, which rounds otherwise from Python 3.12 on.
        total = reduce(add, parts, self._intercept)
        log_odds = self._link[0] + self._link[1] * total
        score = round10(self._score_at(log_odds) if self._score_at else total)
        decision = self._decide(score, ())
        worst = sorted(filter(None, shortfalls))[:MOST_REASONS]
        if not worst and decision != "approve":
            return None
        reasons = [reason.copy() for _, _, reason in worst]
        return self._answer(log_odds, score, decision, points, reasons, [])

    def _answer(
        self,
        log_odds: float,
        score: float,
        decision: Decision,
        points: Sequence[float],
        reasons: list[GivenReason],
        warnings: list[dict[str, str]],
    ) -> Answer:
        """Every answer is built here, whether its terms were looked up or worked out."""
        if self._standing_warnings:
            warnings = [*map(dict, self._standing_warnings), *warnings]
        return {
            "pd": logistic(log_odds) if self._has_pd else None,
            "score": score,
            "grade": self._grade(score),
            "decision": decision,
            "base_points": self._plan.base_points,
            "points": dict(zip(self._names, points, strict=True)),
            "reasons": reasons,
            "warnings": warnings,
        }

    def _needs_full_scoring(
        self, applicant: Mapping[str, Any], also_known: Collection[str], parts: Sequence[float]
    ) -> bool:
        """Whether the fields draw a warning, break a rule or leave a doubt."""
        cautions: list[Caution] = []
        values = self._reader.read(applicant, also_known, cautions)
        clipped = self._clip(values, cautions) if self._ranges else values
        if self._broken_rules(values, cautions) or cautions:
            return True
        return bool(self._unknowns and self._unknowns.at_stake(values, clipped, parts, False)[1])

    def _cell(self, at: int, values: Values) -> Cell | None:
        *_, weight, effect = self._effects[at]
        cautions: list[Caution] = []
        part, rate = weight * effect(values, cautions), self._plan.rate or 0.0
        points = (part - self._plan.centres[at]) * rate if self._score_at else round10(part)
        gap = self._plan.direction * (part - self._baselines[at])
        shortfall = self._shortfall(at, gap, values, abs(rate)) if gap < -LEAST_SHORTFALL else None
        return None if cautions else Cell(part, points, shortfall)

    def _clip(self, values: Values, cautions: list[Caution]) -> Values:
        """The values as terms see them, clipped to the scored ranges. Rules see them unclipped."""
        edges = clipped_to_ranges(values, self._ranges, self._plan.special_codes)
        if not edges:
            return values
        cautions += (("out_of_range", name) for name in edges)
        return values | edges

    def _add_up(self, values: Values, cautions: list[Caution]) -> tuple[list[float], float]:
        parts, total = [], self._intercept
        for name, by_value, starts, by_band, weight, effect in self._effects:
            value = values[name]
            if value in by_value:
                part = by_value[value]
            else:
                part = by_band[bisect_right(starts, value)] if by_band else None
            part = weight * (effect(values, cautions) if part is None else part)
            parts.append(part)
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
        for knock_out in self._plan.knock_outs:
            rule = knock_out.rule
            value = values[rule.input]
            if value is None or value in self._plan.special_codes.get(rule.input, ()):
                cautions.append(("rule_not_checked", rule.input))
            elif knock_out.holds(value):
                broken.append(rule)
                if knock_out.is_default:
                    cautions.append((IN_DEFAULT, rule.input))
        return broken

    def _decide(self, score: float, broken: Sequence[Rule]) -> Decision:
        decline_below, approve_from = self._thresholds
        if score < decline_below or (broken and any(r.decision == "decline" for r in broken)):
            return "decline"
        return "refer" if broken or score < approve_from else "approve"

    def _grade(self, score: float) -> str | None:
        for start, name in self._grades:
            if start is None or score >= start:
                return name
        return None

    def _reasons(
        self,
        values: Values,
        parts: list[float],
        rate: float,
        leading: list[Reason] | None,
        decision: Decision,
    ) -> list[GivenReason]:
        reasons = self._shortfalls(values, parts, self._baselines, rate)
        if leading:
            return [*(_given(each.code, each.text) for each in leading), *reasons]
        if reasons or decision == "approve":
            return reasons
        reasons = self._shortfalls(values, parts, self._best_baselines, rate)
        return reasons or [_given(OVERALL_REASON.code, OVERALL_REASON.text)]

    def _shortfalls(
        self, values: Values, parts: list[float], baselines: list[float], rate: float
    ) -> list[GivenReason]:
        """The terms furthest below their baselines, worst first, and in order where they tie."""
        higher_is_better = self._plan.direction > 0
        gaps = list(map(sub, parts, baselines) if higher_is_better else map(sub, baselines, parts))
        reasons: list[GivenReason] = []
        for at in sorted(range(len(gaps)), key=gaps.__getitem__):
            if (gap := gaps[at]) >= -LEAST_SHORTFALL:
                break
            if found := self._shortfall(at, gap, values, rate):
                reasons.append(found[2])
                if len(reasons) == MOST_REASONS:
                    break
        return reasons

    def _shortfall(self, at: int, gap: float, values: Values, rate: float) -> Shortfall | None:
        choices, position = self._term_reasons[at]
        words = choices[int(position(values, [])) if position else 0]
        return (gap, at, _given(*words, round10(-gap * rate))) if words else None


def _score_function(
    scale: OddsScale | PercentScale | PointsScale,
) -> Callable[[float], float] | None:
    """From log-odds to a score, or None where the score is the total itself."""
    if isinstance(scale, OddsScale):
        offset, factor = scale.offset, scale.factor
        return lambda log_odds: offset - factor * log_odds
    return None if isinstance(scale, PointsScale) else scale.score_at


def _given(code: str, text: str, points_lost: float = 0.0) -> GivenReason:
    return {"code": code, "text": text, "points_lost": points_lost}
