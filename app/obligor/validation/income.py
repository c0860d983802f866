"""Where a document treats part-time pay, a pension or alimony worse than a salary."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from obligor.model.conditions import When, placed_tests
from obligor.model.derivations import Sum
from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.model.inputs import Input
from obligor.model.plan import LEAST_SHORTFALL, plan_of
from obligor.model.protected_traits import is_protected_income, is_salary, kinds_of_income
from obligor.model.ready_tests import ReadyTest
from obligor.model.values import category_key
from obligor.phrases import quoted
from obligor.validation.like_for_like import (
    UncheckableError,
    no_and_yes,
    rule_words,
    totals,
    worse_terms,
)


@dataclass(frozen=True, slots=True)
class _Pair:
    """Two applicants who differ only in where their income comes from."""

    words: str
    protected: dict[str, Any]
    salaried: dict[str, Any]


def discounted_income(document: Document) -> Iterator[str]:
    """A clause for each place where such income fares worse."""
    for field in document.all_inputs:
        for pair in _pairs(document, field):
            with contextlib.suppress(UncheckableError):
                if _scores_lower(document, pair):
                    yield f"{pair.words} gets fewer points"
            ways = partial(_singles_out, document, pair)
            rules = [rule_words(x) for x in document.policy.rules if True in ways(x.condition)]
            for row in (*rules, *worse_terms(document.policy, ways)):
                yield f"{pair.words} fares worse under the {row}"
    for total in (each for each in document.all_derived if isinstance(each, Sum)):
        full = max((by for name, by in total.of.items() if is_salary(name)), default=0)
        for name, by in total.of.items():
            if is_protected_income(name) and 0 <= by < full:
                yield f"{quoted(name)} counts for less in {quoted(total.name)}"


def _pairs(document: Document, field: Input) -> Iterator[_Pair]:
    name = field.name
    if field.type == "category":
        tested = map(str, document.policy.values_tested(name))
        values = [*document.known_categories(name), *tested, *field.categories]
        protected, salaries = kinds_of_income(name, values)
        # Where no value names a salary, it is among those that nothing lists.
        for salary in salaries or [""]:
            for value in protected:
                ours, theirs = {name: category_key(value)}, {name: category_key(salary)}
                yield _Pair(f"{quoted(value)} in {quoted(name)}", ours, theirs)
    if not is_protected_income(name):
        return
    if answers := no_and_yes(document, field):
        yield _Pair(quoted(name), {name: answers[1]}, {name: answers[0]})
    if field.is_numeric:
        pay = [x.name for x in document.all_inputs if x.is_numeric and is_salary(x.name)]
        for amount in {*document.cuts(name), (field.training_range or (0, 1))[1]}:
            yield _Pair(quoted(name), {name: amount}, {name: 0.0})
            # A flag has no amount to set against one of salary.
            for other in pay if amount > 1 else ():
                yield _Pair(quoted(name), {name: amount, other: 0.0}, {name: 0.0, other: amount})


def _scores_lower(document: Document, pair: _Pair) -> bool:
    terms = [term for term in document.terms if pair.protected.keys() & names_read(term.effect)]
    # A value of which the card says nothing can be neither scored nor compared.
    for name, value in (*pair.protected.items(), *pair.salaried.items()):
        for effect in document.effects_on(name) if isinstance(value, str) else ():
            is_listed = value in map(category_key, effect.known_categories())
            if not is_listed and effect.otherwise is None:
                return False
    direction = plan_of(document).direction
    return any(
        direction * (salaried - protected) > LEAST_SHORTFALL
        for protected, salaried in totals(document, terms, [pair.protected, pair.salaried])
    )


def _singles_out(document: Document, pair: _Pair, condition: When | None) -> set[bool]:
    """The outcomes that one of its tests gives for the protected income, and not for a salary."""
    found, types = set(), document.value_types()
    for _, test in placed_tests(condition):
        if test.input and test.input in pair.protected:
            ready = ReadyTest.of(test, types[test.input])
            if (ours := ready.holds(pair.protected[test.input])) != ready.holds(
                pair.salaried[test.input]
            ):
                found.add(ours)
    return found
