"""The least and the most that an effect gives, with every effect nested in it.

What they are depends on which values count:

- `stated`: what an applicant can state. Special codes count, and blanks do not.
- `listed`: every row of a table, its blank's too. What draws a warning does not count.
- `possible`: whatever could be behind a value that is not known, even if it draws a warning.
"""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, assert_never

from obligor.model.effects import Bands, Categories, Curve, Effect, Groups, NestedEffect, Slope

Counted = Literal["stated", "listed", "possible"]
# The lowest and highest value of each number that has both.
Ranges = Mapping[str, tuple[float, float]]

# Worse than any decline, and small enough that no sum or product of such amounts overflows.
_LIMIT = 1e100


class Extremes(NamedTuple):
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Extremes | None":
        ordered = sorted(min(max(value, -_LIMIT), _LIMIT) for value in values)
        return cls(ordered[0], ordered[-1]) if ordered else None

    def best(self, gain: float) -> float:
        """`gain` is positive where a higher value is better for the applicant."""
        return self.highest if gain > 0 else self.lowest

    def worst(self, gain: float) -> float:
        return self.best(-gain)

    def times(self, factor: str | None, ranges: Ranges) -> "Extremes | None":
        """The extremes of the product with the number named `factor`, if there is one."""
        if factor is None:
            return self
        return self.of(end * by for end in self for by in ranges.get(factor, ()))


def extremes(
    effect: Effect, ranges: Ranges, counted: Counted = "listed", *, nested: bool = False
) -> Extremes | None:
    """None if the effect follows a number that has no range."""
    if isinstance(effect, Groups):
        return _of_groups(effect, ranges, counted)
    values = _exceptions(effect, counted, nested)
    match effect:
        case Slope() | Curve():
            if effect.input not in ranges:
                return None
            values += map(effect.value_at, ranges[effect.input])
        case Bands() | Categories():
            for cell in effect.cells:
                if cell.then is None:
                    values.append(cell.value or 0.0)
                elif inner := extremes(cell.then, ranges, counted, nested=True):
                    values += inner
                else:
                    return None
        case _:
            assert_never(effect)
    ends = Extremes.of(values)
    return ends and ends.times(effect.times, ranges)


def _exceptions(effect: NestedEffect, counted: Counted, nested: bool) -> list[float]:
    """Of what the effect gives for special codes, blanks and unlisted values, all that count."""
    if counted == "listed" and not effect.cells:
        return []
    values: list[float | None] = [special.value for special in effect.special]
    if counted == "possible" or (isinstance(effect, Categories) and not effect.warn_unseen):
        values.append(effect.otherwise)
    # No true answer is behind an unknown input's own blank. But the unknown value may be a
    # factor, or the input of an outer table, and then this input may truly be blank.
    if counted == "listed" or (counted == "possible" and (nested or effect.times)):
        values.append(effect.missing)
    return [value for value in values if value is not None]


def _of_groups(groups: Groups, ranges: Ranges, counted: Counted) -> Extremes | None:
    rows = (groups.effects if counted == "stated" else groups.by_key()).values()
    if counted != "possible":
        return None if groups.slopes else Extremes.of(row[0] for row in rows)
    design = [(1.0, 1.0)] * groups.intercept + [
        (min(ranges[slope.input][0], slope.fill), max(ranges[slope.input][1], slope.fill))
        for slope in groups.slopes
    ]
    values = [
        sum(
            pick(effect * low, effect * high)
            for effect, (low, high) in zip(row, design, strict=True)
        )
        for row in rows
        for pick in (min, max)
    ]
    # Averaging the PD over groups moves its log-odds by at most half their variance.
    sizes = [max(map(abs, ends)) for ends in design]
    variance = sum(
        abs(entry) * left * right
        for left, row in zip(sizes, groups.covariance, strict=True)
        for right, entry in zip(sizes, row, strict=True)
    )
    return Extremes.of([*values, -variance / 2, variance / 2])
