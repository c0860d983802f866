"""The parts of a spec that say which rows count, and which of them were declined."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from obligor.model.conditions import Operator, RuleValue, ValueTest, require_fitting_value
from obligor.model.parsing import Name, Number, Strict


def as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


_Cells = Annotated[list[RuleValue], Field(min_length=1)]
# One item may be written without its brackets.
Cells = Annotated[_Cells, BeforeValidator(as_list, json_schema_input_type=_Cells | RuleValue)]


class Condition(Strict):
    """A test of one column, with the operators of rules. An empty cell never passes it."""

    column: Name = Field(description="The column that is tested.")
    op: Operator = Field(description="How it is compared with `value`.")
    value: RuleValue | list[RuleValue] = Field(
        description="A list for `in` and `not_in`, and otherwise one value."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_fitting_value(self.op, self.value)
        return self

    @property
    def test(self) -> ValueTest:
        return ValueTest(input=self.column, op=self.op, value=self.value)


class Rejects(Strict):
    """The applicants who were declined. They have no outcome, so training infers one."""

    column: Name = Field(description="The column that says who was declined.")
    values: Cells = Field(description="Its values that mean declined. Their target is not read.")
    odds: Annotated[Number, Field(ge=0.01, le=100)] = Field(
        1.0,
        description="Their odds of default, as a multiple of what the model gives. By default, 1.",
    )
    pd: Name | None = Field(
        None,
        description="A column with the PD that each was given at the time. Without it, or where "
        "it is empty, the PD comes from a fit on the approved.",
    )

    @property
    def condition(self) -> Condition:
        return Condition(column=self.column, op="in", value=self.values)
