"""Checking large JSON, where finding every fault would cost far more than accepting it.

Pydantic holds the interpreter while it lists faults, and one mistake may be repeated in each of a
hundred thousand items. So in large JSON, each list or map is checked up to its first faulty item.
"""

from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic_core import SchemaValidator

# Up to this many, even a fault in every one is listed in a few milliseconds.
FEW_VALUES = 2000


def is_large(data: object) -> bool:
    waiting, count = [data], 0
    while waiting:
        if isinstance(part := waiting.pop(), dict | list):
            count += len(part)
            if count > FEW_VALUES:
                return True
            waiting += part.values() if isinstance(part, dict) else part
    return False


@cache
def validator_of(shape: type[BaseModel]) -> SchemaValidator:
    """A validator for `shape` that stops at the first faulty item of each list or map."""
    # A class that defers its build has no schema until then.
    shape.model_rebuild()
    schema = _failing_fast(shape.__pydantic_core_schema__)
    try:
        # Nested classes would otherwise be checked by their own validators.
        return SchemaValidator(schema, _use_prebuilt=False)
    except TypeError:
        # Pydantic does not promise that argument, and stored models must open without it.
        return SchemaValidator(schema)


def _failing_fast(schema: Any) -> Any:
    if type(schema) in (list, tuple):
        return type(schema)(map(_failing_fast, schema))
    if type(schema) is not dict:
        return schema
    copy = {key: _failing_fast(part) for key, part in schema.items()}
    is_collection = copy.get("type") in ("list", "tuple", "set", "frozenset", "dict")
    return copy | {"fail_fast": True} if is_collection else copy
