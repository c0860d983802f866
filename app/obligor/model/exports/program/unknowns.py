"""Whether a row's unknown values could be hiding a decline, as `model.applicant.unknowns` asks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import assert_never

from obligor.model.exports.program.effects import EffectWriter
from obligor.model.exports.program.expressions import (
    Among,
    Case,
    Expression,
    Joined,
    Ref,
    Steps,
    add,
    any_of,
    both,
    call,
    times,
)
from obligor.model.exports.program.inputs import Reading
from obligor.model.exports.program.reasons import Leading
from obligor.model.unknowns.signs import Sign
from obligor.model.unknowns.watch import (
    LABEL_SEPARATOR,
    LEAST_LOSS,
    REASON_OPENINGS,
    UnknownField,
    Watch,
)


class UnknownsWriter:
    def __init__(self, reading: Reading, effects: EffectWriter, steps: Steps) -> None:
        self._reading, self._effects, self._steps = reading, effects, steps

    def unknowns(
        self, watch: Watch, direction: float, parts: Sequence[Ref], total: Ref
    ) -> dict[UnknownField, Expression]:
        """Where a decline could be hiding behind each field."""
        signs = {
            sign: self._flag(f"{sign.name} {sign.kind}", test)
            for sign in watch.unknowns
            if (test := self._holds(sign))
        }
        losses: dict[int, list[Expression]] = defaultdict(list)
        exposed: dict[UnknownField, list[Expression]] = defaultdict(list)
        for sign, term, floor, reached in watch.exposures:
            if sign in signs:
                loss = call("-", times(direction, parts[term]), floor)
                test = both(signs[sign], call(">", loss, LEAST_LOSS))
                if reached is not None:
                    test = both(test, call(">", self._effects.write(reached), 0.0))
                step = self._steps.add(f"{sign.name} could cost", Case([(test, loss)], 0.0))
                losses[term].append(step)
                exposed[watch.unknowns[sign]].append(call(">", step, 0.0))
        lost = add(*(call("max", *each) if each[1:] else each[0] for each in losses.values()))
        worst = self._steps.add("worst total", call("-", times(direction, total), lost))
        hides = call("<", worst, watch.limit)
        tests: dict[UnknownField, list[Expression]] = {
            unknown: [both(hides, any_of(each))] for unknown, each in exposed.items()
        }
        for sign in filter(signs.__contains__, watch.outright):
            tests.setdefault(watch.unknowns[sign], []).append(signs[sign])
        return {
            unknown: self._flag(f"{unknown.field} {unknown.code}", any_of(tests[unknown]))
            for unknown in dict.fromkeys(watch.unknowns.values())
            if unknown in tests
        }

    def reasons(
        self, unknowns: dict[UnknownField, Expression], passed: Expression
    ) -> Iterator[Leading]:
        """`passed` is where the decision would otherwise have been an approval."""
        for code, opening in REASON_OPENINGS.items():
            labels = [
                self._steps.add(f"{unknown.field} named", Case([(test, unknown.label)]))
                for unknown, test in unknowns.items()
                if unknown.code == code
            ]
            if labels:
                named = self._steps.add(f"{code} fields", Joined(labels, LABEL_SEPARATOR))
                text = Joined([self._steps.add(f"{code} opening", opening), named], "")
                yield Leading(
                    both(passed, call("present", named)), code, self._steps.add(code, text)
                )

    def _flag(self, hint: str, test: Expression) -> Expression:
        """A step holds a number or a text, so a condition is kept as 1 or 0."""
        return call("=", self._steps.add(hint, Case([(test, 1.0)], 0.0)), 1.0)

    def _holds(self, sign: Sign) -> Expression | None:
        if sign.kind == "unreported":
            return None  # The caller summarises a history, and gives null for one that is too thin.
        value = self._reading.values[sign.name]
        match sign.kind:
            case "blank":
                return call("missing", value)
            case "code" | "unseen":
                listed = Among(value, sorted(sign.among), negated=sign.kind == "unseen")
                return both(call("present", value), listed)
            case "wild":
                number, (low, high) = self._reading.quantity(sign.name), sign.within
                outside = any_of([call("<", number, low), call(">", number, high)])
                return both(call("present", number), outside)
            case _:
                assert_never(sign.kind)
