from typing import Annotated, Literal

from pydantic import Field

from obligor.model.parsing import Name
from obligor.training.spec import Spec
from obligor.training.spec_keys import Columns, Mark


class DiscriminantSpec(Spec):
    """Least squares on a rating or on the outcome."""

    recipe: Literal["discriminant"] = Field(
        "discriminant",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    rating: Annotated[Name | None, Mark.FILE, Columns()] = Field(
        None, description="A numeric response, in place of 1 − default."
    )
    calibrate: bool = Field(
        True, description="Whether to fit the PD to the outcomes. By default, true."
    )

    def reserved(self) -> list[str]:
        return [] if self.rating is None else [self.rating]
