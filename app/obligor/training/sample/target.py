"""From the target column to defaults, and from the weight column to frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError, suggestion
from obligor.model.labels import words_of
from obligor.model.remedy import Remedy
from obligor.model.values import LARGEST, category_key
from obligor.phrases import counted, joined, listed, quoted
from obligor.stats.arrays import Floats
from obligor.training.sample.rows import Levels, Mask, levels_of
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.results.samples import TargetCoding

# Each pair is (default, not default). Only the last says so itself.
CODINGS = (("1", "0"), ("true", "false"), ("yes", "no"), ("y", "n"), ("bad", "good"))
# A flag is 1 in one tool and true in the next.
_TRUTHS = (("1", "true"), ("true", "1"), ("0", "false"), ("false", "0"))
_GOOD_WORDS = {"good", "repaid", "paid", "solvent", "creditworthy", "creditability", "performing"}
_BAD_WORDS = {"bad", "default", "defaulted", "delinquent"}
_NEGATIONS = {"not", "non", "no", "never", "bad", "late"}
_RUNNING_WORDS = {"current", "active", "open", "running", "ongoing", "issued", "live", "repaying"}
_UNDECIDED_WORDS = {"pending", "grace", "late", "arrears", "unknown", "indeterminate"}
_MOST_STATUSES = 30


@dataclass(frozen=True)
class Outcomes:
    """`y` is 1 for a default, 0 for a good case and NaN for a row that is neither."""

    y: Floats
    coding: TargetCoding


def read_outcomes(column: pl.Series, weights: Floats, spec: Spec, findings: Findings) -> Outcomes:
    levels = levels_of(column)
    keys = [category_key(value) for value in levels.values]
    seen = f"The target {quoted(column.name)} holds {_values_seen(levels)}."
    if len(keys) < 2:
        raise InvalidInputError.at("/target", f"{seen} Training needs defaults and good cases.")
    bad = _stated(spec.bad, "bad", levels, seen, findings)
    good = _stated(spec.good, "good", levels, seen, findings)
    if bad & good:
        raise InvalidInputError.at("/good", f"{listed(sorted(bad & good))} is also under `bad`.")
    inferred = not bad and not good
    if inferred:
        bad = _infer_bad(keys, seen)
    bad, good = bad or set(keys) - good, good or set(keys) - bad
    if not bad or not good:
        place = "/good" if spec.bad is None else "/bad"
        raise InvalidInputError.at(place, f"{seen} That leaves only one outcome; list fewer.")

    outcome = [1.0 if key in bad else 0.0 if key in good else np.nan for key in keys]
    y = np.array([*outcome, np.nan])[levels.codes]
    bad_values, good_values = (
        [value for value, key in zip(levels.values, keys, strict=True) if key in chosen]
        for chosen in (bad, good)
    )
    _report_dropped(column.name, levels, y, findings)
    if inferred and bad != {"bad"}:
        _doubt_inference(column.name, y, weights, (bad_values[0], good_values[0]), findings)
    if spec.good is None and len(good) > 1 and spec.dates is None:
        findings.note(
            "good_values",
            f"These values of {quoted(column.name)} were all counted as good: "
            f"{listed(good_values)}. If some mean neither good nor bad, list the truly good ones "
            "under `good`, and the other rows will be dropped. Loans that are still running need "
            "`dates` instead.",
            *_stating_good(good_values),
        )
    coding = TargetCoding(
        column=column.name, bad=bad_values[:100], good=good_values[:100], inferred=inferred
    )
    return Outcomes(y, coding)


def _stating_good(values: Sequence[str]) -> list[Remedy]:
    """Dropping running loans is never offered: it keeps their peers' early defaults."""
    if len(values) > _MOST_STATUSES:
        return []
    remedies = [Remedy(label="Count them all as good", set={"good": list(values)}, optional=True)]
    if any(map(says_running, values)):
        return remedies
    undecided = [value for value in values if _UNDECIDED_WORDS & set(words_of(value))]
    if undecided and (ended := [value for value in values if value not in undecided]):
        label = f"Drop the rows that are {listed(undecided, 3)}"
        remedies.insert(0, Remedy(label=label, set={"good": ended}))
    return remedies


def says_running(status: str) -> bool:
    words = set(words_of(status))
    return bool(words & _RUNNING_WORDS) and not words & _NEGATIONS


def read_weights(column: pl.Series, wanted: Mask, key: str) -> Floats:
    """A row that is not wanted weighs nothing, whatever its cell holds."""
    remedy = "A weight is a number, 0 or more, that says how many cases its row stands for."
    if not column.dtype.is_numeric():
        raise InvalidInputError.at(f"/{key}", f"{quoted(column.name)} is not numeric. {remedy}")
    weights = np.where(wanted, column.cast(pl.Float64).to_numpy(), 0.0)
    for fault, wrong in (
        ("empty or negative", np.flatnonzero(~(weights >= 0))),
        (f"over {LARGEST:g}", np.flatnonzero(weights > LARGEST)),
    ):
        if len(wrong):
            raise InvalidInputError.at(
                f"/{key}",
                f"{quoted(column.name)} is {fault} in {counted(len(wrong), 'row')}, "
                f"first in row {wrong[0] + 1:,} of the data. {remedy}",
            )
    return weights


def respellings(present: set[str]) -> dict[str, str]:
    """What a spec's flag means in a column that holds these category keys."""
    return {said: meant for said, meant in _TRUTHS if said not in present and meant in present}


def _values_seen(levels: Levels) -> str:
    counts = np.bincount(levels.codes[levels.codes >= 0], minlength=len(levels.values))
    order = np.argsort(-counts, kind="stable")
    phrases = [f"{quoted(levels.values[i])} ({counted(counts[i], 'row')})" for i in order]
    return ("only " if len(phrases) == 1 else "") + (joined(phrases, 12) or "no values")


def _stated(
    values: Sequence[object] | None, key: str, levels: Levels, seen: str, findings: Findings
) -> set[str]:
    """The outcome values in the spec that the column really holds."""
    present = {category_key(value) for value in levels.values}
    respelt = respellings(present)
    keys = {category_key(value): str(value) for value in values or ()}
    wanted = {respelt.get(key, key): value for key, value in keys.items()}
    absent = [value for spelling, value in wanted.items() if spelling not in present]
    if absent:
        hint = suggestion(absent[0], levels.values)
        message = f"{seen} No row has {listed(absent)}, listed under `{key}`.{hint}"
        if len(absent) == len(wanted):
            raise InvalidInputError.at(f"/{key}", message)
        meant = [value for value in values or () if str(value) not in absent]
        remedy = Remedy(label=f"Drop {listed(absent, 3)} from the {key} values", set={key: meant})
        findings.warn("target_value_unseen", message, remedy)
    return present & wanted.keys()


def _infer_bad(keys: Sequence[str], seen: str) -> set[str]:
    for bad, good in CODINGS:
        if set(keys) == {bad, good}:
            return {bad}
    raise InvalidInputError.at("/bad", f"{seen} List the values that mean default under `bad`.")


def _report_dropped(name: str, levels: Levels, y: Floats, findings: Findings) -> None:
    empty = levels.codes < 0
    unlisted = np.isnan(y) & ~empty
    values = [levels.values[code] for code in np.unique(levels.codes[unlisted])]
    for rows, why in (
        (empty, "is empty"),
        (unlisted, f"is neither good nor bad: {listed(values)}"),
    ):
        if rows.any():
            report = findings.warn if rows.mean() > 0.05 else findings.note
            report(
                "rows_dropped", f"Dropped {counted(rows.sum(), 'row')} where {quoted(name)} {why}."
            )


def suggests_repayment(name: str) -> bool:
    """Whether 1 or "yes" in a column of this name is likelier to mean repaid than defaulted."""
    words = set(words_of(name))
    return bool(words & _GOOD_WORDS) and not words & _NEGATIONS


def _doubt_inference(
    name: str, y: Floats, weights: Floats, values: tuple[str, str], findings: Findings
) -> None:
    """0/1 and yes/no do not say which is default, and a wrong guess turns every PD round."""
    bad, good = float(weights[y == 1].sum()), float(weights[y == 0].sum())
    if bad > good:
        doubt = f"that is the majority ({bad / (bad + good):.0%})"
    elif suggests_repayment(name):
        doubt = "the column's name suggests the opposite"
    else:
        return
    kept, turned = (Remedy(label=f"{quoted(v)} means default", set={"bad": [v]}) for v in values)
    says_default = bool(set(words_of(name)) & _BAD_WORDS) and not suggests_repayment(name)
    findings.block(
        "target_direction",
        f"{quoted(values[0])} in {quoted(name)} was taken to mean default, yet {doubt}. If it "
        f'means repaid, every PD is inverted. Train again with `bad`: ["{values[1]}"] if that is '
        f'default, or `bad`: ["{values[0]}"] to confirm.',
        *((kept, turned) if says_default else (turned, kept)),
    )
