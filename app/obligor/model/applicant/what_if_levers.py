"""The values to which an applicant could realistically move each changeable input."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from obligor.model.applicant.inputs import Values
from obligor.model.derivations import Ratio
from obligor.model.document import Document
from obligor.model.inputs import Changeable, Input
from obligor.model.protected_traits import protected_trait
from obligor.model.round_numbers import multiple
from obligor.model.values import LONGEST_TEXT, allowed_range, value_reader

_GRID = 40
# Changing a category counts as much as moving a number across this share of its range.
_CATEGORY_EFFORT = 0.5


@dataclass(frozen=True)
class Lever:
    """A changeable input, with the values worth trying, nearest first."""

    name: str
    present: Any
    values: list[Any]
    # For a number: its values are multiples of `step`, and effort is distance over `span`.
    step: float | None = None
    span: float = 1.0
    codes: Sequence[float] = ()

    def effort(self, value: Any) -> float:
        return _CATEGORY_EFFORT if self.step is None else abs(value - self.present) / self.span


def levers(document: Document, values: Values) -> Iterator[Lever]:
    """Never age or a protected trait, whatever the document says, nor a gap or special code."""
    derived = {derivation.name for derivation in document.all_derived}
    for field in document.inputs_as_read():
        present = values[field.name]
        barred = field.protected or protected_trait(field.name) or field.holds_age
        if field.changeable is None or barred or present is None or present in field.special:
            continue
        if field.is_numeric:
            lever = _number_lever(document, field, field.changeable, values)
        else:
            choices = field.changeable.values or document.known_categories(field.name)
            read = value_reader(field)
            # A word for no value is no advice.
            others = [
                c for c in choices if len(c) <= LONGEST_TEXT and read(c) not in (None, present)
            ]
            lever = Lever(field.name, present, others)
        # A value worked out from a history cannot change unless the history does.
        if lever.values and not (field.name in derived and _has_sources(document, field, values)):
            yield lever


def _has_sources(document: Document, field: Input, values: Values) -> bool:
    return all(values[each.name] is not None for each in document.inputs_behind([field.name]))


def _number_lever(document: Document, field: Input, limits: Changeable, values: Values) -> Lever:
    present: float = values[field.name]
    usual_low, usual_high = field.training_range or _likely_range(document, field.name, values)
    low = usual_low if limits.minimum is None else limits.minimum
    high = usual_high if limits.maximum is None else limits.maximum
    span = max(high, present) - min(low, present) or 1.0
    step = limits.step or (1.0 if field.type == "integer" else _default_step(present, span))
    reach = math.inf if limits.share is None else limits.share * abs(present)
    least, most = allowed_range(field)
    low = max(min(low, present), least, present if limits.direction == "up" else present - reach)
    high = min(max(high, present), most, present if limits.direction == "down" else present + reach)

    grid = [
        present + (end - present) * at / _GRID for end in (low, high) for at in range(_GRID + 1)
    ]
    points = {
        multiple(math.floor(point / step) + shift, step)
        for point in [*grid, *_edges(document, field.name)]
        if low <= point <= high
        for shift in (-1, 0, 1)
    }
    codes = [*field.special, *field.missing_codes]
    tried = [x for x in points if low <= x <= high and x != present and x not in codes]
    tried.sort(key=lambda x: (abs(x - present), x))
    return Lever(field.name, present, tried, step, span, codes)


def _likely_range(document: Document, name: str, values: Values) -> tuple[float, float]:
    """With no training range: up to twice the value, its last edge, or what it is divided by."""
    divisors = [
        values[ratio.denominator] or 0.0
        for ratio in document.all_derived
        if isinstance(ratio, Ratio) and ratio.numerator == name
    ]
    marks = [0.0, 2 * values[name], *divisors, *_edges(document, name)]
    return min(marks), max(marks)


def _default_step(present: float, span: float) -> float:
    """A power of ten. A whole number over a wide enough range is taken to be a count."""
    step = 10.0 ** math.floor(math.log10(span / 100))
    return max(step, 1.0) if present.is_integer() and span >= 1 else step


def _edges(document: Document, name: str) -> Iterator[float]:
    """Where the input's own bands and rules change, so that no narrow band is stepped over."""
    yield from document.cuts(name)
    yield from map(float, document.policy.values_tested(name))
    if (offer := document.policy.offer) and offer.amount == name:
        yield from (price.max_amount for price in offer.prices if price.max_amount)
