"""A policy's tests, made ready to compare with values as the scorer reads them."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from obligor.model.conditions import ValueTest
from obligor.model.inputs import InputType
from obligor.model.policy import Grade
from obligor.model.values import category_key

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True, slots=True)
class ReadyTest:
    test: ValueTest
    # The test's values as category keys, or as floats.
    operands: list[Any]

    @classmethod
    def of(cls, test: ValueTest, kind: InputType = "number") -> Self:
        convert = category_key if kind == "category" else float
        return cls(test, [convert(value) for value in test.values])

    def holds(self, value: Any, is_in: Callable[[Any, list[Any]], Any] | None = None) -> Any:
        """For a value that is no gap or special code; or for a column, given its own `is_in`."""
        if compare := COMPARISONS.get(self.test.op):
            return compare(value, self.operands[0])
        listed = value in self.operands if is_in is None else is_in(value, self.operands)
        return listed != self.test.is_negated


def grade_spans(test: ValueTest, grades: list[Grade]) -> list[tuple[float, float]]:
    """The runs of scores, each from its first number and below its second, that pass the test."""
    wanted = set(map(category_key, test.values))
    starts = [(-math.inf if each.from_ is None else each.from_, each.name) for each in grades]
    spans: list[tuple[float, float]] = []
    end = math.inf
    # Scores below the lowest `from` have no grade.
    for start, name in [*starts, (-math.inf, None)]:
        is_listed = name is not None and category_key(name) in wanted
        if start < end and is_listed != test.is_negated:
            spans.append((start, spans.pop()[1] if spans and spans[-1][0] == end else end))
        end = start
    return spans
