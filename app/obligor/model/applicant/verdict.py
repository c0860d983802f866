"""What a policy's segments, prices, rules and limits make of one scored applicant."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from obligor.model.answer_warnings import Caution
from obligor.model.applicant.answer import GivenOffer
from obligor.model.applicant.conditions import (
    TRUE,
    UNKNOWN,
    ConditionCompiler,
    Results,
    Truth,
    Unsure,
)
from obligor.model.applicant.inputs import Values
from obligor.model.applicant.unknowns import sign_holds
from obligor.model.conditions import inputs_tested
from obligor.model.document import Document
from obligor.model.offer import SLACK, instalment
from obligor.model.plan import Plan
from obligor.model.policy import IN_DEFAULT, OVER_LIMIT, UNAFFORDABLE, Reason, Rule
from obligor.model.unknowns.signs import Sign


class Quote(NamedTuple):
    """The worst of the prices that could apply: the highest rate, and the lowest limit."""

    rate: float
    limit: float
    # The place of the first price with that rate.
    place: int


@dataclass(slots=True)
class Verdict:
    """All that the policy says of an applicant before any threshold is applied."""

    # The rules that hold, and the reasons for which the amount is too large.
    broken: list[Rule]
    excesses: list[Reason]
    # The places of the segments that could apply. The policy's own thresholds come after the last.
    segments: Sequence[int]
    # The unknown values that leave a rule or the offer unchecked, and that leave the segment open.
    unchecked: list[Sign]
    # Those of the broken rules, and then the excesses.
    reasons: list[Reason]
    unplaced: Sequence[Sign] = ()
    quote: Quote | None = None
    terms: GivenOffer | None = None

    @property
    def declines(self) -> bool:
        return bool(self.excesses) or any(rule.decision == "decline" for rule in self.broken)


class PolicyJudge:
    def __init__(self, document: Document, plan: Plan) -> None:
        policy, compiler = document.policy, ConditionCompiler(document)
        self._signs = signs = plan.policy_signs
        self._rules = [
            (rule, compiler.compile(rule.condition, in_rule=True)) for rule in document.all_rules()
        ]
        self._reasons = {id(rule): rule.reason for rule, _ in self._rules}
        self._default = self._rules[-1][0] if document.already_in_default else None
        self._one_field = {
            rule.input: plan.special_codes.get(rule.input, ())
            for rule, _ in self._rules
            if rule.input
        }
        self._segments = [compiler.compile(each.when) for each in policy.segments]
        self._segments.append(compiler.compile(None))
        self._segment_signs = [signs.behind(inputs_tested(each.when)) for each in policy.segments]
        self._rule_signs = {id(r): signs.behind(inputs_tested(r.when)) for r in policy.rules}
        self._every_sign = signs.every()
        self._wild = [(x.name, *x.within) for x in self._every_sign if x.kind == "wild"]
        self._others = [sign for sign in self._every_sign if sign.kind not in ("blank", "wild")]
        self._offer = offer = policy.offer
        prices = offer.prices if offer else []
        self._prices = [compiler.compile(price.when) for price in prices]
        self._quotes = [
            Quote(price.rate, price.max_amount or math.inf, at) for at, price in enumerate(prices)
        ]
        self._affordability = check = offer and offer.affordability
        self._affordability_signs = signs.behind(check.names if check else ())
        self.reads_results = any(test.result for _, test in policy.placed_tests())

    def verdict(self, values: Values, results: Results, cautions: list[Caution]) -> Verdict:
        held = self._held(values) if self._every_sign else []
        unsure = self._unsure(held) if held else {}
        verdict = Verdict([], [], (0,), [], [])
        for rule, truth in self._rules:
            # A rule of the one-field form only warns of a gap, and leaves the rest to `on_missing`.
            if name := rule.input:
                if (value := values[name]) is None or value in self._one_field[name]:
                    cautions.append(("rule_not_checked", name))
                elif truth(values, {}, results):
                    verdict.broken.append(rule)
                    if rule is self._default:
                        cautions.append((IN_DEFAULT, name))
            elif found := truth(values, unsure, results):
                if found == TRUE:
                    verdict.broken.append(rule)
                else:
                    verdict.unchecked += (s for s in self._rule_signs[id(rule)] if s in held)
        if self._segment_signs:
            verdict.segments = places = _possible(self._segments, values, unsure, results)
            if len(places) > 1:
                signs = (sign for at in places[:-1] for sign in self._segment_signs[at])
                verdict.unplaced = [sign for sign in signs if sign in held]
        if self._offer:
            self._price(verdict, values, unsure, results, held)
        if verdict.broken or verdict.excesses:
            verdict.reasons = [*(self._reasons[id(x)] for x in verdict.broken), *verdict.excesses]
        return verdict

    def could_decline(self, verdict: Verdict, values: Values, span: Results) -> bool:
        """Whether a result within the span could bring a declining rule, limit or other segment."""
        worse = self.verdict(values, span, [])
        if worse.excesses or worse.segments != verdict.segments:
            return True
        unsure = self._unsure(self._held(values))
        return any(
            rule.decision == "decline" and rule.reads_results and truth(values, unsure, span)
            for rule, truth in self._rules
        )

    def fitting(self, values: Values, quote: Quote) -> Callable[[float], bool]:
        """Whether another amount is within the limit and affordable, if all else stays as it is."""
        held = self._held(values)
        unsure = self._unsure(held)
        return lambda amount: not self._terms(amount, values, unsure, held, quote)[1]

    def _held(self, values: Values) -> list[Sign]:
        # Most applicants leave nothing blank and give no wild number, and then few signs can hold.
        is_usual = None not in values.values() and not [
            name for name, low, high in self._wild if not low <= values[name] <= high
        ]
        signs = self._others if is_usual else self._every_sign
        return [sign for sign in signs if sign_holds(sign, values[sign.name])]

    def _unsure(self, held: list[Sign]) -> Unsure:
        return {
            name: is_gap
            for is_gap, signs in ((False, self._signs.doubts), (True, self._signs.gaps))
            for name, of_name in (signs.items() if held else ())
            if any(sign in held for sign in of_name)
        }

    def _price(
        self, verdict: Verdict, values: Values, unsure: Unsure, results: Results, held: list[Sign]
    ) -> None:
        assert self._offer
        places = _possible(self._prices, values, unsure, results)
        quote = self._quotes[places[0]]
        if len(places) > 1:
            quotes = [self._quotes[at] for at in places]
            dearest = max(quotes, key=lambda each: each.rate)
            quote = dearest._replace(limit=min(each.limit for each in quotes))
        amount = self._offer.amount
        asked = None if unsure.get(amount) else values[amount]
        verdict.quote = quote
        verdict.terms, verdict.excesses = self._terms(asked, values, unsure, held, quote)
        if held:
            signs = (*self._signs.no_terms, *self._affordability_signs)
            verdict.unchecked += (sign for sign in signs if sign in held)

    def _terms(
        self, amount: float | None, values: Values, unsure: Unsure, held: list[Sign], quote: Quote
    ) -> tuple[GivenOffer | None, list[Reason]]:
        assert self._offer
        excesses = [OVER_LIMIT] if amount is not None and amount > quote.limit else []
        if amount is None or (held and any(sign in held for sign in self._signs.no_terms)):
            return None, excesses
        months = self._offer.months
        term = values[months] if isinstance(months, str) else float(months)
        payment = instalment(amount, term, quote.rate)
        if (check := self._affordability) and not unsure.get(check.income):
            others = check.commitments
            committed = max(values[others], 0.0) if others and not unsure.get(others) else 0.0
            if payment + committed > check.max_share * values[check.income] + SLACK:
                excesses.append(UNAFFORDABLE)
        terms: GivenOffer = {
            "amount": amount,
            "months": term,
            "rate": quote.rate,
            "instalment": payment,
            "counter": False,
        }
        return terms, excesses


def _possible(rows: Sequence[Truth], values: Values, unsure: Unsure, results: Results) -> list[int]:
    """The places of the rows that could be the first to hold."""
    places = []
    for at, truth in enumerate(rows):
        if found := truth(values, unsure, results):
            places.append(at)
            if found != UNKNOWN:
                break
    return places
