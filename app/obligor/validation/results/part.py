"""What all the parts of a validation share."""

import ast
import inspect
import math
import sys
from functools import cache
from itertools import pairwise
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


def _describe(schema: dict[str, Any], shape: type[BaseModel]) -> None:
    """Pydantic can read the docstrings too, but does so on import, which every fit would pay."""
    leave_open(schema)
    for parent in (each for each in shape.__mro__ if issubclass(each, Part)):
        for name, text in _field_docstrings(parent).items():
            if name in schema["properties"]:
                schema["properties"][name].setdefault("description", text)


@cache
def _classes_in(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def _field_docstrings(shape: type) -> dict[str, str]:
    found = {}
    for pair in pairwise(_classes_in(shape.__module__)[shape.__name__].body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found


class Part(BaseModel):
    """An immutable JSON object. The docstring under a field is its description in OpenAPI.

    A field with a default is written only if it was given, even as None. So a stored part is
    written back as it was read, and a field that is added later must have a default.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        json_schema_extra=_describe,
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
