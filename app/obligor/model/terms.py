"""One addend of a model's total."""

from typing import Annotated

from pydantic import Field

from obligor.model.effects import Effect
from obligor.model.format_keys import Format2, Format3
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.policy import Reason

# A text alone takes the code of its term's reason.
Words = Name | Reason


class InputWording(Strict):
    """The lender's words for each way in which one input can cost points."""

    high: Annotated[Words | None, Format2] = Field(
        default=None, description="For a number that would score better if it were lower."
    )
    low: Annotated[Words | None, Format2] = Field(
        default=None, description="For a number that would score better if it were higher."
    )
    missing: Annotated[Words | None, Format2] = Field(default=None, description="For a blank.")
    special: Annotated[Words | None, Format2] = Field(
        default=None, description="For a special code."
    )
    unseen: Annotated[Words | None, Format2] = Field(
        default=None, description="For a category or group that the model does not know."
    )
    values: Annotated[dict[Name, Words], Format2] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="For single categories or special codes, by their value.",
    )


class TermWording(InputWording):
    inputs: Annotated[dict[Name, InputWording], Format2] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="The same keys for each other input that the term reads, by its name.",
    )


class TermReason(TermWording, Reason):
    """`text` is given wherever it is true and no other key has words. See `model.reasons`."""

    @property
    def is_single(self) -> bool:
        return not any(getattr(self, key) for key in TermWording.model_fields)


class Baselines(Strict):
    """Values of a term's effect, before its weight, against which reasons are measured."""

    average: Number | None = None
    cutoff: Number | None = None
    # Left out, it is worked out from the effect.
    best: Number | None = None


class Term(Strict):
    """Adds weight × effect to the total. Its name is its key in an answer's `points`."""

    name: Name
    label: str | None = None
    weight: Number = 1.0
    effect: Effect
    reason: TermReason
    baselines: Baselines = Field(Baselines(), exclude_if=lambda stated: stated == Baselines())
    # The share of the training rows in each band. Where better bands lie on both sides of an
    # applicant, the reason points to the side that holds more rows.
    band_shares: Annotated[list[Number], Format3] = Field(default_factory=list, exclude_if=is_empty)
