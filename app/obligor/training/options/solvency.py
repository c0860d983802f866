from typing import Annotated, Literal

from pydantic import Field, StrictInt

from obligor.model.parsing import is_empty
from obligor.training.spec import Names, Spec
from obligor.training.spec_keys import Columns, Mark


class SolvencySpec(Spec):
    """The best of five candidate regressions."""

    recipe: Literal["solvency"] = Field(
        "solvency",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    costly: Annotated[Names, Mark.PER_COLUMN, Columns()] = Field(
        default_factory=list, exclude_if=is_empty, description="Inputs that candidate 2 forgoes."
    )
    candidate: StrictInt | None = Field(
        None, ge=1, le=5, description="The candidate to register, in place of the winner."
    )
