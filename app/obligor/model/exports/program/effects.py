"""Effects as expressions, case for case with `model.applicant.effects`."""

from typing import assert_never

from obligor.model.effects import (
    Band,
    Bands,
    Categories,
    Category,
    Curve,
    Groups,
    NestedEffect,
    Slope,
)
from obligor.model.exports.program.inputs import Reading
from obligor.model.plan import Plan
from obligor.model.steps.expressions import (
    Among,
    Branch,
    Case,
    Expression,
    Lookup,
    Ref,
    Steps,
    add,
    both,
    call,
    case,
    clamp,
    falling_logistic,
    logistic,
    times,
)
from obligor.model.unseen_groups import LARGEST_LOG_ODDS, normal_quadrature
from obligor.model.values import category_key


class EffectWriter:
    def __init__(self, reading: Reading, plan: Plan, steps: Steps) -> None:
        self._reading = reading
        self._values = reading.scored
        self._codes = plan.special_codes
        self._steps = steps

    def write(self, effect: NestedEffect) -> Expression:
        value = self._values[effect.input]
        match effect:
            case Slope():
                written = case(self._exceptions(effect), times(effect.slope, value))
            case Curve():
                written = case(self._exceptions(effect), self._curve(effect, value))
            case Bands():
                written = self._bands(effect)
            case Categories():
                written = self._categories(effect)
            case _:
                assert_never(effect)
        return written if effect.times is None else times(written, self._values[effect.times])

    def _exceptions(self, effect: Slope | Curve | Bands) -> list[Branch]:
        value = self._values[effect.input]
        gap = effect.otherwise if effect.missing is None else effect.missing
        by_code = dict.fromkeys(self._codes.get(effect.input, ()), effect.otherwise)
        by_code |= {special.code: special.value for special in effect.special}
        branches = [(call("missing", value), gap)]
        branches += [(call("=", value, code), outcome) for code, outcome in by_code.items()]
        return [(condition, outcome) for condition, outcome in branches if outcome is not None]

    def _curve(self, curve: Curve, number: Ref) -> Expression:
        rate = add(curve.a, times(curve.b, falling_logistic(add(times(curve.c, number), curve.d))))
        clipped = self._steps.add(f"{curve.input} rate", clamp(rate, curve.floor, curve.cap))
        log_odds = call("ln", call("/", clipped, call("-", 1.0, clipped)))
        return add(curve.offset, times(curve.slope, log_odds))

    def _outcome(self, cell: Band | Category) -> Expression:
        return (cell.value or 0.0) if cell.then is None else self.write(cell.then)

    def _bands(self, table: Bands) -> Expression:
        value, branches = self._values[table.input], self._exceptions(table)
        for band in table.bands:
            if band.upper is not None:
                within = call("<=" if band.below is None else "<", value, band.upper)
                branches.append((within, self._outcome(band)))
        return case(branches, self._outcome(table.bands[-1]))

    def _categories(self, table: Categories) -> Expression:
        key = self._values[table.input]
        gap = table.otherwise if table.missing is None else table.missing
        branches: list[Branch] = [(call("missing", key), gap)]
        plain: dict[str, float] = {}
        for row in table.categories:
            keys = [category_key(value) for value in row.values]
            if row.value is None:
                branches.append((Among(key, keys), self._outcome(row)))
            else:
                plain |= dict.fromkeys(keys, row.value)
        return Case(branches, Lookup(key, plain, table.otherwise) if plain else table.otherwise)

    def groups(self, groups: Groups, rest: Ref) -> Expression:
        """`rest` is the total of the other terms, on which an unseen group's effect depends."""
        key = self._values[groups.input]
        design: list[Expression] = [1.0] if groups.intercept else []
        for slope in groups.slopes:
            quantity = self._reading.quantity(slope.input, scored=True)
            filled = Case([(call("missing", quantity), slope.fill)], quantity)
            design.append(self._steps.add(f"{slope.input} filled", filled))
        branches: list[Branch] = []
        if groups.missing is not None:
            branches.append((call("missing", key), add(*map(times, groups.missing, design))))
        if groups.effects:
            keys = [category_key(name) for name in groups.effects]
            effects = [
                self._steps.add(
                    f"{groups.input} effect", Lookup(key, dict(zip(keys, column, strict=True)))
                )
                for column in zip(*groups.effects.values(), strict=True)
            ]
            seen = both(call("present", key), call("present", effects[0]))
            branches.append((seen, add(*map(times, effects, design))))
        return case(branches, self._unseen_group(groups, design, rest))

    def _unseen_group(self, groups: Groups, design: list[Expression], rest: Ref) -> Expression:
        """`unseen_groups.unseen_group_effect`."""
        variance = add(
            *(
                times(times(entry, left), right)
                for left, row in zip(design, groups.covariance, strict=True)
                for right, entry in zip(design, row, strict=True)
            )
        )
        spread = self._steps.add("spread", call("sqrt", call("max", variance, 0.0)))
        centre = self._steps.add("centre", clamp(rest, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))
        nodes = [(add(centre, times(spread, at)), weight) for at, weight in normal_quadrature()]
        bad = add(*(times(weight, logistic(node)) for node, weight in nodes))
        good = add(*(times(weight, falling_logistic(node)) for node, weight in nodes))
        return call("-", call("-", call("ln", bad), call("ln", good)), centre)
