"""How a document treats applicants who differ in some values, and are alike in all the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from obligor.model.applicant.effects import GroupEvaluator, evaluator
from obligor.model.conditions import When
from obligor.model.document import Document
from obligor.model.effects import Groups, names_read, walk
from obligor.model.inputs import Input
from obligor.model.offer import Price
from obligor.model.plan import plan_of
from obligor.model.policy import Policy, PolicySegment, Rule
from obligor.model.terms import Term
from obligor.model.values import allowed_range, category_key
from obligor.phrases import quoted

_MOST_EVALUATIONS = 2_000_000
_YES, _NO = {"yes", "y", "true", "t", "1"}, {"no", "n", "false", "f", "0"}


class UncheckableError(Exception):
    """Says why, as a clause."""


def rule_words(rule: Rule) -> str:
    return f"knock-out rule {quoted(rule.describe())}"


def segment_words(segment: PolicySegment) -> str:
    return f"segment {quoted(segment.name)}"


def price_words(price: Price) -> str:
    return f"price {quoted(price.describe())}"


def conditions(policy: Policy) -> Iterator[tuple[str, When | None]]:
    """Every condition of the policy, with what a finding calls its row."""
    yield from ((rule_words(each), each.condition) for each in policy.rules)
    yield from ((segment_words(each), each.when) for each in policy.segments)
    if policy.offer:
        yield from ((price_words(each), each.when) for each in policy.offer.prices)


def no_and_yes(document: Document, field: Input) -> tuple[Any, Any] | None:
    """The two values of a field that may be a flag. A word that nothing lists is empty."""
    if field.is_numeric:
        return (0.0, 1.0) if (field.training_range or (0, 1))[1] <= 1 else None
    keys = set(document.compared_keys(field.name))
    if not keys & (_YES | _NO):
        return None
    return min(keys & _NO, default=""), min(keys & _YES, default="")


def worse_terms(policy: Policy, singles_out: Callable[[When | None], set[bool]]) -> Iterator[str]:
    """The segments and prices that could put a group on worse terms than other applicants.

    `singles_out` gives the outcomes that a condition's tests have for the group and not for others.
    """
    # In each row's figures, higher is worse.
    segments: list[tuple[str, When | None, tuple[float, float]]] = [
        (segment_words(each), each.when, (each.approve_from, each.decline_below))
        for each in policy.segments
    ]
    segments.append(("", None, (policy.approve_from, policy.decline_below)))
    prices = [
        (price_words(each), each.when, (each.rate, -(each.max_amount or math.inf)))
        for each in (policy.offer.prices if policy.offer else ())
    ]
    for rows in (segments, prices):
        for at, (words, when, ours) in enumerate(rows):
            pairs = [pair for *_, later in rows[at + 1 :] for pair in zip(ours, later, strict=True)]
            ways = singles_out(when)
            if any((own > other) in ways for own, other in pairs if own != other):
                yield words


def totals(
    document: Document, terms: Sequence[Term], probes: Sequence[dict[str, Any]]
) -> Iterator[list[float]]:
    """What the terms add for each probe, once for each combination of the other values."""
    codes = plan_of(document).special_codes
    read = dict.fromkeys(name for term in terms for name in names_read(term.effect))
    others = {n: _cases(document, terms, n) for n in read if n not in probes[0]}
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
            for values in (fixed | probe for probe in probes)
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
