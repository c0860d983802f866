"""The keys that came with formats 2 and 3, which a document of an earlier format may not hold.

Behaviour is switched on by a key and never by the format's number, so a document answers alike in
every format that may hold its keys. Mark a new key, in any part of the document, like this:

    note: Annotated[str | None, Format3] = None

Its default must mean what the earlier formats do, and must be left out of the written JSON.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from obligor.errors import pointer


@dataclass(frozen=True)
class Since:
    """Marks a key with the format that brought it."""

    format: int


Format2, Format3 = Since(2), Since(3)


def later_keys(part: object, than: int, place: str = "") -> Iterator[tuple[str, int]]:
    """The JSON pointer and format of each key in use that came with a later format."""
    if isinstance(part, BaseModel):
        for name, field in _fields_to_search(type(part), than).items():
            value, at = getattr(part, name), place + pointer(field.alias or name)
            if _since(field) <= than:
                yield from later_keys(value, than, at)
            elif value != field.get_default(call_default_factory=True):
                yield at, _since(field)
                yield from later_keys(value, _since(field), at)
    elif isinstance(part, list | Mapping):
        for key, item in dict(enumerate(part) if isinstance(part, list) else part).items():
            if isinstance(item, BaseModel):
                yield from later_keys(item, than, place + pointer(key))


@cache
def _fields_to_search(shape: type[BaseModel], than: int) -> dict[str, FieldInfo]:
    """Those that are later, or can hold a key that is. A large table of effects is so skipped."""
    return {
        name: field
        for name, field in shape.model_fields.items()
        if max(map(_since, [field, *_fields_within(field.annotation, set())])) > than
    }


def _fields_within(annotation: object, seen: set[type]) -> Iterator[FieldInfo]:
    if isinstance(annotation, type) and annotation not in seen:
        seen.add(annotation)
        for field in getattr(annotation, "model_fields", {}).values():
            yield field
            yield from _fields_within(field.annotation, seen)
    for inner in get_args(annotation):
        yield from _fields_within(inner, seen)


def _since(field: FieldInfo) -> int:
    return next((mark.format for mark in field.metadata if isinstance(mark, Since)), 1)
