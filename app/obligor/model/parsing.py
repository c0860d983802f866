"""JSON to checked objects, with the faults reported at once, each under its JSON pointer."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from obligor.errors import MOST_FAULTS, Fault, InvalidInputError, pointer, printable, suggestion
from obligor.model import fail_fast

# PostgreSQL cannot store NUL, and UTF-8 cannot encode half of a surrogate pair.
UNSTORABLE = re.compile("[\0\ud800-\udfff]")
UNSTORABLE_DETAIL = "The text holds a NUL or half of a surrogate pair. Remove that character."
_DEEPEST = 64


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number, not true or false")
    return value


NotBoolean = BeforeValidator(_not_boolean)
# Bounded so that no product of a document's numbers and an applicant's can overflow.
Number = Annotated[float, Field(ge=-1e50, le=1e50), NotBoolean]
Name = Annotated[str, Field(min_length=1, max_length=500)]


def is_empty(value: object) -> bool:
    """For `exclude_if`: keeps empty lists and false flags out of written JSON."""
    return not value


@dataclass(frozen=True)
class _Known:
    names: list[str]


class Strict(BaseModel):
    """An immutable JSON object that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, data: Any) -> Any:
        # Pydantic's error does not say which keys were allowed, so the value carries them there.
        if not isinstance(data, dict) or data.keys() <= cls.model_fields.keys():
            return data
        known = _Known([field.alias or name for name, field in cls.model_fields.items()])
        allowed = {*known.names, *cls.model_fields}
        unknown = set(islice((key for key in data if key not in allowed), MOST_FAULTS + 1))
        return {
            key: known if key in unknown else value
            for key, value in data.items()
            if key in allowed or key in unknown
        }

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


ModelT = TypeVar("ModelT", bound=BaseModel)


def parse(shape: type[ModelT], data: object) -> ModelT:
    """Check decoded JSON against `shape`, or raise InvalidInputError."""
    if faults := list(islice(_unstorable(data, ()), MOST_FAULTS + 1)):
        raise InvalidInputError(faults)
    try:
        if fail_fast.is_large(data):
            return cast(ModelT, fail_fast.validator_of(shape).validate_python(data))
        return shape.model_validate(data)
    except ValidationError as error:
        raise InvalidInputError(faults_of(error.errors(), data)) from None


def faults_of(errors: Sequence[ErrorDetails], data: object) -> list[Fault]:
    """Pydantic's errors as faults, one for each place in `data`."""
    details: dict[str, list[str]] = {}
    for error in errors:
        if len(details) > MOST_FAULTS:
            break
        place = pointer(*_path(error, data))
        cause = error.get("ctx", {}).get("error")
        inner = cause.faults if isinstance(cause, InvalidInputError) else [Fault("", _say(error))]
        for fault in inner:
            said = details.setdefault(place + fault.pointer, [])
            if fault.detail not in said:
                said.append(fault.detail)
    return [Fault(place, " ".join(said)) for place, said in details.items()]


def _path(error: ErrorDetails, data: Any) -> list[str | int]:
    """The error's location, less the union labels that pydantic mixes into it."""
    path: list[str | int] = []
    past_label = False
    for index, part in enumerate(error["loc"], 1):
        if isinstance(data, Mapping) and not past_label and part == data.get("kind"):
            past_label = True
        elif (isinstance(data, Mapping) and part in data) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            path.append(part)
            data, past_label = data[part], False  # type: ignore[index]
        elif error["type"] == "missing" and index == len(error["loc"]):
            path.append(part)
    return path


def _say(error: ErrorDetails) -> str:
    received = error["input"]
    if error["type"] == "extra_forbidden":
        key = printable(str(error["loc"][-1]))
        known = received.names if isinstance(received, _Known) else []
        allowed = f" The keys are: {', '.join(known)}." if known else ""
        return f"Unknown key '{key}'.{suggestion(key, known) or allowed}"
    if error["type"] == "missing":
        return "This key is required."
    if error["type"] in ("model_type", "model_attributes_type"):
        return "Input should be a JSON object."
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(received, str | int | float):
        return f"{message}; received {printable(repr(received), 60)}."
    return f"{message}."


def _unstorable(data: object, path: tuple[str | int, ...]) -> Iterator[Fault]:
    if len(path) > _DEEPEST:
        yield Fault(pointer(*path), f"Nested more than {_DEEPEST} levels deep.")
    elif isinstance(data, str):
        if UNSTORABLE.search(data):
            yield Fault(pointer(*path), UNSTORABLE_DETAIL)
    elif isinstance(data, Mapping):
        for key, value in data.items():
            yield from _unstorable(key, path)
            yield from _unstorable(value, (*path, key))
    elif isinstance(data, list):
        for index, value in enumerate(data):
            yield from _unstorable(value, (*path, index))


def leave_open(schema: dict[str, Any]) -> None:
    """Later releases add keys, and a client that was generated from this one must accept them."""
    schema.pop("additionalProperties", None)
