"""What a SAS, SPSS or Stata file says about its columns, put into the spec where that is silent."""

from collections.abc import Mapping

from obligor.intake.files.description import Declared
from obligor.intake.files.reader import Table
from obligor.model.column_names import columns_named
from obligor.model.protected_traits import protected_trait, trait_of_values
from obligor.model.values import category_key
from obligor.training.options.validation import ExistingModelSpec
from obligor.training.sample.rows import Prepared, Sample
from obligor.training.sample.target import CODINGS
from obligor.training.spec import Spec, SpecT


def with_declared_meanings(spec: SpecT, table: Table, prepared: Prepared) -> SpecT:
    """Codes hide which outcome is the default, and a name such as V3 hides a protected trait."""
    frame = prepared.table.frame if isinstance(prepared.table, Table) else prepared.table
    declared = {name: each for name, each in table.declared.items() if name in frame.columns}
    changes: dict[str, object] = {}
    if traits := [name for name, each in declared.items() if _is_hidden_trait(name, each)]:
        listed = {column for name in spec.protected for column in columns_named(name, traits)}
        changes["protected"] = [*spec.protected, *(name for name in traits if name not in listed)]
    targets = columns_named(spec.target, frame.columns) if spec.target else []
    if len(targets) == 1 and targets[0] in declared:
        changes |= _outcome_codes(spec, declared[targets[0]].value_labels)
    return spec.model_copy(update=changes)


def _is_hidden_trait(name: str, declared: Declared) -> bool:
    meanings = dict.fromkeys(declared.value_labels.values(), 1)
    return not protected_trait(name) and bool(
        (declared.label and protected_trait(declared.label))
        or (meanings and trait_of_values(declared.label or name, meanings))
    )


def _outcome_codes(spec: Spec, labels: Mapping[str, str]) -> dict[str, object]:
    """`bad` and `good` as codes, whether they were given as labels or left to be inferred."""
    codes: dict[str, list[str]] = {}
    for code, label in labels.items():
        codes.setdefault(category_key(label), []).append(code)
    if spec.bad is None and spec.good is None:
        pairs = (pair for pair in CODINGS if set(pair) <= codes.keys())
        bad, good = next(pairs, (None, None))
        # The usual coding is left to the usual inference, which checks it against the default rate.
        if bad is None or good is None or (codes[bad], codes[good]) == (["1"], ["0"]):
            return {}
        return {"bad": codes[bad], "good": codes[good]}
    by_label = {label: found for label, found in codes.items() if label not in labels}
    return {
        key: [code for value in values for code in by_label.get(category_key(value), [value])]
        for key, values in (("bad", spec.bad), ("good", spec.good))
        if values is not None
    }


def with_declared_labels(spec: SpecT, table: Table, sample: Sample) -> SpecT:
    """Only the labels of what may become an input, since the spec is kept in the document."""
    if not table.declared or isinstance(spec, ExistingModelSpec):
        return spec
    read = {predictor.name for predictor in sample.predictors}
    read.update(spec.policy.names_borrowed())
    read.update(name for derivation in spec.derived for name in derivation.sources())
    labels = {n: each.label for n, each in table.declared.items() if n in read and each.label}
    return spec.model_copy(update={"labels": labels | spec.labels})
