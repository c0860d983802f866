"""The spec's column names, matched to the table's whatever their case and spacing."""

import copy
from collections.abc import Iterable
from typing import Any

from obligor.errors import Fault, InvalidInputError, pointer, suggestion
from obligor.model.column_names import columns_named
from obligor.model.parsing import parse
from obligor.phrases import listed, quoted
from obligor.training.spec import PolicySpec, Spec, SpecT
from obligor.training.spec_keys import column_keys

# Words that a recipe's own options may hold in place of a column.
_KEYWORDS = ("intercept", "quantiles")
_NOT_SOURCES = ("kind", "name", "label", "timezone", "unit", "summary", "centres")


def with_exact_names(spec: SpecT, columns: Iterable[str]) -> SpecT:
    """The spec with each column spelt as the table spells it. All unknown names are reported."""
    data = copy.deepcopy(spec.to_json())
    matcher = _Matcher(columns, [])
    for index, derivation in enumerate(data.get("derived", [])):
        for key in derivation.keys() - _NOT_SOURCES:
            derivation[key] = matcher.within(derivation[key], pointer("derived", index, key))
        if derivation["name"] in matcher.columns:
            detail = f"The table already has a column {quoted(derivation['name'])}. Rename this."
            matcher.faults.append(Fault(pointer("derived", index, "name"), detail))
        matcher.columns.append(derivation["name"])
    _match_policy(data.get("policy", {}), spec.policy, matcher)
    for index, condition in enumerate(data.get("where", [])):
        condition["column"] = matcher.match(condition["column"], pointer("where", index, "column"))
    with_made = _Matcher(dict.fromkeys([*matcher.columns, *spec.made_names()]), matcher.faults)
    for (*parents, key), mark in column_keys(type(spec)):
        holder = data.get(parents[0], {}) if parents else data
        # One rule for every blank is a word, and names no column.
        if key in holder and not (key == "when_missing" and isinstance(holder[key], str)):
            place = pointer(*parents, key)
            holder[key] = (with_made if mark.or_made else matcher).within(holder[key], place)
    if matcher.faults:
        raise InvalidInputError(matcher.faults)
    return parse(type(spec), data)


def _match_policy(data: dict[str, Any], policy: PolicySpec, matcher: "_Matcher") -> None:
    """The policy's own fields need be in no table. Those that are take the table's spelling."""
    own = {each.name for each in policy.derived}
    own |= {f.name for f in policy.inputs if len(columns_named(f.name, matcher.columns)) != 1}
    places = [f"{place}/input" for place, test in policy.placed_tests() if test.input]
    places += (f"/inputs/{at}/name" for at in range(len(policy.inputs)))
    places += (f"/offer{place}" for place in (policy.offer.numbers_read() if policy.offer else ()))
    with_own = _Matcher(dict.fromkeys([*matcher.columns, *own]), matcher.faults)
    for place in places:
        *path, key = place.split("/")[1:]
        holder: Any = data
        for step in path:
            holder = holder[int(step) if step.isdigit() else step]
        holder[key] = with_own.match(holder[key], f"/policy{place}")
    for index, derivation in enumerate(data.get("derived", [])):
        for key in derivation.keys() - _NOT_SOURCES:
            place = pointer("policy", "derived", index, key)
            derivation[key] = with_own.within(derivation[key], place)


class _Matcher:
    def __init__(self, columns: Iterable[str], faults: list[Fault]) -> None:
        self.columns = list(columns)
        self.faults = faults

    def within(self, value: Any, place: str) -> Any:
        if isinstance(value, str):
            return self.match(value, place)
        if isinstance(value, list):
            return [self.within(item, place + pointer(index)) for index, item in enumerate(value)]
        if (
            isinstance(value, dict)
            and place.startswith(("/derived", "/policy/derived"))
            and "/on/" in place
        ):
            return value | {"input": self.match(value["input"], place + "/input")}
        if isinstance(value, dict):
            return {self.match(key, place + pointer(key)): item for key, item in value.items()}
        return value

    def match(self, name: str, place: str) -> str:
        alike = columns_named(name, self.columns)
        if len(alike) == 1:
            return alike[0]
        if alike:
            detail = f"{quoted(name)} could be any of {listed(alike)}. Spell it exactly."
            self.faults.append(Fault(place, detail))
        elif name not in _KEYWORDS or place.split("/")[1] in Spec.model_fields:
            hint = suggestion(name, self.columns) or f" The columns are {listed(self.columns)}."
            self.faults.append(Fault(place, f"The table has no column {quoted(name)}.{hint}"))
        return name
