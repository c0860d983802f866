"""Whether a row's unknown values could be hiding a decline, as `model.applicant.unknowns` asks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import assert_never

from obligor.model.exports.program.effects import EffectWriter
from obligor.model.exports.program.inputs import Reading
from obligor.model.exports.program.reasons import Leading
from obligor.model.steps.expressions import (
    NEVER,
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
        self._signs: dict[Sign, Expression] = {}

    def sign(self, sign: Sign) -> Expression:
        """Where it holds."""
        if sign not in self._signs:
            self._signs[sign] = self._steps.flag(f"{sign.name} {sign.kind}", self._holds(sign))
        return self._signs[sign]

    def losses(
        self, watch: Watch, direction: float, parts: Sequence[Ref]
    ) -> tuple[Expression, dict[UnknownField, list[Expression]]]:
        """The most that the total could lose, and where each field has a part in that."""
        losses: dict[int, list[Expression]] = defaultdict(list)
        exposed: dict[UnknownField, list[Expression]] = defaultdict(list)
        for sign, term, floor, reached in watch.exposures:
            if self.sign(sign) != NEVER:
                loss = call("-", times(direction, parts[term]), floor)
                test = both(self.sign(sign), call(">", loss, LEAST_LOSS))
                if reached is not None:
                    test = both(test, call(">", self._effects.write(reached), 0.0))
                step = self._steps.add(f"{sign.name} could cost", Case([(test, loss)], 0.0))
                losses[term].append(step)
                exposed[watch.unknowns[sign]].append(call(">", step, 0.0))
        lost = add(*(call("max", *each) if each[1:] else each[0] for each in losses.values()))
        return lost, exposed

    def unknowns(
        self,
        watch: Watch,
        exposed: Mapping[UnknownField, list[Expression]],
        hides: Expression,
        of_policy: Sequence[tuple[Sign, Expression]],
    ) -> dict[UnknownField, Expression]:
        """Where a decline could be hiding behind each field."""
        tests = {unknown: [both(hides, any_of(each))] for unknown, each in exposed.items()}
        for sign, where in [*((sign, self.sign(sign)) for sign in watch.outright), *of_policy]:
            if where != NEVER:
                tests.setdefault(watch.unknowns[sign], []).append(where)
        return {
            unknown: self._steps.flag(f"{unknown.field} {unknown.code}", any_of(tests[unknown]))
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

    def _holds(self, sign: Sign) -> Expression:
        if sign.kind == "unreported":
            return NEVER  # The caller summarises a history, and gives null for one too thin.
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
