"""Fitting with each blank's effect under the limit that `when_missing` sets.

The recipe fits freely. Wherever a blank then earns more than the average stated value, it is tied
to that average and the recipe fits again, so that the other terms settle around it.

`worst` is fitted likewise, and only then lowered. Tied to the far end of a slope, many good blanks
would flatten it, and the worst applicants who do give the value would no longer lose by it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.model.effects import Effect, Groups, NestedEffect
from obligor.model.remedy import Remedy
from obligor.model.table.effects import EffectCompiler
from obligor.model.values import category_key
from obligor.phrases import listed
from obligor.training.fitted import Fitted, Revised
from obligor.training.progress import Progress, Run
from obligor.training.recipe import Recipe
from obligor.training.sample.rows import Predictor, Rows, Sample
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation

# Of the total. A blank that is over its limit by less is rounding, and needs no second fit.
_TOLERANCE = 1e-9
_FEW_ROWS = 10


class _Limit(NamedTuple):
    value: float
    # In log-odds, by how much the fitted blank is better than `value`, and than the average.
    excess: float
    bonus: float
    # Whether every stated value has the same effect, but for a few rows.
    is_flat: bool


def fit_within_limits(
    recipe: Recipe[Spec], sample: Sample, spec: Spec, run: Run
) -> Fitted | Revised:
    """Each round ties or drops at least one more input, so the rounds come to an end."""
    run = replace(run, progress=_never_back(run.progress))
    bonuses: dict[str, float] = {}
    only_blank: list[str] = []
    while True:
        remarks = _merged(Findings(), run.findings)
        fitted = recipe.fit(sample, spec, replace(run, findings=remarks))
        if isinstance(fitted, Revised):
            _merged(run.findings, remarks)
            return fitted
        limits = dict(_limits(fitted, sample, spec))
        if recipe.limits_blanks:
            fitted = _accepted(fitted, remarks, run.findings)
            unfitted = {n: x for n, x in limits.items() if fitted.effects[n].missing is None}
            return _with_limits(unfitted, fitted)
        flat = [
            p.name for p in _unshared(sample, fitted) if p.name in limits and limits[p.name].is_flat
        ]
        over = {
            p.name: limits[p.name]
            for p in sample.predictors
            if not p.blank_tied and p.name in limits and limits[p.name].bonus > _TOLERANCE
        }
        if not flat and not over:
            break
        only_blank += flat
        bonuses |= {name: limit.bonus for name, limit in over.items()}
        ties = {*over, *_twins(over, limits, sample, spec)}
        kept = [p for p in sample.predictors if p.name not in flat]
        if not kept and not spec.reserved():
            raise InvalidInputError.at("/inputs", f"No input is left. {_only_blank(only_blank)}")
        tied = [replace(p, blank_tied=p.blank_tied or p.name in ties) for p in kept]
        sample = replace(sample, predictors=tied)
    fitted = _accepted(fitted, remarks, run.findings)
    if only_blank:
        run.findings.note("only_blank", _only_blank(only_blank), *as_answers(only_blank, spec))
    bonuses = {name: bonus for name, bonus in bonuses.items() if name in fitted.effects}
    return _with_limits(limits, replace(fitted, blank_bonus=bonuses | fitted.blank_bonus))


def are_too_few(differing: int, stated: int) -> bool:
    """A handful of rows that differ, among thousands that are all alike, teach nothing."""
    return differing <= min(_FEW_ROWS, stated // 1000)


def as_answers(names: list[str], spec: Spec) -> list[Remedy]:
    """The remedy that marks these columns `learnt`, unless it would undo one rule given for all."""
    derived = {derivation.name for derivation in spec.derived}
    if spec.blank_rule("") != "capped" or derived.intersection(names):
        return []
    label = f"Take a blank as an answer in {listed(names, 3)}"
    rules = dict.fromkeys(names, "learnt")
    return [Remedy(label=label, add={"when_missing": rules}, optional=True)]


def _accepted(fitted: Fitted, remarks: Findings, findings: Findings) -> Fitted:
    """Only the fit that is kept has findings, including any that it makes in conclusion."""
    _merged(findings, remarks)
    if (conclude := fitted.conclude) is None:
        return fitted

    def conclude_aloud(document: Document, samples: Samples) -> Validation:
        _merged(remarks, findings)
        sections = conclude(document, samples)
        _merged(findings, remarks)
        return sections

    return replace(fitted, conclude=conclude_aloud)


def _merged(findings: Findings, more: Findings) -> Findings:
    for finding in more:
        findings.add(finding)
    return findings


def _only_blank(names: list[str]) -> str:
    return (
        f"Left out as telling only whether a value was given: {listed(names, 100)}. If a blank is "
        "a real answer there, such as 'never', set `when_missing` to `learnt` for it."
    )


def _never_back(progress: Progress) -> Progress:
    furthest = 0.0

    def report(fraction: float, stage: str) -> None:
        nonlocal furthest
        furthest = max(furthest, fraction)
        progress(furthest, stage)

    return report


def _unshared(sample: Sample, fitted: Fitted) -> list[Predictor]:
    """An input with a random slope has an effect in each group, though its own term be flat."""
    groups = [effect for effect in fitted.effects.values() if isinstance(effect, Groups)]
    sloped = {slope.input for effect in groups for slope in effect.slopes}
    return [predictor for predictor in sample.predictors if predictor.name not in sloped]


def _limits(fitted: Fitted, sample: Sample, spec: Spec) -> Iterator[tuple[str, _Limit]]:
    for name, effect in fitted.effects.items():
        rule = spec.blank_rule(effect.input)
        if isinstance(effect, Groups) or rule == "learnt":
            continue
        if not sample.all.column(effect.input).has_nulls():
            continue
        rows = sample.train
        stated = rows.take(rows.column(effect.input).is_not_null().to_numpy())
        if not len(stated):
            continue
        # Higher is worse.
        risks = _effect_in(effect, stated, spec) * fitted.link.slope
        average = float(np.average(risks, weights=stated.undiscounted.population))
        limit = float(risks.max()) if rule == "worst" else average
        blank = average if effect.missing is None else effect.missing * fitted.link.slope
        differing = np.count_nonzero(np.abs(risks - np.median(risks)) > _TOLERANCE)
        is_flat = effect.missing is not None and are_too_few(int(differing), len(risks))
        yield name, _Limit(limit / fitted.link.slope, limit - blank, average - blank, is_flat)


def _effect_in(effect: NestedEffect, rows: Rows, spec: Spec) -> np.ndarray:
    if effect.known_categories():
        levels = rows.levels(effect.input)
        values = pl.Series(list(map(category_key, levels.values))).gather(levels.codes)
    else:
        values = pl.Series(rows.numbers(effect.input))
    codes = {effect.input: [special.code for special in effect.special]}
    compiled = EffectCompiler({effect.input: pl.col("value")}, codes).compile(effect)
    return values.alias("value").to_frame().select(compiled).to_series().to_numpy()


def _twins(
    over: Mapping[str, _Limit], limits: Mapping[str, _Limit], sample: Sample, spec: Spec
) -> list[str]:
    """Inputs that are blank in the very same rows would only take the bonus over, one a round."""

    def gaps(name: str) -> bytes:
        return np.packbits(sample.train.column(name).is_null().to_numpy()).tobytes()

    rewarded = set(map(gaps, over))
    return [
        name
        for name in (predictor.name for predictor in sample.predictors)
        if spec.blank_rule(name) != "learnt"
        and (name not in limits or limits[name].bonus > -_TOLERANCE)
        and gaps(name) in rewarded
    ]


def _with_limits(limits: Mapping[str, _Limit], fitted: Fitted) -> Fitted:
    """Exactly, since a recipe may fit on a part of the rows, whose average is not quite theirs."""
    effects: dict[str, Effect] = dict(fitted.effects)
    bonuses = dict(fitted.blank_bonus)
    for name, limit in limits.items():
        if limit.excess > 0:
            effects[name] = effects[name].model_copy(update={"missing": limit.value})
            bonuses[name] = bonuses.get(name, 0.0) + limit.excess
    return replace(fitted, effects=effects, blank_bonus=bonuses)
