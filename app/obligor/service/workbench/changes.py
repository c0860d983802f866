"""What an analyst can do to a card. Each change is a new spec, and nothing else."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from obligor.errors import InvalidInputError
from obligor.model.remedy import Remedy
from obligor.model.values import category_key
from obligor.phrases import listed, quoted
from obligor.training.options.population import Condition
from obligor.training.options.scorecard import are_neighbours
from obligor.training.recipe_specs import parse_spec
from obligor.validation.results.preview import Preview, PreviewInput

Json = dict[str, Any]

MOST_SPLIT_CATEGORIES = 30
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")


@dataclass(frozen=True)
class Change:
    label: str
    spec: Json
    # The input to show afterwards.
    input: str | None = None


def _with(spec: Json, name: str, **entries: Any) -> Json:
    """The spec with this input's entry replaced under each key. None removes an entry."""
    changed = dict(spec)
    for key, entry in entries.items():
        others = {each: value for each, value in (spec.get(key) or {}).items() if each != name}
        changed[key] = others if entry is None else others | {name: entry}
    return changed


def set_cuts(spec: Json, part: PreviewInput, cuts: Sequence[float] | None, label: str) -> Change:
    return Change(label, _with(spec, part.name, cuts=cuts and sorted(set(cuts))), part.name)


def can_merge(part: PreviewInput, at: int) -> bool:
    """With the next bin."""
    kinds = [each.kind for each in part.bins[at : at + 2]]
    return at >= 0 and kinds in (["band", "band"], ["category", "category"])


def can_split(part: PreviewInput, at: int) -> bool:
    if not 0 <= at < len(part.bins):
        return False
    row = part.bins[at]
    return row.split_at is not None or 1 < len(row.categories) <= MOST_SPLIT_CATEGORIES


def merge(spec: Json, part: PreviewInput, at: int) -> Change:
    if not can_merge(part, at):
        raise InvalidInputError("That bin has no neighbour to merge with.")
    label = f"Merged {quoted(part.bins[at].label)} with the next bin of {quoted(part.name)}"
    if part.kind == "number":
        return set_cuts(spec, part, part.cuts[:at] + part.cuts[at + 1 :], label)
    groups = _groups(part)
    groups[at : at + 2] = [groups[at] + groups[at + 1]]
    return Change(label, _with(spec, part.name, category_groups=groups), part.name)


def split(spec: Json, part: PreviewInput, at: int) -> Change:
    """A band near its middle, or a group into its categories."""
    if not can_split(part, at):
        raise InvalidInputError("That bin cannot be split.")
    row = part.bins[at]
    label = f"Split {quoted(row.label)} of {quoted(part.name)}"
    if row.split_at is not None:
        return set_cuts(spec, part, [*part.cuts, row.split_at], label)
    groups = _groups(part)
    groups[at : at + 1] = [[category] for category in row.categories]
    return Change(label, _with(spec, part.name, category_groups=groups), part.name)


def _groups(part: PreviewInput) -> list[list[str]]:
    return [list(row.categories) for row in part.bins if row.kind == "category"]


def regroup(spec: Json, part: PreviewInput, numbers: Mapping[str, float]) -> Change:
    """Categories with one number share a bin. The others keep their bin's, counted from 1."""
    groups: dict[float, list[str]] = {}
    for number, group in enumerate(_groups(part), 1):
        for category in group:
            groups.setdefault(numbers.get(category, number), []).append(category)
    changed = _with(spec, part.name, category_groups=[groups[key] for key in sorted(groups)])
    return Change(f"Regrouped {quoted(part.name)}", changed, part.name)


def set_order(spec: Json, part: PreviewInput, order: Sequence[str]) -> Change:
    """If a group that was made before is no longer of neighbours, the fit groups them afresh."""
    known = {category_key(each) for group in _groups(part) for each in group}
    if unknown := [each for each in order if category_key(each) not in known]:
        raise InvalidInputError.at("/order", f"There is no category {listed(unknown, 5)}.")
    keys = [category_key(each) for each in order]
    if twice := [each for at, each in enumerate(order) if keys[at] in keys[:at]]:
        raise InvalidInputError.at("/order", f"List {listed(twice, 5)} only once.")
    changed = _with(spec, part.name, ordered=list(order))
    if not order:
        changed = _with(changed, part.name, shapes=None)
    label = f"Ordered {quoted(part.name)}" if order else f"Took the order off {quoted(part.name)}"
    groups = spec.get("category_groups", {}).get(part.name, [])
    if not all(are_neighbours(list(map(category_key, group)), keys) for group in groups):
        changed = _with(changed, part.name, category_groups=None)
        label += ", which undid its groups"
    return Change(label, changed, part.name)


def leave_to_the_fit(spec: Json, part: PreviewInput) -> Change:
    changed = _with(spec, part.name, cuts=None, category_groups=None)
    return Change(f"Left the bins of {quoted(part.name)} to the fit", changed, part.name)


def can_be_read_otherwise(part: PreviewInput) -> bool:
    """A number may be a code, and categories that are all written as numbers may be quantities."""
    if part.kind == "number":
        return not part.is_derived
    return all(_NUMBER.fullmatch(each) for group in _groups(part) for each in group)


def read_otherwise(spec: Json, part: PreviewInput) -> Change:
    """Numbers as categories, or the reverse. Bins, codes and shapes suit only one of the two."""
    name, is_number = part.name, part.kind == "number"
    changed = _with(spec, name, cuts=None, category_groups=None, ordered=None, shapes=None)
    if isinstance(spec.get("special"), dict):
        changed = _with(changed, name, special=None)
    for key, is_wanted in (("categorical", is_number), ("numeric", not is_number)):
        changed[key] = [each for each in spec.get(key, []) if each != name] + [name] * is_wanted
    return Change(
        f"Read {quoted(name)} as {'categories' if is_number else 'numbers'}", changed, name
    )


def settings_of(spec: Json, name: str) -> Json:
    """What `set_settings` takes, as the spec has it now."""
    reason = spec.get("reasons", {}).get(name, {})
    blanks, special = spec.get("when_missing"), spec.get("special")
    return {
        "shape": spec.get("shapes", {}).get(name),
        "blanks": blanks.get(name) if isinstance(blanks, dict) else blanks,
        "special": special.get(name) if isinstance(special, dict) else special,
        "label": spec.get("labels", {}).get(name),
        "reason": {"text": reason} if isinstance(reason, str) else reason,
    }


def set_settings(spec: Json, preview: Preview, part: PreviewInput, settings: Json) -> Change:
    """Only the keys of `settings` change. What was set for all inputs stays for the others."""
    before, entries = settings_of(spec, part.name), {}
    keys = {"shape": "shapes", "blanks": "when_missing", "special": "special"}
    keys |= {"label": "labels", "reason": "reasons"}
    changed = [key for key in settings if (settings[key] or None) != (before[key] or None)]
    for key in changed:
        entries[keys[key]] = settings[key] or None
        if (shared := spec.get(keys[key])) and not isinstance(shared, dict):
            names = [
                each.name
                for each in preview.inputs
                if (each.kind == "number" if key == "special" else not each.is_derived)
            ]
            spec = spec | {keys[key]: dict.fromkeys(names, shared)}
    words = {"blanks": "rule for blanks", "special": "special codes", "reason": "reasons"}
    what = ", ".join(words.get(key, key) for key in changed)
    label = f"Set the {what} of {quoted(part.name)}"
    return Change(label, _with(spec, part.name, **entries), part.name)


def drop(spec: Json, preview: Preview, name: str) -> Change:
    """The input's bins and shape stay in the spec, in case it is added again."""
    changed = Remedy(label="", add={"ignore": [name]}).applied_to(spec)
    if spec.get("inputs") and not changed["inputs"]:
        raise InvalidInputError("That is the only input. Add another first.")
    label = f"Dropped {quoted(name)}"
    derived = parse_spec(spec).derived
    if readers := [x.name for x in derived if name in x.sources() and preview.input(x.name)]:
        label += f", though it still counts through {listed(readers)}"
    return Change(label, changed)


def add(spec: Json, preview: Preview, name: str) -> Change:
    """Offer the fit a column that it was not given, or make it keep one that it left out."""
    if part := preview.input(name):
        fixed = {"cuts": part.cuts} if part.kind == "number" else {"category_groups": _groups(part)}
        changed = _with(spec, name, **fixed)
        if part.left_out == "against_shape":
            changed = _with(changed, name, shapes=None)
        return Change(f"Put {quoted(name)} on the card", changed, name)
    ignored = spec.get("ignore", [])
    changed = spec | {"ignore": [each for each in ignored if each != name]}
    if spec.get("inputs") or name not in ignored:
        # A column that training passes over, such as an identifier, is used only when named.
        changed["inputs"] = [*(spec.get("inputs") or [each.name for each in preview.inputs]), name]
    return Change(f"Added {quoted(name)}", changed, name)


def add_ratio(spec: Json, ratio: Json) -> Change:
    """One that the spec has already is replaced in its place, and no longer ignored."""
    name = ratio["name"]
    derived = {each["name"]: each for each in spec.get("derived", [])} | {name: ratio}
    ignored = [each for each in spec.get("ignore", []) if each != name]
    changed = spec | {"derived": list(derived.values()), "ignore": ignored}
    if spec.get("inputs"):
        changed["inputs"] = list(dict.fromkeys([*spec["inputs"], name]))
    label = f"Added {quoted(ratio['numerator'])} ÷ {quoted(ratio['denominator'])}"
    return Change(label, changed, name)


def add_filter(spec: Json, condition: Condition) -> Change:
    changed = spec | {"where": [*spec.get("where", []), condition.to_json()]}
    return Change(f"Kept only the rows with {condition.test.in_symbols()}", changed)


def remove_filter(spec: Json, at: int) -> Change:
    conditions = list(spec.get("where", []))
    if not 0 <= at < len(conditions):
        raise InvalidInputError("There is no such filter.")
    described = Condition(**conditions.pop(at)).test.in_symbols()
    return Change(f"Removed the filter {described}", spec | {"where": conditions})


def set_whole_points(spec: Json, whole: bool) -> Change:
    label = "Rounded to whole points" if whole else "Went back to unrounded points"
    return Change(label, spec | {"whole_points": whole})


def apply_remedy(spec: Json, remedy: Remedy) -> Change:
    added = next((each["name"] for each in remedy.add.get("derived", [])), None)
    return Change(remedy.label, remedy.applied_to(spec), added)
