"""Whether a document can treat an elderly applicant worse than a like, younger one.

The terms that read age are evaluated at every age at which they can change, for every combination
of bands, categories and groups of the other values that those same terms read.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from obligor.model.applicant.derive import UnderivableError, deriver
from obligor.model.applicant.effects import GroupEvaluator, evaluator
from obligor.model.conditions import When, placed_tests
from obligor.model.derivations import Derivation
from obligor.model.document import Document
from obligor.model.effects import Groups, names_read, walk
from obligor.model.inputs import Input
from obligor.model.plan import LEAST_SHORTFALL, plan_of
from obligor.model.policy import Rule
from obligor.model.ready_tests import ReadyTest
from obligor.model.terms import Term
from obligor.model.values import allowed_range, category_key
from obligor.phrases import quoted

ELDERLY = 62
_YOUNGEST, _OLDEST = 18, 110
_MOST_EVALUATIONS = 2_000_000
_NOT_YEARS = re.compile("birth|dob|yob|day|week|month")
_NUMBER = r"\d+(?:\.\d+)?"


class UncheckableError(Exception):
    """Says why, as a clause."""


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
    for totals in _totals(document, terms, probes):
        merit = [plan.direction * total for total in totals]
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
    # In each row's figures, higher is worse.
    segments: list[tuple[str, When | None, tuple[float, float]]] = [
        (f"segment {quoted(each.name)}", each.when, (each.approve_from, each.decline_below))
        for each in policy.segments
    ]
    segments.append(("", None, (policy.approve_from, policy.decline_below)))
    prices = [
        (f"price {quoted(each.describe())}", each.when, (each.rate, -(each.max_amount or math.inf)))
        for each in (offer.prices if offer else ())
    ]
    for rows in (segments, prices):
        for at, (words, when, ours) in enumerate(rows):
            pairs = [pair for *_, later in rows[at + 1 :] for pair in zip(ours, later, strict=True)]
            ways = _singles_out(document, name, when)
            if any((own > other) in ways for own, other in pairs if own != other):
                yield words


def _singles_out(document: Document, name: str, condition: When | None) -> set[bool]:
    """The outcomes that one of its tests gives at some age from 62, and not at a younger age."""
    found, types, of_age = set(), document.value_types(), _of_age(document, name)
    for _, test in placed_tests(condition):
        if test.input and test.input in of_age:
            ready = ReadyTest.of(test, types[test.input])
            outcomes = {
                (probe.years >= ELDERLY, ready.holds(probe.values[test.input]))
                for probe in _probes(document, name)
            }
            found |= {x for x in (True, False) if outcomes >= {(True, x), (False, not x)}}
    return found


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
    ages = [float(years) for years in range(_YOUNGEST, _OLDEST + 1)]
    if field.type != "integer":
        ages += document.cuts(field.name)
    low, high = allowed_range(field)
    low, high = max(low, _YOUNGEST), min(high, _OLDEST)
    return [(age, age) for age in ages if low <= age <= high and age not in field.special]


def _classes(document: Document, name: str) -> list[tuple[float, Any]]:
    ages = [(years, label) for label in document.compared_keys(name) for years in _span(label)]
    if all(years < _YOUNGEST for years, _ in ages):
        raise UncheckableError("its categories are not ranges of years")
    # A rule names only the classes that it acts on, so others must be supposed.
    unnamed = [] if document.effects_on(name) else [(_YOUNGEST, ""), (_OLDEST, "")]
    return ages + [(years, key) for years, key in unnamed if all(years != y for y, _ in ages)]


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
        return _YOUNGEST, numbers[0] - (0 if inclusive else 1)
    raise UncheckableError("its categories are not ranges of years")


def _totals(
    document: Document, terms: Sequence[Term], probes: Sequence[_Probe]
) -> Iterator[list[float]]:
    """What the terms add at each age, once for each combination of the other values."""
    codes = plan_of(document).special_codes
    read = dict.fromkeys(name for term in terms for name in names_read(term.effect))
    others = {n: _cases(document, terms, n) for n in read if n not in probes[0].values}
    if math.prod(map(len, others.values())) * len(probes) > _MOST_EVALUATIONS:
        raise UncheckableError("its points depend on too many other inputs")
    tables = [
        (term.weight, evaluator(term.effect, codes))
        for term in terms
        if not isinstance(term.effect, Groups)
    ]
    groups = [
        (t.weight, GroupEvaluator(t.effect, codes)) for t in terms if t.effect.kind == "groups"
    ]
    for combination in product(*others.values()):
        fixed = dict(zip(others, combination, strict=True))
        yield [
            sum(weight * effect(values, []) for weight, effect in tables)
            + sum(weight * effect(values, [], 0.0) for weight, effect in groups)
            for values in (fixed | probe.values for probe in probes)
        ]


def _cases(document: Document, terms: Sequence[Term], name: str) -> list[Any]:
    """A value in each row of each table on `name`, and the ends of its range."""
    parts = [part for term in terms for _, part in walk(term.effect) if part.input == name]
    field = next((field for field in document.all_inputs if field.name == name), Input(name=name))
    if keys := [category_key(known) for part in parts for known in part.known_categories()]:
        unseen = [""] if any(part.otherwise is not None for part in parts) else []
        return list(dict.fromkeys([*keys, *unseen, *([] if field.required else [None])]))
    edges = [cut for part in parts for cut in part.cuts()]
    low, high = allowed_range(field)
    numbers = [*edges, *(math.nextafter(edge, -math.inf) for edge in edges)]
    numbers += field.training_range or (max(low, 0.0), min(high, max(low, 0.0) + 1))
    cases = [number for number in numbers if low <= number <= high] + field.special
    return list(dict.fromkeys([*cases, *([] if field.required else [None])]))
