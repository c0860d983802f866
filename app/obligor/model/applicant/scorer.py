"""The scorer for one applicant, in plain Python."""

import math
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import add, sub
from typing import Any

from obligor.errors import InvalidInputError
from obligor.model.answer_warnings import RARE_VALUES_UNNAMED, Caution, describe, not_given
from obligor.model.applicant.answer import Answer, GivenOffer, GivenReason
from obligor.model.applicant.counter_offer import CounterSearch, CutShortError, Trial
from obligor.model.applicant.decider import Decider, Ruling, Summed, score_function
from obligor.model.applicant.effects import Evaluator, GroupEvaluator, Shortcut, evaluator, shortcut
from obligor.model.applicant.inputs import ApplicantReader, Values
from obligor.model.applicant.plain_card import Cell, PlainCard, Shortfall
from obligor.model.applicant.unknowns import clipped_to_ranges
from obligor.model.applicant.verdict import Verdict
from obligor.model.cutoffs import thresholds_of
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.json_schema import example_of
from obligor.model.plan import (
    LEAST_SECANT,
    LEAST_SHORTFALL,
    MOST_REASONS,
    OVERALL_REASON,
    plan_of,
)
from obligor.model.policy import Decision
from obligor.model.reasons.catalogue import term_reasons
from obligor.model.scale import logistic, round10
from obligor.model.unknowns.watch import UnknownField, referral_reasons


class Scorer:
    """A document compiled to score one applicant. It holds no state, so threads may share it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._plan = plan = plan_of(document)
        self._reader = ApplicantReader(
            document.inputs_as_read(), document.all_derived, document.ignored
        )
        derived = {derivation.name for derivation in document.all_derived}
        # The required fields for which no derived value can stand in.
        self.needed_fields = [
            each.name for each in document.all_inputs if each.required and each.name not in derived
        ]
        self._ranges = document.scored_ranges
        # A document's attributes are slow to read, so those that every score needs are copied.
        self._link = plan.link.intercept, plan.link.slope
        self._hides_rare = any(each.code == RARE_VALUES_UNNAMED for each in document.findings)
        self._has_pd = document.link is not None
        self._score_at = score_function(document.scale)
        self._thresholds = thresholds_of(document)
        self._decider = Decider(document, plan)
        self._counter: CounterSearch | None = None
        if offer := document.policy.offer:
            self._counter = CounterSearch(document, offer, plan, self._decider.judge)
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
            self._decider.has_checks
            or document.all_derived
            or len(document.all_inputs) > len(document.terms)
            or not self._ranges.keys() <= {term.effect.input for term in document.terms}
        )
        if document.example is not None:
            try:
                self.score(example_of(document))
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
        cautions: list[Caution] = []
        summed = self._summed(self._reader.read(applicant, also_known, cautions), cautions)
        plan, parts = self._plan, summed.parts
        if self._score_at is None:
            rate, points = 1.0, [round10(part) for part in parts]
        else:
            rate = self._percent_rate(summed) if plan.rate is None else plan.rate
            points = [move * rate for move in map(sub, parts, plan.centres)]
        shortfalls = self._shortfalls(summed.clipped, parts, self._baselines, abs(rate))
        return self._judged(summed, cautions, points, shortfalls, abs(rate))

    def read(self, applicant: Mapping[str, Any], also_known: Collection[str] = ()) -> Values:
        """The applicant's inputs and derived values, as they are scored."""
        return self._reader.read(applicant, also_known, [])

    def ruling(self, values: Values) -> tuple[float, Ruling]:
        """The score of some values that `read` gave, and how the policy decides on it."""
        summed = self._summed(values, [])
        return summed.score, self._decider.ruling(summed, [], warned=True)

    def counter_offer(self, values: Values, cautions: list[Caution]) -> GivenOffer | None:
        """For the values of a request that is declined."""
        summed = self._summed(values, [])
        return self._countered(summed, self._decider.verdict(summed, []), cautions)

    def in_doubt(self, values: Values) -> list[UnknownField]:
        """The fields that are blank, unseen or wild, where the policy refers for that."""
        unknowns = self._decider.unknowns
        return unknowns.in_doubt(values) if unknowns else []

    def _summed(self, values: Values, cautions: list[Caution]) -> Summed:
        clipped = self._clip(values, cautions) if self._ranges else values
        parts, total = self._add_up(clipped, cautions)
        return Summed(values, clipped, parts, total, *self._decider.log_odds_and_score(total))

    def _looked_up(
        self, applicant: Mapping[str, Any], also_known: Collection[str], cells: list[Cell]
    ) -> Answer | None:
        """The answer from a plain card's cells; None if they hold no reason for a refusal."""
        parts, points, shortfalls = zip(*cells, strict=True)
        # In order, and not by `sum`, which rounds otherwise from Python 3.12 on.
        total = reduce(add, parts, self._intercept)
        log_odds = self._link[0] + self._link[1] * total
        score = round10(self._score_at(log_odds) if self._score_at else total)
        worst = sorted(filter(None, shortfalls))[:MOST_REASONS]
        reasons = [reason.copy() for _, _, reason in worst]
        if self._has_checks or len(applicant) > len(cells):
            cautions: list[Caution] = []
            values = self._reader.read(applicant, also_known, cautions)
            clipped = self._clip(values, cautions) if self._ranges else values
            summed = Summed(values, clipped, parts, total, log_odds, score)
            return self._judged(summed, cautions, points, reasons, abs(self._plan.rate or 0.0))
        decision = self._thresholds.decision(score)
        if not worst and decision != "approve":
            return None
        return self._answer(log_odds, score, decision, points, reasons, [])

    def _judged(
        self,
        summed: Summed,
        cautions: list[Caution],
        points: Sequence[float],
        reasons: list[GivenReason],
        rate: float,
    ) -> Answer:
        """The answer under the whole policy. `reasons` are the terms that fall short."""
        decision, passed, verdict, unknowns, blanks = self._decider.ruling(summed, cautions)
        offer = verdict.terms
        if decision != "approve":
            leading = referral_reasons(unknowns) if passed else verdict.reasons
            if blanks:
                leading, unknowns = [*leading, *referral_reasons(blanks)], blanks
            if not reasons and (not leading or any(r.reads_results for r in verdict.broken)):
                reasons = self._last_reasons(summed, rate)
            reasons = [*(_given(each.code, each.text) for each in leading), *reasons]
            if self._counter and decision == "decline":
                offer = self._countered(summed, verdict, cautions)
        warnings = (
            [describe(each, self._hides_rare) for each in dict.fromkeys(cautions)]
            if cautions
            else []
        )
        if unknowns and (fields := [each.field for each in unknowns if each.code == "not_given"]):
            warnings.append(not_given(fields))
        answer = self._answer(summed.log_odds, summed.score, decision, points, reasons, warnings)
        answer["segment"], answer["offer"] = self._decider.segment_name(verdict), offer
        return answer

    def _countered(
        self, summed: Summed, verdict: Verdict, cautions: list[Caution]
    ) -> GivenOffer | None:
        if self._counter is None:
            return None
        # Many who are declined would not reach approval with the best points for any amount.
        if (gain := self._counter.most_gain(summed.parts) + LEAST_SHORTFALL) < math.inf:
            best = self._decider.log_odds_and_score(summed.total + self._plan.direction * gain)[1]
            if best < self._decider.lowest_approved:
                return None
        try:
            return self._counter.search(summed.values, verdict, self._attempt)
        except CutShortError as error:
            cautions.append(("counter_offer_cut_short", str(error)))
            return None

    def _attempt(self, values: Values) -> Trial:
        summed = self._summed(values, [])
        if summed.score < self._decider.lowest_approved:
            return Trial(False, None)
        ruling = self._decider.ruling(summed, [], warned=True)
        return Trial(ruling.decision == "approve", ruling.verdict)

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
            "segment": None,
            "offer": None,
            "base_points": self._plan.base_points,
            "points": dict(zip(self._names, points, strict=True)),
            "reasons": reasons,
            "warnings": warnings,
        }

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

    def _percent_rate(self, summed: Summed) -> float:
        """Shares the distance from the base score among the terms, in proportion to log-odds."""
        plan, total, log_odds = self._plan, summed.total, summed.log_odds
        move = plan.link.slope * (total - plan.base_total)
        if abs(move) < LEAST_SECANT:
            middle = logistic(log_odds - move / 2)
            return -100 * middle * (1 - middle) * plan.link.slope
        return (100 * logistic(-log_odds) - plan.base_points) / (total - plan.base_total)

    def _grade(self, score: float) -> str | None:
        for start, name in self._grades:
            if start is None or score >= start:
                return name
        return None

    def _last_reasons(self, summed: Summed, rate: float) -> list[GivenReason]:
        """For a refusal by the score of someone who falls short of no usual baseline."""
        reasons = self._shortfalls(summed.clipped, summed.parts, self._best_baselines, rate)
        return reasons or [_given(OVERALL_REASON.code, OVERALL_REASON.text)]

    def _shortfalls(
        self, values: Values, parts: Sequence[float], baselines: list[float], rate: float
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


def _given(code: str, text: str, points_lost: float = 0.0) -> GivenReason:
    return {"code": code, "text": text, "points_lost": points_lost}
