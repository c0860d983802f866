"""What a finding asks for, as a change to the training spec that a program can apply."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ConfigDict, Field

from obligor.model.column_names import name_key
from obligor.model.parsing import Strict, is_empty, leave_open
from obligor.phrases import listed


class Remedy(Strict):
    """A change to the training spec. `set` is applied before `add`."""

    model_config = ConfigDict(json_schema_extra=leave_open)

    label: str = Field(description="The change in a few words, fit for a button.")
    set: dict[str, Any] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Keys of the spec, and the values that replace theirs. Null clears a key.",
    )
    add: dict[str, Any] = Field(
        default_factory=dict,
        exclude_if=is_empty,
        description="Keys of the spec, and what they gain: a list its new items, and an object its "
        "new keys, at any depth. A column added to `ignore` leaves `inputs`.",
    )
    optional: bool = Field(
        default=False,
        exclude_if=is_empty,
        description="True if training did the safe thing, and this is only another choice.",
    )

    def __hash__(self) -> int:
        return hash(self.label)

    def applied_to(self, spec: Mapping[str, Any]) -> dict[str, Any]:
        """A changed copy of a spec's JSON. Applying a remedy twice changes nothing more."""
        changed = {**spec, **self.set}
        for key, addition in self.add.items():
            changed[key] = _with(changed.get(key), addition)
        if "ignore" in self.add and changed.get("inputs"):
            ignored = {name_key(str(name)) for name in _items(self.add["ignore"])}
            kept = [n for n in _items(changed["inputs"]) if name_key(str(n)) not in ignored]
            changed["inputs"] = kept or None
        return changed


def ignoring(names: Iterable[str]) -> Remedy:
    names = list(dict.fromkeys(names))
    return Remedy(label=f"Ignore {listed(names, 3)}", add={"ignore": names})


def _items(value: Any) -> list[Any]:
    """A spec may write a list of one item without its brackets."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _with(current: Any, addition: Any) -> Any:
    if isinstance(addition, list) and not isinstance(current, dict):
        items = list(_items(current))
        items += (item for item in addition if item not in items)
        return items
    if isinstance(addition, dict):
        current = current if isinstance(current, dict) else {}
        merged = current | {key: _with(current.get(key), part) for key, part in addition.items()}
        return {key: part for key, part in merged.items() if addition.get(key, True) is not None}
    return addition
