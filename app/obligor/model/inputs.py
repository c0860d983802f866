"""The fields that a model reads from an applicant."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obligor.model.format_keys import Format2, Format3
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.protected_traits import is_age

InputType = Literal[
    "number", "integer", "category", "text", "email", "timestamp", "date", "history"
]
# What a blank may earn, the tightest limit last. A refused one never reaches a term to need one.
BlankRule = Literal["refuse", "learnt", "capped", "worst"]
Unit = Literal["fraction", "percent"]

# A number is far outside the training range when it passes an end by this share of the range.
RANGE_MARGIN = 0.25


def with_margin(low: float, high: float) -> tuple[float, float]:
    """The numbers that are not far outside a training range."""
    margin = RANGE_MARGIN * (high - low)
    return (max(low - margin, 0.0) if low >= 0 else low - margin), high + margin


class Changeable(Strict):
    """How far an applicant could realistically move an input, for what-if."""

    direction: Literal["up", "down", "any"] = Field(
        "any", description="The way in which it may move."
    )
    minimum: Number | None = Field(
        None, description="The lowest value within reach. By default, the lowest in training."
    )
    maximum: Number | None = Field(
        None, description="The highest value within reach. By default, the highest in training."
    )
    step: Number | None = Field(None, gt=0, description="Suggestions are multiples of this.")
    share: Number | None = Field(
        None, gt=0, description="The largest move, as a share of the applicant's present value."
    )
    values: list[str] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="For a category: the values that an applicant could move to. By default, any.",
    )


class Input(Strict):
    name: Name = Field(description="The field's name in a request.")
    type: InputType = Field("number", description="What it holds.")
    label: str | None = Field(None, description="What reasons and pages call it.")
    description: str | None = Field(None, description="What it means, for whoever sends it.")
    required: bool = Field(True, description="Whether a request without it is refused.")
    minimum: Number | None = Field(None, description="Lower values are refused.")
    above: Number | None = Field(None, description="This and lower values are refused.")
    maximum: Number | None = Field(None, description="Higher values are refused.")
    training_range: tuple[Number, Number] | None = Field(
        None, description="Values far outside it are scored, with a warning."
    )
    special: list[Number] = Field(
        default_factory=list, exclude_if=is_empty, description="Codes, which are no quantities."
    )
    unseen_special: Annotated[list[Number], Format3] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Codes that training never saw. Each is an unknown value.",
    )
    missing_codes: list[Number] = Field(
        default_factory=list, exclude_if=is_empty, description="Numbers that are read as null."
    )
    protected: bool = Field(False, exclude_if=is_empty, description="It is a protected trait.")
    age: Annotated[bool, Format3] = Field(
        False, exclude_if=is_empty, description="It is the applicant's age, whatever it is called."
    )
    changeable: Changeable | None = Field(None, description="How far what-if may move it.")
    when_missing: Annotated[Literal["learnt", "capped", "worst"] | None, Format2] = Field(
        None, description="The limit under which a blank was fitted. A `learnt` one is an answer."
    )
    blank_share: Annotated[float | None, Format2] = Field(
        None, ge=0, le=1, description="The share of the training rows in which it was blank."
    )
    missing_values: Annotated[list[Name], Format2] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Texts that stand for no value, whatever their case and spacing.",
    )
    aliases: Annotated[dict[Name, Name], Format2] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Other spellings of a category, each with the one that it is read as.",
    )
    categories: Annotated[list[Name], Format2] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="Every value of a category that no term lists, by which a misspelling is told.",
    )
    unit: Annotated[Unit | None, Format2] = Field(
        None, description='Whether "61%" is read as 0.61 or as 61.'
    )

    @property
    def is_numeric(self) -> bool:
        return self.type in ("number", "integer")

    @property
    def holds_age(self) -> bool:
        return self.age or is_age(self.name)

    @property
    def usual_range(self) -> tuple[float, float] | None:
        """The values that draw no `out_of_range` warning."""
        return self.training_range and with_margin(*self.training_range)

    @model_validator(mode="after")
    def _check(self) -> Self:
        numeric_keys = (self.minimum, self.above, self.maximum, self.training_range, self.unit)
        codes = [*self.special, *self.missing_codes]
        if set(self.special) & set(self.missing_codes):
            raise ValueError("A code is either `special` or one of `missing_codes`, not both")
        if not self.is_numeric and (codes or any(key is not None for key in numeric_keys)):
            raise ValueError(f"'{self.name}' is not a number, so it takes no bounds or codes")
        if (self.aliases or self.categories) and self.type != "category":
            raise ValueError("Only a category takes `aliases` or `categories`")
        if self.training_range and self.training_range[0] > self.training_range[1]:
            raise ValueError("training_range gives the lowest value first")
        if self.changeable and not (self.is_numeric or self.type == "category"):
            raise ValueError("Only a number or a category can be changeable")
        return self
