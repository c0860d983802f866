"""Whether a document can treat an elderly applicant worse than a like, younger one, and whether its
policy tells adults apart by age.

The terms that read age are evaluated at every age at which they can change, for every combination
of bands, categories and groups of the other values that those same terms read.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from obligor.model.applicant.derive import UnderivableError, deriver
from obligor.model.conditions import When, placed_tests
from obligor.model.derivations import Derivation
from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.model.inputs import Input
from obligor.model.plan import LEAST_SHORTFALL, plan_of
from obligor.model.policy import Rule
from obligor.model.protected_traits import ELDERLY, ages_flagged
from obligor.model.ready_tests import ReadyTest
from obligor.model.values import allowed_range
from obligor.validation.like_for_like import (
    UncheckableError,
    conditions,
    no_and_yes,
    totals,
    worse_terms,
)

# The highest age that any state sets for making a binding contract.
CAPACITY = 21
_YOUNGEST, _OLDEST = 18, 110
_WHOLE_YEARS = [float(years) for years in range(_YOUNGEST, _OLDEST + 1)]
_NOT_YEARS = re.compile("birth|born|dob|yob|day|week|month")
_NUMBER = r"\d+(?:\.\d+)?"


@dataclass(frozen=True, slots=True)
class Shortfall:
    older: float
    younger: float
    # None on the 0–100 scale, where points depend on the other inputs too.
    points: float | None


@dataclass(frozen=True, slots=True)
class _Probe:
    years: float
    # The age as the model reads it, and whatever is derived from it.
    values: dict[str, Any]


def elderly_shortfall(document: Document, name: str) -> Shortfall | None:
    """The most that an applicant aged 62 or over can lose by not being younger."""
    of_age = _of_age(document, name)
    terms = [term for term in document.terms if of_age & set(names_read(term.effect))]
    if not terms:
        return None
    plan, probes = plan_of(document), _probes(document, name)
    elderly = [at for at, probe in enumerate(probes) if probe.years >= ELDERLY]
    younger = [at for at, probe in enumerate(probes) if probe.years < ELDERLY]
    if not elderly or not younger:
        return None
    worst, pair = LEAST_SHORTFALL, None
    for at_each_age in totals(document, terms, [probe.values for probe in probes]):
        merit = [plan.direction * total for total in at_each_age]
        old, young = min(elderly, key=merit.__getitem__), max(younger, key=merit.__getitem__)
        if merit[young] - merit[old] > worst:
            worst, pair = merit[young] - merit[old], (probes[old].years, probes[young].years)
    return pair and Shortfall(*pair, None if plan.rate is None else worst * abs(plan.rate))


def rules_on_elderly(document: Document, name: str) -> Iterator[Rule]:
    """Knock-out rules with a test that holds at some age from 62 and spares some younger age."""
    return (r for r in document.all_rules() if True in _singles_out(document, name, r.condition))


def terms_against_elderly(document: Document, name: str) -> Iterator[str]:
    """The segments and prices that could put an age from 62 on worse terms than a younger one."""
    policy, offer = document.policy, document.policy.offer
    if offer and _of_age(document, name) & set(offer.numbers_read().values()):
        raise UncheckableError("the terms of the offer are worked out from it")
    yield from worse_terms(policy, lambda when: _singles_out(document, name, when))


def age_limits(document: Document, name: str) -> Iterator[tuple[str, float]]:
    """Each condition that tells ages under 62 apart, with the last age at which it changes."""
    for words, condition in conditions(document.policy):
        changes = [
            older[0]
            for outcomes in _outcomes(document, name, condition)
            for younger, older in pairwise(sorted(outcomes))
            if younger[1] != older[1] and _YOUNGEST < older[0] < ELDERLY
        ]
        if changes:
            yield words, max(changes)


def _singles_out(document: Document, name: str, condition: When | None) -> set[bool]:
    """The outcomes that one of its tests gives at some age from 62, and not at a younger age."""
    found: set[bool] = set()
    for outcomes in _outcomes(document, name, condition):
        seen = {(years >= ELDERLY, holds) for years, holds in outcomes}
        found |= {x for x in (True, False) if seen >= {(True, x), (False, not x)}}
    return found


def _outcomes(
    document: Document, name: str, condition: When | None
) -> Iterator[list[tuple[float, bool]]]:
    """For each of its tests of age, whether it holds at each age."""
    types, of_age = document.value_types(), _of_age(document, name)
    for _, test in placed_tests(condition):
        if test.input and test.input in of_age:
            ready = ReadyTest.of(test, types[test.input])
            yield [(x.years, ready.holds(x.values[test.input])) for x in _probes(document, name)]


def _of_age(document: Document, name: str) -> set[str]:
    return {name, *(each.name for each in _derived_from(document, name))}


def _derived_from(document: Document, name: str) -> list[Derivation]:
    found: list[Derivation] = []
    for derivation in document.all_derived:
        if derivation.sources().keys() & {name, *(each.name for each in found)}:
            found.append(derivation)
    return found


def _probes(document: Document, name: str) -> list[_Probe]:
    field = next((field for field in document.all_inputs if field.name == name), None)
    if field is None:
        raise UncheckableError("it is derived from other fields")
    if _NOT_YEARS.search(name.lower()):
        raise UncheckableError("it is not given in years")
    if (flagged := ages_flagged(name)) and (answers := no_and_yes(document, field)):
        ages = [(years, answers[flagged[0] <= years <= flagged[1]]) for years in _WHOLE_YEARS]
    else:
        ages = _years(document, field) if field.is_numeric else _classes(document, name)
    probes = [_Probe(years, {name: value}) for years, value in ages]
    for derivation in _derived_from(document, name):
        if probes and not derivation.sources().keys() <= probes[0].values.keys():
            raise UncheckableError(f"'{derivation.name}' mixes it with other inputs")
        try:
            for probe in probes:
                probe.values[derivation.name] = deriver(derivation)(probe.values)
        except UnderivableError:
            raise UncheckableError(f"'{derivation.name}' fails at some ages") from None
    return probes


def _years(document: Document, field: Input) -> list[tuple[float, Any]]:
    seen = field.training_range or allowed_range(field)
    if seen[1] < _YOUNGEST or seen[0] > _OLDEST:
        raise UncheckableError("its values are not years")
    # Whole years come first, so that a finding quotes one where it can.
    ages = list(_WHOLE_YEARS)
    if field.type != "integer":
        ages += document.cuts(field.name)
    low, high = allowed_range(field)
    low, high = max(low, _YOUNGEST), min(high, _OLDEST)
    return [(age, age) for age in ages if low <= age <= high and age not in field.special]


def _classes(document: Document, name: str) -> list[tuple[float, Any]]:
    spans = {label: _span(label) for label in document.compared_keys(name)}
    if all(0 <= low <= high < _YOUNGEST for low, high in spans.values()):
        raise UncheckableError("its categories are not ranges of years")
    ages = [(years, key) for key, span in spans.items() for years in span if years >= _YOUNGEST]
    ages += [(y, key) for key, (low, high) in spans.items() for y in _WHOLE_YEARS if low < y < high]
    # A rule names only the classes that it acts on, so others must be supposed.
    named = {years for years, _ in ages}
    unnamed = [] if document.effects_on(name) else _WHOLE_YEARS
    return ages + [(years, "") for years in unnamed if years not in named]


def _span(label: str) -> tuple[float, float]:
    """The ends of a class such as "25-34", "under 25" or "65+"."""
    numbers = [float(number) for number in re.findall(_NUMBER, label)]
    if len(numbers) == 2:
        return numbers[0], numbers[1] - (1 if re.search(r"\)|<|below|under", label) else 0)
    if len(numbers) == 1 and re.fullmatch(_NUMBER, label):
        return numbers[0], numbers[0]
    if len(numbers) == 1 and re.search(r"[+>≥]|over|above|older|plus|more", label):
        return numbers[0], _OLDEST
    if len(numbers) == 1 and re.search("[<≤]|under|below|younger|less|up to", label):
        inclusive = re.search("[=≤]|and|or|up to", label)
        return -math.inf, numbers[0] - (0 if inclusive else 1)
    raise UncheckableError("its categories are not ranges of years")
