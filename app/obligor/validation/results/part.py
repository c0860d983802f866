"""What all the parts of a validation share."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AllowInfNan, BaseModel, ConfigDict

from obligor.model.parsing import leave_open


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


# None if it could not be computed, which is also what NaN and infinity become.
Measure = Annotated[Annotated[float, AllowInfNan(True)] | None, AfterValidator(_finite)]
# A sum of weights, which is written as a whole number when it is one.
Count = int | float
SampleName = Literal["train", "test"]


class Part(BaseModel):
    """An immutable JSON object. The docstring under a field is its description in OpenAPI.

    A field with a default is written only if it was given, even as None. So a stored part is
    written back as it was read, and a field that is added later must have a default.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        json_schema_extra=leave_open,
        use_attribute_docstrings=True,
        # Most processes use few of these classes, and should not wait for the rest to be built.
        defer_build=True,
    )

    def given(self) -> dict[str, Any]:
        """The fields that are written, by name."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**self.given() | changes)

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True)
