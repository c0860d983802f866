"""The worst that a term could give, whatever is behind a value that is not known."""

from collections.abc import Iterator
from typing import NamedTuple

from obligor.model.body import Body
from obligor.model.derivations import EmailHoldsName, Hour, Ratio, Sum
from obligor.model.effects import Bands, Categories, Effect, NestedEffect
from obligor.model.effects.extremes import Extremes, Ranges, extremes
from obligor.model.values import LARGEST, allowed_range


class EffectPart(NamedTuple):
    """A part of a term's effect, and all that the term can give once that part decides."""

    part: Effect
    span: Extremes
    # Gives 1 for the applicants whom `part` decides, and else 0. None if it decides for all.
    reached: NestedEffect | None


def possible_ranges(document: Body) -> dict[str, tuple[float, float]]:
    """The ends of each number as terms can ever see it, which is wider than in training."""
    ranges: dict[str, tuple[float, float]] = {}
    for derivation in document.derived:
        if isinstance(derivation, Ratio | Sum):
            low, high = derivation.bounds()
        else:
            low, high = 0.0, {Hour: 23.0, EmailHoldsName: 1.0}.get(type(derivation), LARGEST)
        if isinstance(derivation, Ratio) and derivation.when_zero is not None:
            low, high = min(low, derivation.when_zero), max(high, derivation.when_zero)
        ranges[derivation.name] = low, high
    for field in document.inputs:
        if field.is_numeric:
            ends = [*allowed_range(field), *ranges.get(field.name, ())]
            ranges[field.name] = min(ends), max(ends)
    return ranges | document.scored_ranges


def parts_of(effect: Effect, ranges: Ranges) -> Iterator[EffectPart]:
    """The effect itself, and each one nested in it."""
    span = extremes(effect, ranges, "possible")
    assert span, "every number has a possible range"
    yield EffectPart(effect, span, None)
    if not isinstance(effect, Bands | Categories):
        return
    for at, cell in enumerate(effect.cells):
        for part, inner, reached in parts_of(cell.then, ranges) if cell.then else ():
            span = inner.times(effect.times, ranges) or inner
            yield EffectPart(part, span, _only_row(effect, at, reached))


def _only_row(table: Bands | Categories, at: int, inner: NestedEffect | None) -> NestedEffect:
    cells = [cell.model_copy(update={"value": 0.0, "then": None}) for cell in table.cells]
    cells[at] = cells[at].model_copy(update={"value": None if inner else 1.0, "then": inner})
    changes = {table.kind: cells, "missing": 0.0, "otherwise": 0.0, "times": None}
    return table.model_copy(update=changes | ({"special": []} if table.special else {}))
