"""A policy's conditions: a test of one value, or `all` or `any` of other conditions.

A condition is true, false or unknown. A test of a blank or unknown value is unknown; `all` is
false if any part is, and `any` is true if any part is.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, StrictInt, Tag, model_validator

from obligor.errors import pointer
from obligor.model.parsing import Name, Number, Strict, is_empty

RuleValue = StrictBool | StrictInt | Number | str
Operator = Literal["<", "<=", ">", ">=", "==", "!=", "in", "not_in"]
Result = Literal["score", "pd", "grade"]

# How many levels of `all` and `any` may lie above a test.
DEEPEST = 4
OPERATOR_WORDS: dict[Operator, str] = {
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
    "==": "is",
    "!=": "is not",
    "in": "is one of",
    "not_in": "is none of",
}
RESULT_WORDS: dict[Result, str] = {"score": "the score", "pd": "the PD", "grade": "the grade"}


def require_fitting_value(op: Operator, value: object) -> None:
    if isinstance(value, list) != (op in ("in", "not_in")):
        raise ValueError("`in` and `not_in` take a list, and the other operators one value")


class ValueTest(Strict):
    """A test of one of the applicant's values, or of one of the card's results."""

    input: Name | None = Field(
        None, exclude_if=is_empty, description="The input or derived value that is tested."
    )
    result: Result | None = Field(
        None, exclude_if=is_empty, description="In place of `input`, a result of the card."
    )
    op: Operator = Field(description="How it is compared with `value`.")
    value: RuleValue | list[RuleValue] = Field(
        description="A list for `in` and `not_in`, and otherwise one value."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.input is None) == (self.result is None):
            raise ValueError("A condition has one of `input`, `result`, `all` and `any`")
        require_fitting_value(self.op, self.value)
        if self.result == "grade" and self.is_ordering:
            raise ValueError("Grades have no order here. List them, with `in` or `not_in`")
        if self.result in ("score", "pd"):
            if not self.is_ordering or isinstance(self.value, str | bool | list):
                raise ValueError(f"Compare the {self.result} with a number, by <, <=, > or >=")
            if self.result == "pd" and not 0 <= self.value <= 1:
                raise ValueError("A PD lies between 0 and 1: write 0.05 for 5%")
        return self

    @property
    def values(self) -> list[RuleValue]:
        return self.value if isinstance(self.value, list) else [self.value]

    @property
    def is_ordering(self) -> bool:
        return self.op in ("<", "<=", ">", ">=")

    @property
    def is_negated(self) -> bool:
        """Whether it holds for every value but its own."""
        return self.op in ("!=", "not_in")

    def describe(self) -> str:
        """Such as "dti is above 0.4"."""
        subject = RESULT_WORDS[self.result] if self.result else self.input
        shown = (f"{x:.15g}" if isinstance(x, float) else str(x) for x in self.values)
        return f"{subject} {OPERATOR_WORDS[self.op]} {', '.join(shown)}"

    def in_symbols(self) -> str:
        """Such as "home not in Own, Rent"."""
        values = ", ".join(map(str, self.values))
        return f"{self.input or self.result} {self.op.replace('_', ' ')} {values}"


class _Group(Strict):
    @property
    def key(self) -> str:
        return "all" if isinstance(self, AllOf) else "any"

    @property
    def parts(self) -> list["When"]:
        parts: list[When] = getattr(self, self.key)
        return parts

    @property
    def depth(self) -> int:
        return 1 + max(part.depth if isinstance(part, _Group) else 0 for part in self.parts)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth > DEEPEST:
            raise ValueError(f"`all` and `any` may be nested {DEEPEST} deep. Split this condition")
        return self

    def describe(self) -> str:
        """Such as "dti is above 0.4 and (home is Rent or the grade is E)"."""
        said = (
            f"({part.describe()})" if isinstance(part, _Group) else part.describe()
            for part in self.parts
        )
        return (" and " if self.key == "all" else " or ").join(said)


class AllOf(_Group):
    all: list["When"] = Field(min_length=1, description="Conditions that must all hold.")


class AnyOf(_Group):
    any: list["When"] = Field(min_length=1, description="Conditions of which one must hold.")


def _form(condition: Any) -> str:
    keys = condition if isinstance(condition, dict) else getattr(condition, "__dict__", ())
    return "all of" if "all" in keys else "any of" if "any" in keys else "one test"


When = Annotated[
    Annotated[ValueTest, Tag("one test")]
    | Annotated[AllOf, Tag("all of")]
    | Annotated[AnyOf, Tag("any of")],
    Discriminator(_form),
]
AllOf.model_rebuild()
AnyOf.model_rebuild()


def placed_tests(condition: When | None, place: str = "") -> Iterator[tuple[str, ValueTest]]:
    """Each test in a condition, with its JSON pointer."""
    if isinstance(condition, ValueTest):
        yield place, condition
    elif condition is not None:
        for at, part in enumerate(condition.parts):
            yield from placed_tests(part, place + pointer(condition.key, at))


def inputs_tested(condition: When | None) -> list[str]:
    return list(dict.fromkeys(test.input for _, test in placed_tests(condition) if test.input))


def results_tested(condition: When | None) -> set[Result]:
    return {test.result for _, test in placed_tests(condition) if test.result}


def depends_on_scale(condition: When | None) -> bool:
    """A PD means the same on every card, but a score and the grades that cut it up do not."""
    return bool(results_tested(condition) - {"pd"})
