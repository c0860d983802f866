"""A policy's conditions as functions of one applicant, which give FALSE, UNKNOWN or TRUE."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from obligor.model.applicant.inputs import Values
from obligor.model.body import Body
from obligor.model.conditions import AllOf, ValueTest, When
from obligor.model.ready_tests import COMPARISONS, ReadyTest, grade_spans

FALSE, UNKNOWN, TRUE = 0, 1, 2


class Results(NamedTuple):
    """The card's results, and the worst that they could be. A test must hold of all between."""

    score: float
    pd: float
    worst_score: float
    worst_pd: float


# The names of the unknown values: with True if there is none to test, and False if it is in doubt.
Unsure = Mapping[str, bool]
Truth = Callable[[Values, Unsure, Results], int]


class ConditionCompiler:
    def __init__(self, document: Body) -> None:
        self._types, self._grades = document.value_types(), document.policy.grades

    def compile(self, condition: When | None, *, in_rule: bool = False) -> Truth:
        """A rule's test that holds of a doubtful value stands, so a wild debt is still declined."""
        if condition is None:
            return lambda values, unsure, results: TRUE
        if isinstance(condition, ValueTest):
            if condition.input is None:
                return self._of_result(condition)
            return self._of_input(condition, condition.input, TRUE if in_rule else UNKNOWN)
        parts = [self.compile(part, in_rule=in_rule) for part in condition.parts]
        settling, otherwise = (FALSE, TRUE) if isinstance(condition, AllOf) else (TRUE, FALSE)

        def of_group(values: Values, unsure: Unsure, results: Results) -> int:
            truth = otherwise
            for part in parts:
                found = part(values, unsure, results)
                if found == settling:
                    return found
                if found == UNKNOWN:
                    truth = UNKNOWN
            return truth

        return of_group

    def _of_input(self, test: ValueTest, name: str, if_doubted: int) -> Truth:
        operands = ReadyTest.of(test, self._types[name]).operands
        listed, is_negated = frozenset(operands), test.is_negated
        compare = COMPARISONS.get(test.op)
        operand = operands[0] if compare else None

        def of_input(values: Values, unsure: Unsure, _: Results) -> int:
            if unsure.get(name):
                return UNKNOWN
            value = values[name]
            if compare(value, operand) if compare else (value in listed) != is_negated:
                return if_doubted if name in unsure else TRUE
            return UNKNOWN if name in unsure else FALSE

        return of_input

    def _of_result(self, test: ValueTest) -> Truth:
        if test.result == "grade":
            spans = grade_spans(test, self._grades)

            def of_grade(_: Values, __: Unsure, results: Results) -> int:
                high, _pd, low, _worst_pd = results
                for start, end in spans:
                    if start <= high and low < end:
                        return TRUE if start <= low and high < end else UNKNOWN
                return FALSE

            return of_grade
        compare, operand = COMPARISONS[test.op], ReadyTest.of(test).operands[0]
        at = Results._fields.index(test.result or "score")

        def of_number(_: Values, __: Unsure, results: Results) -> int:
            return int(compare(results[at], operand) + compare(results[at + 2], operand))

        return of_number
