"""The inputs of a trained document, described from the rows that it was trained on."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError, pointer, suggestion
from obligor.intake.files.values.missing import missing_codes
from obligor.model.derivations import Derivation, Elapsed, source_types
from obligor.model.effects import walk
from obligor.model.inputs import Input, InputType
from obligor.model.labels import label_of
from obligor.model.parsing import parse
from obligor.model.protected_traits import is_age
from obligor.model.values import category_key
from obligor.phrases import quoted
from obligor.training.fitted import Fitted
from obligor.training.sample.ranges import rounded_range
from obligor.training.sample.rows import Sample
from obligor.training.sample.spellings import spelling_keys
from obligor.training.spec import Spec, SpecT


def source_inputs(spec: Spec, frame: pl.DataFrame) -> list[Input]:
    """The columns that the spec's derivations read."""
    types = source_types(spec.derived)
    return [
        Input(
            name=name,
            type=kind,
            required=False,
            special=list(spec.special_codes(name)) if kind == "number" else [],
        )
        for name, kind in types.items()
        if name in frame.columns
    ]


def with_calendar_days(spec: SpecT, frame: pl.DataFrame) -> SpecT:
    """Days between columns that hold no time of day are counted by the calendar."""

    def fitted(each: Derivation) -> Derivation:
        is_days = isinstance(each, Elapsed) and each.unit == "days"
        if is_days and any(frame.schema.get(name) == pl.Date for name in each.sources()):
            return each.model_copy(update={"calendar": True})
        return each

    return spec.model_copy(update={"derived": list(map(fitted, spec.derived))})


def derivations_used(fitted: Fitted, spec: Spec, sample: Sample) -> list[Derivation]:
    """The spec's and the recipe's derivations, less those that nothing reads."""
    wanted = set(_types_read(fitted, spec, sample))
    used: list[Derivation] = []
    for derivation in reversed([*spec.derived, *fitted.derived]):
        if derivation.name in wanted:
            label = spec.labels.get(derivation.name, derivation.label)
            used.insert(0, derivation.model_copy(update={"label": label}))
            wanted.update(derivation.sources())
    return used


def describe_inputs(
    fitted: Fitted, derived: Sequence[Derivation], sample: Sample, spec: Spec
) -> list[Input]:
    """In the table's order, followed by any that only the recipe knows."""
    types = _types_read(fitted, spec, sample)
    types |= source_types(derived)
    computed = {derivation.name for derivation in spec.derived}
    given = {field.name: field for field in fitted.inputs}
    fields = [
        given.pop(name) if name in given else _describe(name, types[name], sample, spec)
        for name in sample.all.table.columns
        if name in types and name not in computed
    ]
    fields += [field for field in given.values() if field.name in types]
    return [_annotate(field, fitted, sample, spec) for field in fields]


def _types_read(fitted: Fitted, spec: Spec, sample: Sample) -> dict[str, InputType]:
    types: dict[str, InputType] = {}
    sources = {n: kind for each in spec.policy.derived for n, kind in each.sources().items()}
    for name in spec.policy.names_borrowed():
        is_number = sample.all.table.schema[name].is_numeric()
        types[name] = sources.get(name, "number" if is_number else "category")
    if fitted.already_in_default:
        types[fitted.already_in_default.input] = "number"
    for whole in fitted.effects.values():
        for _, effect in walk(whole):
            types |= {read.name: read.type for read in effect.reads()}
    return types


def _describe(name: str, kind: InputType, sample: Sample, spec: Spec) -> Input:
    # A gap among the held-out rows alone also makes it optional, so that they can be scored.
    required = not sample.all.column(name).has_nulls()
    if kind != "number":
        return Input(name=name, type=kind, required=required)
    special = list(spec.special_codes(name))
    seen = sample.train.value_counts(name)[0]
    seen = seen[~np.isin(seen, special)] if special else seen
    ends = rounded_range(float(seen.min()), float(seen.max())) if len(seen) else None
    described = {"name": name, "required": required, "training_range": ends, "special": special}
    return parse(Input, described)


def _annotate(field: Input, fitted: Fitted, sample: Sample, spec: Spec) -> Input:
    name = field.name
    protected = field.protected or name in sample.protected
    age = field.age or name in spec.age
    changeable = spec.changeable.get(name, field.changeable)
    place = pointer("changeable", name)
    if changeable and (protected or age or is_age(name)):
        detail = f"{quoted(name)} is an age or a protected trait, which nobody is asked to change."
        raise InvalidInputError.at(place, detail)
    if changeable and not (field.is_numeric or field.type == "category"):
        raise InvalidInputError.at(place, "Only a number or a category can be changeable.")
    if changeable and changeable.values and name in sample.all.table.columns:
        seen = sample.all.levels(name).values
        keys = set(map(category_key, seen))
        for value in changeable.values:
            if category_key(value) not in keys:
                detail = f"No row has {quoted(value)}.{suggestion(value, seen)}"
                raise InvalidInputError.at(f"{place}/values", detail)
    label = spec.labels.get(name) or fitted.labels.get(name) or field.label or label_of(name)
    changes: dict[str, object] = {"label": label, "protected": protected, "changeable": changeable}
    changes["age"] = age
    declared = sample.spellings[name].missing_codes if name in sample.spellings else ()
    if field.is_numeric and (spec.read.missing or declared):
        codes = {*field.missing_codes, *missing_codes(spec.read), *declared} - set(field.special)
        changes["missing_codes"] = sorted(codes)
    if not field.required and (rule := spec.blank_rule(name)) != "refuse":
        changes["when_missing"] = rule
    if not field.required and field.type != "history" and name in sample.all.table.columns:
        blank, weights = sample.train.column(name).is_null().to_numpy(), sample.train.population
        changes["blank_share"] = round(float(weights[blank].sum() / weights.sum()), 4)
    if field.special and name in sample.all.table.columns:
        held = np.isin(field.special, sample.train.value_counts(name)[0])
        changes["unseen_special"] = np.array(field.special)[~held].tolist()
    tabled = {effect.input for effect in fitted.effects.values()}
    return field.model_copy(update=changes | spelling_keys(field, sample, spec, tabled))
