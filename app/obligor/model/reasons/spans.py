"""What a row of a table can be worth to an applicant, for choosing a true reason.

The two ends follow different rules. The worst takes in blanks and wild values, which an applicant
may have. The best leaves them out, since nobody is to be told to aim for one. So a span is not
one of the pairs in `effects.extremes`, and replay depends on it as it is.
"""

from collections.abc import Mapping
from typing import NamedTuple

from obligor.model.effects import Band, Categories, Category, Curve, NestedEffect, Slope
from obligor.model.reasons.reach import Reach
from obligor.model.values import LARGEST


class Span(NamedTuple):
    """The least and most that something can be worth to the applicant. Higher is better."""

    worst: float
    best: float


def span_of_cell(cell: Band | Category, sign: float, reaches: Mapping[str, Reach]) -> Span:
    """`sign` is 1 where the cell's higher values are better, and −1 where they are worse."""
    if cell.then is not None:
        return _span_of(cell.then, sign, reaches)
    return Span(sign * (cell.value or 0.0), sign * (cell.value or 0.0))


def _span_of(effect: NestedEffect, sign: float, reaches: Mapping[str, Reach]) -> Span:
    """The worst that any applicant could get from it, and the best that one could state."""
    reach = reaches[effect.input]
    coded = {special.code: special.value for special in effect.special}
    stated = [coded.get(code, effect.otherwise) for code in reach.codes]
    others = [effect.otherwise if effect.missing is None else effect.missing]
    others *= reach.may_be_blank
    if isinstance(effect, Categories):
        (others if effect.warn_unseen else stated).append(effect.otherwise)
    if isinstance(effect, Slope | Curve):
        stated += map(effect.value_at, (reach.low, reach.high))
        others += map(effect.value_at, (-LARGEST, LARGEST))
    spans = [span_of_cell(cell, sign, reaches) for cell in effect.cells]
    worths = [sign * value for value in stated if value is not None]
    worths += [end for span in spans for end in span]
    every = worths + [sign * value for value in others if value is not None]
    if effect.times:
        factor = reaches[effect.times]
        least = 0.0 if factor.low >= 0 else -LARGEST
        worths = [worth * by for worth in worths for by in (factor.low, factor.high)]
        every = [worth * by for worth in every for by in (least, LARGEST)]
    return Span(min(every), max(worths))
