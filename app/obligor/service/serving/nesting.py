"""Nested JSON as dotted names: {"loan": {"amount": 5}} is `loan.amount`, as in files."""

from collections.abc import Iterator
from typing import Any

Path = tuple[str, ...]

CONTEXT = "context"


class FieldNames:
    """The fields that any version of a model knows."""

    def __init__(self, known: frozenset[str]) -> None:
        self.known = known
        self._parents = {name[:at] for name in known for at, c in enumerate(name) if c == "."}
        # An applicant that has only these is flat already.
        self.plain = known - self._parents

    def leaves(self, data: dict[str, Any], path: Path = ()) -> Iterator[tuple[Path, Any]]:
        """A field that is known keeps its value whole, and null for an object is an empty one."""
        for key, value in data.items():
            name = ".".join((*path, key))
            if type(value) is dict and name not in self.plain:
                yield from self.leaves(value, (*path, key))
            elif value is not None or name not in self._parents:
                yield (*path, key), value


def context_fields(context: Any) -> dict[str, Any]:
    """A context by dotted names. One that is no object is the single field `context`."""
    if type(context) is not dict:
        return {} if context is None else {CONTEXT: context}
    return {".".join(path): value for path, value in _NO_NAMES.leaves(context)}


def named_values(applicant: dict[str, Any], context: Any) -> dict[str, Any]:
    """Every field by name. The context's are also under `context.`, which no input hides."""
    fields = context_fields(context)
    prefixed = {f"{CONTEXT}.{name}": value for name, value in fields.items()}
    given = {name: value for name, value in applicant.items() if value not in (None, "")}
    return fields | prefixed | given


_NO_NAMES = FieldNames(frozenset())
