"""From a score to a decision and a grade."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from obligor.model.format_keys import Format2, Format3
from obligor.model.parsing import Name, Number, Strict, is_empty

Decision = Literal["approve", "refer", "decline"]
Baseline = Literal["average", "cutoff", "best"]
OnMissing = Literal["refer", "score"]
RuleValue = StrictBool | StrictInt | Number | str
Operator = Literal["<", "<=", ">", ">=", "==", "!=", "in", "not_in"]

IN_DEFAULT = "already_in_default"


class Reason(Strict):
    code: Name = Field(description="A stable code for programs.")
    text: Name = Field(description="The words that the applicant is given.")


class Grade(Strict):
    name: Name = Field(description="The grade, such as A.")
    from_: Number | None = Field(
        None,
        alias="from",
        description="Its lowest score. Left out for the lowest grade, which takes every score "
        "below the others.",
    )


class Rule(Strict):
    """A knock-out: when it holds, the decision is at best `decision`, whatever the score."""

    input: Name = Field(description="The input or derived value that is tested.")
    op: Operator = Field(description="How it is compared with `value`.")
    value: RuleValue | list[RuleValue] = Field(
        description="A list for `in` and `not_in`, and otherwise one value."
    )
    decision: Literal["decline", "refer"] = Field(
        "decline", description="The best decision that is left when the rule holds."
    )
    code: Name | None = Field(
        None, description="The reason's code. By default, made from the input's name."
    )
    text: Name | None = Field(
        None, description="The reason's text. By default, made from the input's name."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.value, list) != (self.op in ("in", "not_in")):
            raise ValueError("`in` and `not_in` take a list, and the other operators one value")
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
        """When it holds, such as "home not in Own, Rent"."""
        return f"{self.input} {self.op.replace('_', ' ')} {', '.join(map(str, self.values))}"

    @property
    def reason(self) -> Reason:
        subject = self.input.replace("_", " ")[:400]
        return Reason(
            code=self.code or f"rule_{self.input}"[:500],
            text=self.text or f"The application does not meet our requirement for {subject}",
        )


class InDefault(Strict):
    """The model's own definition of default. An account that meets it has no PD to estimate."""

    input: Name
    above: Number

    @property
    def rule(self) -> Rule:
        text = "The account is already in default"
        return Rule(input=self.input, op=">", value=self.above, code=IN_DEFAULT, text=text)


class Policy(Strict):
    approve_from: Number
    decline_below: Number
    grades: list[Grade] = Field(default_factory=list)
    rules: list[Rule] = Field(default_factory=list)
    reason_baseline: Baseline = "average"
    jurisdiction: str | None = None
    # With `refer`, an approval is referred if a blank, unseen or wild value could hide a decline.
    on_missing: Annotated[OnMissing | None, Format2] = None
    # What a default costs and a good loan earns, by which cut-offs are compared.
    loss: Annotated[Number | None, Format3] = Field(None, gt=0, exclude_if=is_empty)
    margin: Annotated[Number | None, Format3] = Field(None, gt=0, exclude_if=is_empty)

    @field_validator("grades")
    @classmethod
    def _best_first(cls, grades: list[Grade]) -> list[Grade]:
        ordered = sorted(grades, key=lambda grade: (grade.from_ is None, -(grade.from_ or 0)))
        repeated = len({grade.name for grade in grades}) < len(grades)
        if repeated or any(upper.from_ == lower.from_ for upper, lower in pairwise(ordered)):
            raise ValueError("Each grade needs a name and a `from` of its own")
        return ordered

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.decline_below > self.approve_from:
            raise ValueError(
                f"decline_below ({self.decline_below:g}) must not be above "
                f"approve_from ({self.approve_from:g})"
            )
        return self
