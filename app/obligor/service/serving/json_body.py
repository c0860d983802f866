"""Decoding a JSON body, and finding what in it could not be stored."""

import json
import math
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

import orjson

from obligor.errors import MOST_FAULTS, Fault, InvalidInputError, pointer, printable, suggestion
from obligor.model.parsing import UNSTORABLE, UNSTORABLE_DETAIL

NOT_UTF8 = "The body is not JSON in UTF-8."


class Payload(NamedTuple):
    data: Any
    # Whether it may hold a NUL, half a surrogate pair or a number that is not finite.
    suspect: bool

    def faults(self, most: int = MOST_FAULTS + 1) -> list[Fault]:
        return list(islice(_unstorable(self.data, ()), most)) if self.suspect else []


def decode(body: bytes, max_nesting: int) -> Payload:
    try:
        payload = Payload(orjson.loads(body), b"\\u0000" in body)
    except orjson.JSONDecodeError:
        # The standard decoder takes NaN and the like, so that the fault can name its field.
        try:
            payload = Payload(json.loads(body, parse_int=_integer), suspect=True)
        except RecursionError:
            raise too_deep(max_nesting) from None
        except json.JSONDecodeError as error:
            raise not_json(error.msg, error.lineno, error.colno) from None
        except UnicodeDecodeError:
            raise InvalidInputError(NOT_UTF8) from None
    if _deeper(payload.data, max_nesting, brackets=body.count(b"{") + body.count(b"[")):
        raise too_deep(max_nesting)
    return payload


def compact(data: Any) -> bytes:
    """orjson's own result holds on to 8 KiB, however short. In a batch a copy is cheaper."""
    return memoryview(orjson.dumps(data, option=orjson.OPT_UTC_Z)).tobytes()


def too_deep(max_nesting: int) -> InvalidInputError:
    return InvalidInputError(f"The body is nested more than {max_nesting} levels deep.")


def not_json(reason: str, line: int, column: int) -> InvalidInputError:
    return InvalidInputError(f"The body is not JSON: {reason} at line {line}, column {column}.")


def unknown_keys(data: dict[str, Any], known: Collection[str], hint: str = "") -> list[Fault]:
    return [
        Fault(pointer(key), f"Unknown key '{printable(key)}'.{suggestion(key, known) or hint}")
        for key in islice((key for key in data if key not in known), MOST_FAULTS // 2)
    ]


def _integer(digits: str) -> int | float:
    """A whole number, or a float if it is past 64 bits, which is how orjson reads it."""
    return int(digits) if len(digits) <= 20 and -(2**63) <= int(digits) < 2**64 else float(digits)


def _deeper(data: Any, limit: int, brackets: int) -> bool:
    containers = (dict, list)
    level = [data] if type(data) in containers else []
    for levels_left in range(limit, 0, -1):
        # Each further level needs an opening bracket that has not been met yet.
        brackets -= len(level)
        if brackets < levels_left:
            return False
        level = [
            value
            for parent in level
            for value in (parent.values() if type(parent) is dict else parent)
            if type(value) in containers
        ]
    return bool(level)


def _unstorable(data: Any, path: tuple[str | int, ...]) -> Iterator[Fault]:
    if isinstance(data, str) and UNSTORABLE.search(data):
        yield Fault(pointer(*path), UNSTORABLE_DETAIL)
    elif isinstance(data, float) and not math.isfinite(data):
        yield Fault(pointer(*path), "Expected a finite number.")
    elif isinstance(data, dict):
        for key, value in data.items():
            if UNSTORABLE.search(key):
                yield Fault(pointer(*path, key), UNSTORABLE_DETAIL)
            if value and type(value) is not int:
                yield from _unstorable(value, (*path, key))
    elif isinstance(data, list):
        for index, value in enumerate(data):
            if value and type(value) is not int:
                yield from _unstorable(value, (*path, index))
