"""What each input and derived value of a document can be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import assert_never

from obligor.model.body import Body
from obligor.model.derivations import (
    Arrears,
    Derivation,
    Elapsed,
    EmailDomain,
    EmailHoldsName,
    Hour,
    NearestCluster,
    Ratio,
    Sum,
)
from obligor.model.inputs import Input
from obligor.model.protected_traits import is_age_in_reasons
from obligor.model.values import LARGEST, allowed_range


@dataclass(frozen=True)
class Reach:
    # Nobody is told to go beyond these: the training range, within any stated bounds.
    low: float = -LARGEST
    high: float = LARGEST
    may_be_blank: bool = False
    codes: tuple[float, ...] = ()
    # False where "too high" would mean nothing, as for an hour or a number that codes a trait.
    has_sides: bool = True
    # Whether it looks like a yes or no, written as 1 or 0.
    is_flag: bool = False


def reaches(document: Body) -> dict[str, Reach]:
    found = {field.name: _of_input(field) for field in document.inputs}
    for derivation in document.derived:
        if derivation.name not in found:
            sources = [found[name] for name in derivation.sources()]
            found[derivation.name] = Reach(
                *_ends(derivation, found),
                may_be_blank=any(source.may_be_blank or source.codes for source in sources),
                has_sides=not isinstance(derivation, Hour),
                is_flag=isinstance(derivation, EmailHoldsName),
            )
    return found


def _of_input(field: Input) -> Reach:
    low, high = allowed_range(field)
    if field.training_range:
        low, high = (min(max(end, low), high) for end in field.training_range)
    is_flag = (low, high) == (0, 1) and (field.type == "integer" or bool(field.training_range))
    has_sides = not field.protected or field.age or is_age_in_reasons(field.name)
    return Reach(low, high, not field.required, tuple(field.special), has_sides, is_flag)


def _ends(derivation: Derivation, found: Mapping[str, Reach]) -> tuple[float, float]:
    match derivation:
        case Ratio():
            numerator = found[derivation.numerator]
            low = 0.0 if numerator.low >= 0 else -LARGEST
            high = 0.0 if numerator.high <= 0 else LARGEST
        case Sum():
            low = high = derivation.constant
            for name, by in derivation.of.items():
                ends = by * found[name].low, by * found[name].high
                low, high = low + min(ends), high + max(ends)
        case Hour():
            return 0.0, 23.0
        case EmailHoldsName():
            return 0.0, 1.0
        case Elapsed() | Arrears():
            return 0.0, LARGEST
        case EmailDomain() | NearestCluster():
            return -LARGEST, LARGEST
        case _:
            assert_never(derivation)
    floor, cap = derivation.bounds()
    return min(max(low, floor), cap), min(max(high, floor), cap)
