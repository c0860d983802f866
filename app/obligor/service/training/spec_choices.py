"""The lender's choices as keys of a training spec: those that a request makes, and all that fit."""

import contextlib
from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from obligor.errors import NotFoundError
from obligor.model.choices import (
    OF_COLUMNS,
    OWN_FIELDS,
    THRESHOLD_KEYS,
    Choice,
    Choices,
    changed,
    column_choices,
    derivations_behind,
    policy_choices,
)
from obligor.model.column_names import columns_named
from obligor.model.conditions import inputs_tested
from obligor.model.derivations import Derivation
from obligor.model.document import Document
from obligor.model.offer import Offer
from obligor.model.parsing import parse
from obligor.model.policy import TABLES, Rule
from obligor.model.protected_traits import is_age, protected_trait
from obligor.model.scale import Scale
from obligor.service import datasets
from obligor.service.versions.lineage import Lineage
from obligor.training.spec import PolicySpec, Spec

Json = dict[str, Any]

_DERIVATIONS = TypeAdapter(list[Derivation])


def columns_of(connection: Connection, spec: Spec) -> list[str]:
    """Those that the spec may name. A dataset that is not there is refused later."""
    columns = [*spec.made_names(), *(derivation.name for derivation in spec.derived)]
    for name in filter(None, [spec.dataset, *spec.second_datasets().values()]):
        with contextlib.suppress(NotFoundError):
            columns += [column.name for column in datasets.resolve(connection, str(name)).columns]
    return list(dict.fromkeys(columns))


def choices_in(spec: Spec, scale: Scale) -> Choices:
    policy = spec.policy.to_json()
    stated = {key: value for key, value in policy.items() if key in spec.policy.model_fields_set}
    return column_choices(spec.to_json()) | policy_choices(stated, scale, spec.derived)


def requested(
    given: Json, spec: Spec, scale: Scale, kept: Lineage, live: Lineage, columns: Collection[str]
) -> Choices:
    """What a request changes. `spec` is the same, checked and completed with inherited settings."""
    asked, current = choices_in(spec, scale), kept.choices
    policy = given.get("policy", {})

    def is_replaced(choice: Choice) -> bool:
        if choice.kind in OF_COLUMNS:
            return choice.kind in given and bool(columns_named(choice.name, columns))
        keys = THRESHOLD_KEYS if choice.kind == "thresholds" else [choice.kind]
        return policy is None or any(key in policy for key in keys)

    # Words that were edited by hand are in no spec that a client keeps, so only null clears them.
    by_hand = {
        choice: each.value
        for choice, each in [*live.history, *kept.history]
        if choice.kind in ("labels", "reasons") and each.how != "spec"
        if given.get(choice.kind) is not None and is_replaced(choice)
    }
    for choice, value in asked.items():
        if choice.kind == "thresholds":
            asked[choice] = _with_other_threshold(value, current.get(choice, {}))
        elif choice.kind == "rules" and not value["derived"]:
            asked[choice] = value | {"derived": _known_derivations(value["rule"], kept)}
    asked |= {choice: words for choice, words in by_hand.items() if choice not in asked}
    return changed({c: x for c, x in current.items() if c in asked or is_replaced(c)}, asked)


def _with_other_threshold(asked: Json, current: Json) -> Json:
    """One threshold that is set alone leaves the other, or takes it along if it passes it."""
    if asked.keys() == {"approve_from"} and "decline_below" in current:
        return asked | {"decline_below": min(current["decline_below"], asked["approve_from"])}
    if asked.keys() == {"decline_below"} and "approve_from" in current:
        return asked | {"approve_from": max(current["approve_from"], asked["decline_below"])}
    return asked


def _known_derivations(rule: Json, kept: Lineage) -> list[Json]:
    rules = (value for choice, value in kept.choices.items() if choice.kind == "rules")
    known = {each["name"]: each for value in rules for each in value["derived"]}
    names = inputs_tested(Rule.model_validate(rule).condition)
    behind = derivations_behind(names, _DERIVATIONS.validate_python(list(known.values())))
    return [each.to_json() for each in behind]


def with_choices(
    settings: Spec,
    kept: Lineage,
    asked: Choices,
    scale: Scale,
    columns: list[str],
    earlier: Sequence[Document],
) -> Json:
    """The spec's keys that hold every choice that fits its columns and scale.

    Those that were `asked` for just now go in whatever they name, so that a mistake is refused.
    What the policy reads and the columns lack is declared in it, as `earlier` versions had it.
    """
    keys: Json = {"policy": {}}
    declared = [c.name for c in (*asked, *kept.choices) if c.kind in OWN_FIELDS and asked.get(c, 1)]
    declared += (name for document in earlier for name in document.value_types())
    chosen, choices = kept.chosen, {c: x for c, x in asked.items() if x is not None} | kept.choices
    for choice, value in choices.items():
        if choice.kind in OF_COLUMNS:
            found = columns_named(choice.name, columns)
            if choice in asked or (len(found) == 1 and _is_allowed(choice, choices)):
                spelt = choice.name if chosen[choice].how == "spec" or not found else found[0]
                keys.setdefault(choice.kind, {})[spelt] = value
        elif choice.kind in OWN_FIELDS:
            keys["policy"].setdefault(choice.kind, []).append(value)
        elif choice.kind == "rules":
            if choice == Choice.of_rule(Rule.model_validate(value["rule"]), scale):
                _add_rule(keys, value, settings, columns, None if choice in asked else declared)
        elif choice.kind == "offer":
            if choice == Choice.of_offer(Offer.model_validate(value), scale):
                keys["policy"]["offer"] = value
        elif choice == Choice.of_policy(choice.kind, scale):
            keys["policy"] |= value if choice.kind == "thresholds" else {choice.kind: value}
    _declare_absent(
        keys["policy"], [*columns, *(x["name"] for x in keys.get("derived", []))], earlier
    )
    keys |= {"age": list(keys["age"])} if "age" in keys else {}
    return keys | {"protected": list(keys.get("protected", []))}


def _is_allowed(choice: Choice, choices: Choices) -> bool:
    """Training refuses to suggest changing an age or a protected trait."""
    name = choice.name
    is_marked = any(Choice.of_column(kind, name) in choices for kind in ("protected", "age"))
    is_fixed = is_marked or protected_trait(name) or is_age(name)
    return choice.kind != "changeable" or not is_fixed


def _declare_absent(policy: Json, columns: list[str], earlier: Sequence[Document]) -> None:
    """Adds to the policy's own fields those that it reads, and that only an earlier card had."""
    tables = {key: policy[key] for key in TABLES if key in policy}
    waiting, seen = parse(PolicySpec, tables).names_borrowed(), set[str]()
    own = {each["name"] for kind in OWN_FIELDS for each in policy.get(kind, [])}
    while waiting:
        name = waiting.pop(0)
        source = next((each for each in earlier if name in each.value_types()), None)
        if source is None or name in own | seen or columns_named(name, columns):
            continue
        seen.add(name)
        for field in (each for each in source.all_inputs if each.name == name):
            listed = field.categories or source.known_categories(name)
            own_field = field.model_copy(update={"categories": listed, "blank_share": None})
            policy.setdefault("inputs", []).append(own_field.to_json())
        for derivation in (each for each in source.all_derived if each.name == name):
            policy.setdefault("derived", []).append(derivation.to_json())
            waiting += derivation.sources()
    if derived := {each["name"]: each for each in policy.get("derived", [])}:
        # Each is a choice of its own, so they may have come in any order.
        reads = {x.name: x.sources() for x in _DERIVATIONS.validate_python(policy["derived"])}
        with contextlib.suppress(CycleError):
            order = TopologicalSorter(reads).static_order()
            policy["derived"] = [derived[name] for name in order if name in derived]


def _add_rule(
    keys: Json, value: Json, settings: Spec, columns: list[str], declared: list[str] | None
) -> None:
    """A value that only the rule reads is derived for it, and is not offered to the card.

    It may also read what is `declared` elsewhere. With None for that, it goes in whatever it reads.
    """
    derived = keys.get("derived", [each.to_json() for each in settings.derived])
    known = [*columns, *(each["name"] for each in derived)]
    needed, fits = [], True
    for derivation in _DERIVATIONS.validate_python(value["derived"]):
        if not columns_named(derivation.name, known):
            fits = fits and all(columns_named(source, known) for source in derivation.sources())
            needed.append(derivation)
            known.append(derivation.name)
    if not fits:
        needed, known = [], known[: len(known) - len(needed)]
    names = inputs_tested(Rule.model_validate(value["rule"]).condition)
    if declared is not None and not all(n in declared or columns_named(n, known) for n in names):
        return
    keys["policy"].setdefault("rules", []).append(value["rule"])
    if needed:
        keys["derived"] = [*derived, *(each.to_json() for each in needed)]
        keys["ignore"] = [*keys.get("ignore", settings.ignore), *(each.name for each in needed)]
