"""The paper's variants: how the training rows are sampled, and which inputs enter, in what form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from obligor.model.effects import Effect
from obligor.recipes.behavioural.coding import Coded
from obligor.recipes.behavioural.profile import profile
from obligor.recipes.behavioural.selection import Verdict, select
from obligor.recipes.behavioural.transformation import Transformation
from obligor.stats.arrays import Floats, Numbers
from obligor.stats.logit import NO_PENALTY, LogitFit, Penalty, fit_logit
from obligor.training.fitting.design_matrix import Design
from obligor.training.fitting.logit_checks import fit_table, guard_separation, review_fit
from obligor.training.options.behavioural import BehaviouralSpec, VariantName
from obligor.training.sample.rows import Rows, Sample
from obligor.validation.findings import Findings
from obligor.validation.results.fit import FitSummary
from obligor.validation.tally import Tally

_CHUNK_ROWS = 500_000


@dataclass(frozen=True)
class Variant:
    name: VariantName
    title: str
    # None keeps every row.
    goods_per_default: int | None
    selection: bool


VARIANTS = (
    Variant("unbalanced_all", "3:1, all inputs", 3, selection=False),
    Variant("unbalanced_selected", "3:1, with selection", 3, selection=True),
    Variant("balanced_all", "1:1, all inputs", 1, selection=False),
    Variant("balanced_selected", "1:1, with selection", 1, selection=True),
    Variant("full_selected", "Every row, with selection", None, selection=True),
    Variant("full_all", "Every row, all inputs", None, selection=False),
)


@dataclass(frozen=True)
class Population:
    """Every row, train and test. A subset is an array of positions in it."""

    sample: Sample
    spec: BehaviouralSpec

    @property
    def rows(self) -> Rows:
        return self.sample.all

    @cached_property
    def inputs(self) -> list[Coded]:
        return [Coded.of(self.rows, predictor) for predictor in self.sample.predictors]

    def weights(self, positions: Numbers) -> Floats | None:
        is_plain = self.spec.weight is None and self.rows.expansion is None
        return None if is_plain else self.rows.weights[positions]

    def observed(self, positions: Numbers) -> Numbers:
        """The positions whose rows have real outcomes, and so can test a fit."""
        inferred = self.rows.inferred
        return positions if inferred is None else positions[~inferred[positions]]

    def tally(self, positions: Numbers, log_odds: Floats) -> Tally:
        """The outcomes by PD in the population that the rows stand for, from sample log-odds."""
        y, weights, unit = self.rows.y[positions], self.weights(positions), self.rows.expansion
        if unit is None:
            return Tally.of(y, log_odds, weights)
        return Tally.of(y, log_odds + unit.shift, self.rows.weights[positions] * unit.of(y))

    def undersample(self, positions: Numbers, variant: Variant, seed: Sequence[int]) -> Numbers:
        """Every default, and good rows drawn without replacement."""
        if variant.goods_per_default is None:
            return positions
        is_bad = self.rows.y[positions] > 0
        bad, good = positions[is_bad], positions[~is_bad]
        count = min(len(good), variant.goods_per_default * len(bad))
        random = np.random.default_rng([*seed, variant.goods_per_default])
        return np.sort(np.append(bad, random.choice(good, count, replace=False)))

    def good_weight(self, positions: Numbers) -> float:
        return float(self.rows.weights[positions] @ (1 - self.rows.y[positions]))


@dataclass(frozen=True)
class Estimate:
    """A variant fitted on some rows. It has a `design` if it takes all inputs."""

    variant: Variant
    fit: LogitFit
    # The validation's `fit`, for the estimate that is served.
    table: FitSummary | None
    rows: int
    defaults: int
    design: Design | None = None
    transformations: Sequence[Transformation] = ()
    verdicts: Sequence[Verdict] = ()
    # Added to the log-odds, it undoes the under-sampling.
    correction: float = 0.0

    @property
    def inputs(self) -> list[str]:
        if self.design:
            return list(self.design.blocks)
        return [part.profile.coded.name for part in self.transformations]

    def log_odds(self, population: Population, positions: Numbers) -> Floats:
        """Before the correction."""
        total = np.full(len(positions), self.fit.intercept)
        if self.design:
            for start in range(0, len(positions), _CHUNK_ROWS):
                rows = population.rows.take(positions[start : start + _CHUNK_ROWS])
                total[start : start + _CHUNK_ROWS] = self.fit.log_odds(self.design.matrix(rows))
            return total
        for slope, each in zip(self.fit.slopes, self.transformations, strict=True):
            total += (slope * each.z)[each.profile.coded.codes[positions]]
        return total

    def effects(self, population: Population, training: Numbers) -> dict[str, Effect]:
        if self.design:
            return self.design.effects(self.fit.slopes)
        y = population.rows.y[training]
        return {
            part.profile.coded.name: part.effect(
                float(slope), part.profile.coded.counts(training, y, None).rows
            )
            for slope, part in zip(self.fit.slopes, self.transformations, strict=True)
        }


def estimate(
    variant: Variant,
    population: Population,
    training: Numbers,
    seed: Sequence[int],
    findings: Findings | None = None,
) -> Estimate:
    """Fit a variant on the `training` rows. The estimate to be served is given `findings`.

    Keeping a share s of the good rows multiplies the odds of default by 1 / s at every input, so
    log s is the correction to the intercept.
    """
    drawn = population.undersample(training, variant, seed)
    fit = _with_selection if variant.selection else _with_all_inputs
    fitted = fit(variant, population, drawn, findings)
    if population.rows.inferred is not None:
        real = population.rows.y[population.observed(drawn)]
        fitted = replace(fitted, rows=len(real), defaults=int(real.sum()))
    if drawn is training:
        return fitted
    kept = population.good_weight(drawn) / population.good_weight(training)
    return replace(fitted, correction=float(np.log(kept)))


def _with_all_inputs(
    variant: Variant, population: Population, drawn: Numbers, findings: Findings | None
) -> Estimate:
    rows = population.rows.take(drawn)
    design = Design.learn(
        rows, population.sample.predictors, Findings() if findings is None else findings
    )
    problem = _Regression(design.matrix(rows), rows.y, population.weights(drawn), design.indicators)
    fit, table = problem.report(design.names, design.blocks, findings)
    return Estimate(variant, fit, table, len(rows), int(rows.y.sum()), design=design)


def _with_selection(
    variant: Variant, population: Population, drawn: Numbers, findings: Findings | None
) -> Estimate:
    y, weights = population.rows.y[drawn], population.weights(drawn)
    profiles = [profile(coded, coded.counts(drawn, y, weights)) for coded in population.inputs]
    verdicts = select(profiles, drawn, population.rows.weights[drawn], population.spec.selection)
    kept = [Transformation.fit(verdict.profile) for verdict in verdicts if verdict.why == "kept"]
    while True:
        x = np.empty((len(drawn), len(kept)), order="F")
        for column, part in enumerate(kept):
            np.take(part.z, part.profile.coded.codes[drawn], out=x[:, column], mode="clip")
        names = [part.profile.coded.name for part in kept]
        # Only the last fit's findings describe the model.
        remarks = None if findings is None else Findings()
        blocks = {name: [column] for column, name in enumerate(names)}
        fit, table = _Regression(x, y, weights).report(names, blocks, remarks)
        del x
        if (fit.slopes < 0).all():
            break
        # Z falls as risk rises, so a positive coefficient reverses what the input shows alone.
        dropped = kept.pop(int(fit.slopes.argmax())).profile
        verdicts = [replace(v, why="wrong_sign") if v.profile is dropped else v for v in verdicts]
    if findings is not None and remarks is not None:
        for finding in remarks:
            findings.add(finding)
    return Estimate(
        variant, fit, table, len(drawn), int(y.sum()), transformations=kept, verdicts=verdicts
    )


@dataclass(frozen=True)
class _Regression:
    x: Floats
    y: Floats
    weights: Floats | None
    indicators: tuple[int, ...] = ()

    def report(
        self, names: list[str], blocks: dict[str, list[int]], findings: Findings | None
    ) -> tuple[LogitFit, FitSummary | None]:
        """Separated data get a ridge. Only with `findings` is the cause looked for and named."""
        if findings is None:
            fit = self._fit(NO_PENALTY)
            ridge = Penalty(ridge=1.0, indicators=self.indicators)
            return (fit if fit.converged else self._fit(ridge)), None
        separation, penalty = guard_separation(
            self.x, self.y, blocks, "ridge", findings, self.indicators
        )
        fit = self._fit(penalty)
        review_fit(fit, blocks, findings)
        return fit, fit_table(names, fit, separation, penalty)

    def _fit(self, penalty: Penalty) -> LogitFit:
        return fit_logit(self.x, self.y, weights=self.weights, penalty=penalty)
