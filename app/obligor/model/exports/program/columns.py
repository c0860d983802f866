"""The columns that SQL and PMML read, and the names of those that they give."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, assert_never

from obligor.model.derivations import (
    Arrears,
    Elapsed,
    EmailDomain,
    EmailHoldsName,
    Hour,
    NearestCluster,
    Ratio,
    Sum,
)
from obligor.model.document import Document
from obligor.model.inputs import Input

RESULTS = ("pd", "score", "grade", "decision", "error", "reasons", "reason_texts")

Computed = Ratio | Sum | NearestCluster
# Left to the caller to work out.
ReadyMade = Hour | Elapsed | EmailDomain | EmailHoldsName | Arrears


@dataclass(frozen=True)
class NeededColumn:
    field: Input
    # Set where the caller must work the column out from other fields.
    ready_made: ReadyMade | None = None


def needed_columns(document: Document) -> list[NeededColumn]:
    inputs = {field.name: field for field in document.inputs_as_read()}
    ready_made: dict[str, NeededColumn] = {}
    vouched_for: set[str] = set()
    for derivation in document.all_derived:
        if isinstance(derivation, Computed):
            continue
        name, sources = derivation.name, derivation.sources()
        field = inputs.get(name) or Input(
            name=name, label=derivation.label, required=False, **_limits(derivation)
        )
        if all(inputs[source].required for source in sources):
            field = field.model_copy(update={"required": True})
            vouched_for.update(sources)
        ready_made[name] = NeededColumn(field, derivation)
    # Text, times and histories are read only to see that they are there, if nothing else shows it.
    plain = [
        NeededColumn(field)
        for name, field in inputs.items()
        if name not in ready_made
        and (
            field.is_numeric
            or field.type == "category"
            or (field.required and name not in vouched_for)
        )
    ]
    return plain + list(ready_made.values())


def _limits(derivation: ReadyMade) -> dict[str, Any]:
    """What the derivation can give, as keys of an input."""
    match derivation:
        case Hour():
            return {"type": "integer", "minimum": 0, "maximum": 23}
        case Elapsed():
            return {"minimum": 0} | ({"type": "integer"} if derivation.calendar else {})
        case EmailDomain():
            return {"type": "category"}
        case EmailHoldsName():
            return {"type": "integer", "minimum": 0, "maximum": 1}
        case Arrears():
            return {"type": "integer", "minimum": 0}
        case _:
            assert_never(derivation)


def result_names(taken: Iterable[str], given: Iterable[str]) -> dict[str, str]:
    """The name of each result: its own, or model_<name> if one of the caller's columns has it.

    They are the `RESULTS`, and any others that are `given`, such as the terms of an offer.
    """
    folded = {name.casefold() for name in taken}
    return {result: unused_name(result, folded) for result in (*RESULTS, *given)}


def unused_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"model_{name}"
    return name
