"""The worst that a term could give, whatever is behind a value that is not known.

Unlike `Effect.extremes`, it counts values beyond the training range and those that draw a warning.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, assert_never

from obligor.model.body import Body
from obligor.model.derivations import EmailHoldsName, Hour, Ratio, Sum
from obligor.model.effects import Bands, Categories, Curve, Effect, Groups, NestedEffect, Slope
from obligor.model.effects.base import Extremes, Ranges
from obligor.model.values import LARGEST, allowed_range

# Worse than any decline, and small enough that no sum or product of such amounts overflows.
_BOTTOMLESS = 1e100


class Stake(NamedTuple):
    """A part of a term's effect, and all that the term can give once that part decides."""

    part: Effect
    span: Extremes
    # Gives 1 for the applicants whom `part` decides, and else 0. None if it decides for all.
    reached: NestedEffect | None


def possible_ranges(document: Body) -> dict[str, tuple[float, float]]:
    """The ends of each number as terms can ever see it, which is wider than in training."""
    ranges: dict[str, tuple[float, float]] = {}
    for derivation in document.derived:
        low, high = -LARGEST, LARGEST
        if isinstance(derivation, Ratio | Sum):
            low = low if derivation.floor is None else derivation.floor
            high = high if derivation.cap is None else derivation.cap
        else:
            low, high = 0.0, {Hour: 23.0, EmailHoldsName: 1.0}.get(type(derivation), high)
        if isinstance(derivation, Ratio) and derivation.when_zero is not None:
            low, high = min(low, derivation.when_zero), max(high, derivation.when_zero)
        ranges[derivation.name] = low, high
    for field in document.inputs:
        if field.is_numeric:
            ends = [*allowed_range(field), *ranges.get(field.name, ())]
            ranges[field.name] = min(ends), max(ends)
    return ranges | document.scored_ranges


def stakes(effect: Effect, ranges: Ranges) -> Iterator[Stake]:
    """The effect itself, and each one nested in it."""
    yield Stake(effect, _span(effect, ranges), None)
    if not isinstance(effect, Bands | Categories):
        return
    for at, cell in enumerate(effect.cells):
        for part, span, reached in stakes(cell.then, ranges) if cell.then else ():
            yield Stake(part, _times(span, effect.times, ranges), _only_row(effect, at, reached))


def _span(effect: Effect, ranges: Ranges, *, nested: bool = False) -> Extremes:
    """Its own blank is no stated value. Beneath it, a blank may be one side of a true answer."""
    if isinstance(effect, Groups):
        return _span_of_groups(effect, ranges)
    values = [special.value for special in effect.special]
    values += [] if effect.otherwise is None else [effect.otherwise]
    # A wild factor leaves the table's own input as it is, which may be blank.
    values += [effect.missing] if effect.missing is not None and (nested or effect.times) else []
    match effect:
        case Slope() | Curve():
            values += map(effect.value_at, ranges[effect.input])
        case Bands() | Categories():
            for cell in effect.cells:
                values += _span(cell.then, ranges, nested=True) if cell.then else [cell.value or 0]
        case _:
            assert_never(effect)
    return _times(_bounded(values), effect.times, ranges)


def _span_of_groups(groups: Groups, ranges: Ranges) -> Extremes:
    design = [(1.0, 1.0)] * groups.intercept + [
        (min(ranges[slope.input][0], slope.fill), max(ranges[slope.input][1], slope.fill))
        for slope in groups.slopes
    ]
    values = [
        sum(
            pick(effect * low, effect * high)
            for effect, (low, high) in zip(row, design, strict=True)
        )
        for row in groups.by_key().values()
        for pick in (min, max)
    ]
    # Averaging the PD over groups moves its log-odds by at most half their variance.
    sizes = [max(map(abs, ends)) for ends in design]
    variance = sum(
        abs(entry) * left * right
        for left, row in zip(sizes, groups.covariance, strict=True)
        for right, entry in zip(sizes, row, strict=True)
    )
    return _bounded([*values, -variance / 2, variance / 2])


def _times(span: Extremes, factor: str | None, ranges: Ranges) -> Extremes:
    return _bounded([a * b for a, b in product(span, ranges[factor])]) if factor else span


def _bounded(values: Sequence[float]) -> Extremes:
    return Extremes(*(min(max(end(values), -_BOTTOMLESS), _BOTTOMLESS) for end in (min, max)))


def _only_row(table: Bands | Categories, at: int, inner: NestedEffect | None) -> NestedEffect:
    cells = [cell.model_copy(update={"value": 0.0, "then": None}) for cell in table.cells]
    cells[at] = cells[at].model_copy(update={"value": None if inner else 1.0, "then": inner})
    changes = {table.kind: cells, "missing": 0.0, "otherwise": 0.0, "times": None}
    return table.model_copy(update=changes | ({"special": []} if table.special else {}))
