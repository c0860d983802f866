"""The largest step below the amount asked at which the same request is approved.

Approval need not be monotone in the amount, so the search goes down from the top. On a card of
bands, nothing but the instalment changes between two edges of a band or a test, so one amount is
tried for each such run of steps. On any other card each step is tried.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from obligor.model.applicant.answer import GivenOffer
from obligor.model.applicant.derive import UnderivableError, deriver
from obligor.model.applicant.inputs import Values
from obligor.model.applicant.verdict import PolicyJudge, Quote, Verdict
from obligor.model.conditions import inputs_tested
from obligor.model.derivations import Derivation, Ratio, Sum
from obligor.model.document import Document
from obligor.model.effects import Bands, Groups, names_read, walk
from obligor.model.effects.extremes import extremes
from obligor.model.offer import AMOUNTS, Offer
from obligor.model.plan import Plan
from obligor.model.round_numbers import multiple
from obligor.model.terms import Term
from obligor.model.values import allowed_range

MOST_TRIALS = 2000
_ROUNDING = 1e-9


class Trial(NamedTuple):
    is_approved: bool
    # None where the score is too low for any segment, so that the policy was not asked.
    verdict: Verdict | None


class CutShortError(Exception):
    """`MOST_TRIALS` amounts were refused, and lower ones are left. Its text is the field's name."""


class CounterSearch:
    def __init__(self, document: Document, offer: Offer, plan: Plan, judge: PolicyJudge) -> None:
        self._judge, self._name, self._step = judge, offer.amount, offer.step
        field = next(each for each in document.all_inputs if each.name == offer.amount)
        self._codes = frozenset([*field.special, *field.missing_codes])
        low, high = allowed_range(field)
        self._lowest = self._steps_within(math.nextafter(max(offer.minimum, low), 0)) + 1
        limits = [price.max_amount or math.inf for price in offer.prices]
        self._highest = self._steps_within(min(max(limits), high, AMOUNTS[1]))
        self._kindest = Quote(min(price.rate for price in offer.prices), math.inf, 0)
        derived = list(_derived_from(offer.amount, document))
        self._derivers = [
            (each.name, deriver(each), [(n, plan.special_codes.get(n, ())) for n in each.sources()])
            for each in derived
        ]
        moving = {offer.amount, *(each.name for each in derived)}
        terms = enumerate(document.terms)
        moved_terms = {at: x for at, x in terms if moving & set(names_read(x.effect))}
        self._score_moves, self._direction = bool(moved_terms), plan.direction
        # The most that each term which reads the amount can add, with higher always better.
        is_grouped = any(isinstance(term.effect, Groups) for term in document.terms)
        self._best_parts = {
            at: math.inf if is_grouped else _best_part(term, plan.direction)
            for at, term in moved_terms.items()
        }
        self._fixed_rules = {
            id(rule)
            for rule in document.policy.rules
            if moving.isdisjoint(inputs_tested(rule.condition))
            and not (self._score_moves and rule.reads_results)
        }
        # Whether a smaller amount is always as affordable as a larger one.
        self._means_are_fixed = moving.isdisjoint(list(offer.numbers_read().values())[1:])
        self._edges: list[tuple[str, list[float]]] | None = None
        if self._means_are_fixed and _moves_in_runs(document, offer.amount, derived, plan):
            self._edges = [(name, sorted(set(_edges(document, plan, name)))) for name in moving]

    def most_gain(self, parts: Sequence[float]) -> float:
        """No amount betters the total by more than this."""
        return sum(best - self._direction * parts[at] for at, best in self._best_parts.items())

    def search(
        self, values: Values, asked: Verdict, attempt: Callable[[Values], Trial]
    ) -> GivenOffer | None:
        """`asked` is the verdict on the declined request, and `attempt` judges other values."""
        amount = values[self._name]
        if amount is None or amount in self._codes or self._is_final(asked):
            return None
        step = min(self._steps_within(math.nextafter(min(amount, AMOUNTS[1]), 0)), self._highest)
        if self._means_are_fixed and asked.excesses:
            step = self._largest_fitting(step, values, self._kindest)
        for _ in range(MOST_TRIALS):
            if step < self._lowest:
                return None
            moved = self._moved(values, step)
            is_approved, verdict = Trial(False, None) if moved is None else attempt(moved)
            if is_approved and verdict and verdict.terms:
                verdict.terms["counter"] = True
                return verdict.terms
            if self._is_final(verdict) if verdict else moved and not self._score_moves:
                return None
            step = self._next(step, moved, verdict)
        if step >= self._lowest:
            raise CutShortError(self._name)
        return None

    def _is_final(self, verdict: Verdict) -> bool:
        return any(id(rule) in self._fixed_rules for rule in verdict.broken)

    def _steps_within(self, amount: float) -> int:
        count = math.floor(amount / self._step + _ROUNDING)
        return count if multiple(count, self._step) <= amount else count - 1

    def _moved(self, values: Values, step: int) -> Values | None:
        """The values at another amount. None if such a request would be refused."""
        amount = multiple(step, self._step)
        if amount in self._codes:
            return None
        moved = values | {self._name: amount}
        try:
            for name, derive, sources in self._derivers:
                for source, codes in sources:
                    if moved[source] is None or moved[source] in codes:
                        break
                else:
                    moved[name] = derive(moved)
        except UnderivableError:
            return None
        return moved

    def _next(self, step: int, moved: Values | None, verdict: Verdict | None) -> int:
        """The highest step below a refused one at which the answer could be another."""
        if self._edges is None or moved is None:
            return step - 1
        fitting = self._lowest - 1
        if verdict and verdict.quote and verdict.excesses and not verdict.broken:
            fitting = self._largest_fitting(step - 1, moved, verdict.quote)
        # Between its nearest edges each value is in the same run. One that is on an edge is alone.
        bounds = []
        for name, edges in self._edges:
            if edges and (value := moved[name]) is not None:
                at = bisect_left(edges, value)
                if at != bisect_right(edges, value):
                    return step - 1
                below = edges[at - 1] if at else -math.inf
                if name != self._name:
                    bounds.append((name, below, edges[at] if at < len(edges) else math.inf))
                elif below > 0:
                    fitting = max(fitting, self._steps_within(below))
        if not bounds:
            return min(fitting, step - 1)

        def is_in_run(other: int) -> bool:
            if (there := self._moved(moved, other)) is None:
                return False
            return all(low < there[name] < high for name, low, high in bounds)

        return fitting + bisect_left(range(fitting + 1, step), True, key=is_in_run)

    def _largest_fitting(self, step: int, values: Values, quote: Quote) -> int:
        fits = self._judge.fitting(values, quote)
        steps = range(self._lowest, step + 1)
        too_large = bisect_left(steps, True, key=lambda at: not fits(multiple(at, self._step)))
        return self._lowest + too_large - 1


def _best_part(term: Term, direction: float) -> float:
    ends = extremes(term.effect, {}, "possible", nested=True)
    return max(direction * term.weight * end for end in ends) if ends else math.inf


def _derived_from(name: str, document: Document) -> Iterator[Derivation]:
    moving = {name}
    for derivation in document.all_derived:
        if not moving.isdisjoint(derivation.sources()):
            moving.add(derivation.name)
            yield derivation


def _moves_in_runs(document: Document, amount: str, derived: list[Derivation], plan: Plan) -> bool:
    """Whether every value that follows the amount is monotone in it, and is read only by bands."""
    moving = {amount, *(each.name for each in derived)}
    for each in derived:
        sources = moving.intersection(each.sources())
        if not isinstance(each, Ratio | Sum) or len(sources) > 1 or each.name in plan.special_codes:
            return False
        if isinstance(each, Ratio) and each.denominator in moving - {amount}:
            return False
    return all(
        isinstance(effect, Bands) and effect.times not in moving
        for term in document.terms
        for _, effect in walk(term.effect)
        if any(read.name in moving for read in effect.reads())
    )


def _edges(document: Document, plan: Plan, name: str) -> Iterator[float]:
    yield from document.cuts(name)
    yield from map(float, document.policy.values_tested(name))
    yield from document.scored_ranges.get(name, ())
    if (default := document.already_in_default) and default.input == name:
        yield default.above
    for field in document.all_inputs:
        if field.name == name:
            yield from (*field.special, *field.missing_codes)
    for sign in plan.watch.unknowns if plan.watch else ():
        if sign.name == name:
            yield from map(float, sign.among)
            yield from sign.within if sign.kind == "wild" else ()
