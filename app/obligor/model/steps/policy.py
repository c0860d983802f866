"""A policy's rules, segments and offer as steps, as `model.applicant.verdict` judges them.

SQL and PMML run these steps, and so does the scorer of tables. A condition is kept as two tests,
that it surely holds and that it may, so no engine's own treatment of null is relied on.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from obligor.model.conditions import AllOf, ValueTest, When, inputs_tested
from obligor.model.document import Document
from obligor.model.offer import AMOUNTS, MONTHS, SLACK, Offer
from obligor.model.plan import Plan
from obligor.model.policy import OVER_LIMIT, UNAFFORDABLE, Policy, PolicySegment, Reason, Rule
from obligor.model.ready_tests import ReadyTest, grade_spans
from obligor.model.steps.expressions import (
    ALWAYS,
    NEVER,
    Among,
    Case,
    Expression,
    Ref,
    Steps,
    add,
    all_of,
    any_of,
    both,
    call,
    case,
    negated,
    times,
)
from obligor.model.unknowns.signs import Sign

TERMS = ("offer_amount", "offer_months", "offer_rate", "offer_instalment")
_NO_LIMIT = 1e100


class Results(NamedTuple):
    score: Expression
    pd: Expression


class _Truth(NamedTuple):
    sure: Expression
    possible: Expression


class Stop(NamedTuple):
    """A rule or a limit, with where it holds."""

    where: Expression
    reason: Reason
    declines: bool
    reads_results: bool = False


@dataclass(frozen=True)
class Judged:
    # Each rule in turn, and then the limit and affordability.
    stops: list[Stop]
    # For each segment and then the rest, where it could apply.
    segments: list[Expression]
    # Where each sign leaves a rule or the offer unchecked, and where it leaves the segment open.
    unchecked: list[tuple[Sign, Expression]]
    unplaced: list[tuple[Sign, Expression]]
    # The name of the segment and the `TERMS`, where the policy has them.
    outputs: dict[str, Expression]


class PolicyWriter:
    """`values` are as they were read, and `sign` gives where a sign holds."""

    def __init__(
        self,
        document: Document,
        plan: Plan,
        steps: Steps,
        values: Mapping[str, Ref],
        sign: Callable[[Sign], Expression],
    ) -> None:
        self._document, self._policy, self._plan = document, document.policy, plan
        self._steps, self._values, self._sign = steps, values, sign
        self._types, self._signs = document.value_types(), plan.policy_signs

    def judge(self, results: Results) -> Judged:
        stops, unchecked = [], []
        for rule in self._document.all_rules():
            sure, possible = self._of_rule(rule, results, results)
            holds = self._steps.flag("rule holds", sure) if rule.when else sure
            stops.append(Stop(holds, rule.reason, rule.decision == "decline", rule.reads_results))
            if signs := self._signs.behind(inputs_tested(rule.when)):
                is_open = self._steps.flag("rule unknown", both(possible, negated(holds)))
                unchecked += self._holding(signs, is_open)
        segments = self._first([each.when for each in self._policy.segments], results, results)
        unplaced, outputs = [], dict[str, Expression]()
        for at, segment in enumerate(self._policy.segments):
            is_open = both(segments[at], any_of(segments[at + 1 :]))
            unplaced += self._holding(self._signs.behind(inputs_tested(segment.when)), is_open)
        if self._policy.segments:
            names = zip(segments, self._policy.segments, strict=False)
            count = add(*(Case([(where, 1.0)], 0.0) for where in segments))
            named = Case([(where, segment.name) for where, segment in names])
            outputs["segment"] = Case([(call("=", count, 1.0), named)])
        if offer := self._policy.offer:
            excesses, terms = self._offer(offer, results, results)
            stops += excesses
            outputs |= terms
            means = self._signs.behind(offer.affordability.names if offer.affordability else ())
            unchecked += self._holding([*self._signs.no_terms, *means], ALWAYS)
        return Judged(stops, segments, unchecked, unplaced, outputs)

    def by_score(self, judged: Judged, score: Expression, *, rest: bool = True) -> list[Expression]:
        """Where some segment that could apply would decline, would refer and would approve."""
        every: list[Policy | PolicySegment] = [*self._policy.segments, *[self._policy] * rest]
        outcomes: list[list[Expression]] = [[], [], []]
        for where, each in zip(judged.segments, every, strict=False):
            reaches = call(">=", score, each.decline_below)
            outcomes[0].append(both(where, call("<", score, each.decline_below)))
            outcomes[1].append(both(where, both(reaches, call("<", score, each.approve_from))))
            outcomes[2].append(both(where, call(">=", score, each.approve_from)))
        return [self._steps.flag("by score", any_of(tests)) for tests in outcomes]

    def could_decline(self, judged: Judged, results: Results, worst: Results) -> Expression:
        """Where a result down to `worst` could bring a declining rule, limit or other segment."""
        tests = [
            self._of_rule(rule, results, worst).possible
            for rule in self._policy.rules
            if rule.decision == "decline" and rule.reads_results
        ]
        segments = self._first([each.when for each in self._policy.segments], results, worst)
        tests += (both(a, negated(b)) for a, b in zip(segments, judged.segments, strict=True))
        if self._policy.offer:
            tests += (stop.where for stop in self._offer(self._policy.offer, results, worst)[0])
        return self._steps.flag("could decline", any_of(tests))

    def _holding(self, signs: Iterable[Sign], where: Expression) -> list[tuple[Sign, Expression]]:
        return [(sign, both(where, self._sign(sign))) for sign in signs]

    def _any_sign(self, signs: Iterable[Sign]) -> Expression:
        return any_of(map(self._sign, signs))

    def _of_rule(self, rule: Rule, best: Results, worst: Results) -> _Truth:
        test = rule.condition
        if rule.input is None or not isinstance(test, ValueTest):
            return self._truth(test, best, worst, in_rule=True)
        holds, codes = self._holds(test, rule.input), self._plan.special_codes.get(rule.input)
        if codes:
            holds = both(holds, Among(self._values[rule.input], codes, negated=True))
        return _Truth(holds, holds)

    def _holds(self, test: ValueTest, name: str) -> Expression:
        value, operands = self._values[name], ReadyTest.of(test, self._types[name]).operands
        present = call("present", value)
        if test.is_ordering:
            return both(present, call(test.op, value, operands[0]))
        if operands:
            return both(present, Among(value, operands, negated=test.is_negated))
        return present if test.is_negated else NEVER

    def _truth(self, when: When, best: Results, worst: Results, *, in_rule: bool) -> _Truth:
        if not isinstance(when, ValueTest):
            parts = [self._truth(part, best, worst, in_rule=in_rule) for part in when.parts]
            join = all_of if isinstance(when, AllOf) else any_of
            return _Truth(join(p.sure for p in parts), join(p.possible for p in parts))
        if when.input:
            gap = self._any_sign(self._signs.gaps[when.input])
            unsure = any_of([gap, self._any_sign(self._signs.doubts[when.input])])
            holds = self._holds(when, when.input)
            return _Truth(both(negated(gap if in_rule else unsure), holds), any_of([unsure, holds]))
        if when.result == "grade":
            spans = grade_spans(when, self._policy.grades)
            return _Truth(
                any_of(_within(start, worst.score, best.score, end) for start, end in spans),
                any_of(_within(start, best.score, worst.score, end) for start, end in spans),
            )
        ends = (best.pd, worst.pd) if when.result == "pd" else (best.score, worst.score)
        tests = [call(when.op, end, ReadyTest.of(when).operands[0]) for end in ends]
        return _Truth(all_of(tests), any_of(tests)) if best != worst else _Truth(*tests)

    def _first(self, rows: Sequence[When], best: Results, worst: Results) -> list[Expression]:
        """Where each row could be the first to hold, and then where none need."""
        truths = [self._truth(when, best, worst, in_rule=False) for when in rows]
        if not truths:
            return [ALWAYS]
        branches = [(truth.sure, float(at)) for at, truth in enumerate(truths)]
        last = self._steps.add("first sure row", Case(branches, float(len(rows))))
        return [
            self._steps.flag("row could apply", both(call(">=", last, float(at)), possible))
            for at, possible in enumerate([*(truth.possible for truth in truths), ALWAYS])
        ]

    def _offer(
        self, offer: Offer, best: Results, worst: Results
    ) -> tuple[list[Stop], dict[str, Expression]]:
        steps, gaps = self._steps, self._signs.gaps
        places = self._first([each.when for each in offer.prices if each.when], best, worst)
        rates = [(at, each.rate) for at, each in zip(places, offer.prices, strict=True)]
        limits = [
            (at, x.max_amount or _NO_LIMIT) for at, x in zip(places, offer.prices, strict=True)
        ]
        rate = steps.add("rate", case(sorted(rates, key=lambda row: -row[1]), 0.0))
        limit = steps.add("limit", case(sorted(limits, key=lambda row: row[1]), _NO_LIMIT))
        asked = self._values[offer.amount]
        is_asked = both(call("present", asked), negated(self._any_sign(gaps[offer.amount])))
        over = steps.flag("over limit", both(is_asked, call(">", asked, limit)))
        term = self._values[offer.months] if isinstance(offer.months, str) else float(offer.months)
        given = all_of(
            [is_asked, call("present", term), negated(self._any_sign(self._signs.no_terms))]
        )
        has_terms = steps.flag("has terms", given)
        # Without terms these stand in, so that no engine meets a division by zero.
        amount = steps.add("amount", Case([(has_terms, asked)], AMOUNTS[0]))
        months = steps.add("months", Case([(has_terms, term)], MONTHS[0]))
        payment = self._instalment(amount, months, rate)
        stops = [Stop(over, OVER_LIMIT, True)]
        if check := offer.affordability:
            paid: Expression = payment
            if check.commitments:
                others = self._values[check.commitments]
                is_given = both(
                    call("present", others), negated(self._any_sign(gaps[check.commitments]))
                )
                paid = add(payment, Case([(both(is_given, call(">", others, 0.0)), others)], 0.0))
            income = self._values[check.income]
            earns = both(call("present", income), negated(self._any_sign(gaps[check.income])))
            exceeds = call(">", paid, add(times(check.max_share, income), SLACK))
            where = steps.flag("unaffordable", all_of([has_terms, earns, exceeds]))
            stops.append(Stop(where, UNAFFORDABLE, True))
        terms = zip(TERMS, (amount, months, rate, payment), strict=True)
        return stops, {name: Case([(has_terms, step)]) for name, step in terms}

    def _instalment(self, amount: Ref, months: Ref, rate: Ref) -> Ref:
        """`offer.instalment`, operation for operation."""
        monthly = self._steps.add("monthly rate", call("/", rate, 12.0))
        discount = call("exp", times(times(-1.0, months), call("ln", add(1.0, monthly))))
        annuity = call("/", times(amount, monthly), call("-", 1.0, discount))
        exact = Case([(call(">", monthly, 0.0), annuity)], call("/", amount, months))
        cents = call("floor", add(times(self._steps.add("annuity", exact), 100.0), 0.5 + SLACK))
        return self._steps.add("instalment", call("/", cents, 100.0))


def _within(start: float, reaching: Expression, under: Expression, end: float) -> Expression:
    return both(
        ALWAYS if start == -math.inf else call(">=", reaching, start),
        ALWAYS if end == math.inf else call("<", under, end),
    )
