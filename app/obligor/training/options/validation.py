from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictInt, model_validator

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.intake.files.options import ReadOptions
from obligor.model.parsing import Name
from obligor.training.spec import Spec
from obligor.training.spec_keys import Mark, keys_marked

_ABOUT_TERMS = tuple(keys_marked(Spec, Mark.TERMS))


class ExistingModelSpec(Spec):
    """For a recipe that starts from a finished model, and leaves its terms as they are."""

    unused_keys: ClassVar[tuple[str, ...]] = _ABOUT_TERMS

    document: Annotated[dict[str, Any] | None, Mark.ONCE] = Field(
        None, description="The model, written out in full."
    )
    model: Annotated[Name | None, Mark.ONCE] = Field(
        None, description="HTTP only; by default the model in the path."
    )
    version: Annotated[StrictInt | None, Mark.ONCE] = Field(
        None, ge=1, description="HTTP only; by default the live one."
    )

    @model_validator(mode="after")
    def _refuse_unused_keys(self) -> Self:
        detail = f"The {self.recipe} recipe has no use for this key. Leave it out."
        if given := [key for key in self.unused_keys if getattr(self, key)]:
            raise InvalidInputError([Fault(pointer(key), detail) for key in given])
        return self

    def read_options(self) -> ReadOptions:
        """Values mean what they did in the model's training file. The document is checked later."""
        training = (self.document or {}).get("training")
        trained_by = training.get("spec") if isinstance(training, dict) else None
        return self.read.as_in_training(trained_by if isinstance(trained_by, dict) else {})


class ValidationSpec(ExistingModelSpec):
    """Measures an existing model. It refuses `holdout`, `scale` and the keys that shape terms."""

    unused_keys = (*_ABOUT_TERMS, "holdout", "scale")

    recipe: Literal["validation"] = Field("validation", description="The method.")
