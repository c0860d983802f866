"""The models that the recipe compares, from the pooled logit up, and how each is fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from obligor.model.effects import Effect, Groups, RandomSlope
from obligor.recipes.multilevel.grouping import Grouping
from obligor.stats.arrays import Floats
from obligor.stats.logit import LogitFit, fit_logit
from obligor.stats.mixed.fit import MixedFit
from obligor.stats.mixed.gibbs import Sampling, fit_gibbs
from obligor.stats.mixed.likelihood import fit_laplace, fit_quadrature
from obligor.stats.mixed.problem import GroupedSample
from obligor.training.fitted import Fitted
from obligor.training.fitting.design_matrix import Design
from obligor.training.fitting.logit_checks import guard_separation
from obligor.training.options.multilevel import INTERCEPT, Method, MultilevelSpec
from obligor.training.sample.rows import Predictor, Rows
from obligor.validation.findings import Findings


@dataclass(frozen=True)
class Rung:
    method: Method | Literal["logit"]
    random: tuple[str, ...] = ()  # the intercept, if it varies, and then the slopes

    @property
    def slopes(self) -> list[str]:
        return [name for name in self.random if name != INTERCEPT]

    @property
    def name(self) -> str:
        if not self.random:
            return "pooled"
        kind = "random_slopes" if self.slopes else "random_intercept"
        return kind + "_mcmc" * (self.method == "mcmc")


def rungs_of(spec: MultilevelSpec) -> list[Rung]:
    """The pooled model comes first even when the spec names its method, for comparison."""
    random = (INTERCEPT,) * (INTERCEPT in spec.random) + tuple(spec.slopes)
    if spec.method:
        return [Rung("logit"), Rung(spec.method, random)]
    rungs = [Rung("logit"), Rung("quadrature", (INTERCEPT,))]
    return [*rungs, Rung("laplace", random), Rung("mcmc", random)] if spec.slopes else rungs


@dataclass(frozen=True)
class Candidate:
    rung: Rung
    design: Design
    fixed: LogitFit  # the fixed effects; under MCMC the log-likelihood is NaN
    fitted: Fitted
    mixed: MixedFit | None = None
    variance_parameters: int = 0
    intraclass_correlation: float | None = None

    @property
    def aic(self) -> float:
        return self.fixed.aic + 2 * self.variance_parameters


@dataclass(frozen=True)
class Setting:
    """What stays the same on every set of rows that the ladder is fitted to."""

    spec: MultilevelSpec
    predictors: Sequence[Predictor]
    grouping: Grouping
    sampling: Sampling


class Ladder:
    """Fits any rung to one set of rows, which hold their group as a column."""

    def __init__(self, rows: Rows, setting: Setting, findings: Findings) -> None:
        self.rows, self.setting = rows, setting
        self.design = Design.learn(rows, setting.predictors, findings)
        self.x = self.design.matrix(rows)
        self.separation, self.penalty = guard_separation(
            self.x, rows.y, self.design.blocks, "ridge", findings, self.design.indicators
        )
        levels = rows.levels(setting.grouping.name)
        self.groups = levels.values
        # Rows without a group form one more.
        self.codes = np.where(levels.codes < 0, len(self.groups), levels.codes)

    def fit(self, rung: Rung, progress: Callable[[float], None]) -> Candidate:
        progress(0.0)
        rows = self.rows
        if rung.method == "logit":
            pooled = fit_logit(self.x, rows.y, weights=rows.weights, penalty=self.penalty)
            fitted = Fitted(pooled.intercept, self.design.effects(pooled.slopes))
            return Candidate(rung, self.design, pooled, fitted)

        design, x = self._fixed_part(rung)
        z, slopes = self._random_part(rung)
        sample = GroupedSample(x, z, rows.y, self.codes, rows.weights)
        mixed = self._estimate(sample, rung, design, progress)
        value = np.nan if mixed.log_likelihood is None else mixed.log_likelihood
        fixed = LogitFit(
            mixed.estimates,
            mixed.sampling_covariance,
            value,
            value,
            mixed.converged,
            mixed.iterations,
        )
        grouping = self.setting.grouping
        effects: dict[str, Effect] = design.effects(fixed.slopes)
        effects[grouping.name] = self._group_effect(rung, mixed, slopes)
        fitted = Fitted(
            fixed.intercept,
            effects,
            derived=[grouping.derivation] if grouping.derivation else [],
            reasons={grouping.name: grouping.reason} if grouping.reason else {},
        )
        count = len(rung.random)
        parameters = count * (count + 1) // 2 if self._is_correlated(rung) else count
        # On the latent scale, where an applicant's own noise is logistic.
        between = float(np.average((z @ mixed.covariance * z).sum(axis=1), weights=rows.weights))
        share = between / (between + np.pi**2 / 3)
        return Candidate(rung, design, fixed, fitted, mixed, parameters, share)

    def group_level_inputs(self) -> list[str]:
        """The inputs that are the same throughout each group."""
        member = np.unique(self.codes, return_index=True)[1][self.codes]
        return [
            name
            for name, columns in self.design.blocks.items()
            if all((self.x[:, column] == self.x[member, column]).all() for column in columns)
        ]

    def _is_correlated(self, rung: Rung) -> bool:
        return rung.method == "laplace" and self.setting.spec.correlated is not False

    def _fixed_part(self, rung: Rung) -> tuple[Design, Floats]:
        zero = set(self.setting.spec.zero_mean) & set(rung.slopes)
        if not zero:
            return self.design, self.x
        kept = [
            position
            for position, column in enumerate(self.design.columns)
            if column.kind != "slope" or column.input not in zero
        ]
        return self.design.keep(kept), self.x[:, kept]

    def _random_part(self, rung: Rung) -> tuple[Floats, list[RandomSlope]]:
        """A gap or a special code stands at the input's mean, as it does in the fixed part."""
        z, slopes = np.ones((len(self.rows), len(rung.random))), []
        predictors = {part.name: part for part in self.setting.predictors}
        for name in rung.slopes:
            values = self.rows.quantities(predictors[name])
            known = ~np.isnan(values)
            fill = np.average(values[known], weights=self.rows.weights[known]) if known.any() else 0
            z[:, rung.random.index(name)] = np.where(known, values, fill)
            slopes.append(RandomSlope(input=name, fill=float(fill)))
        return z, slopes

    def _estimate(
        self, sample: GroupedSample, rung: Rung, design: Design, progress: Callable[[float], None]
    ) -> MixedFit:
        penalty = replace(self.penalty, indicators=design.indicators)
        if rung.method == "quadrature":
            return fit_quadrature(
                sample, points=self.setting.spec.quadrature_points, penalty=penalty
            )
        if rung.method == "laplace":
            return fit_laplace(sample, correlated=self._is_correlated(rung), penalty=penalty)
        return fit_gibbs(sample, self.setting.sampling, penalty=penalty, progress=progress)

    def _group_effect(self, rung: Rung, mixed: MixedFit, slopes: list[RandomSlope]) -> Groups:
        effects, named = mixed.group_effects.tolist(), len(self.groups)
        return Groups(
            input=self.setting.grouping.name,
            intercept=INTERCEPT in rung.random,
            slopes=slopes,
            covariance=mixed.covariance.tolist(),
            effects=dict(zip(self.groups, effects[:named], strict=True)),
            missing=self._blank_group(mixed, rung, slopes) if len(effects) > named else None,
        )

    def _blank_group(self, mixed: MixedFit, rung: Rung, slopes: list[RandomSlope]) -> list[float]:
        """The effects for a blank group, limited by `when_missing`.

        It is one group of many, so nothing is refitted. Slopes of its own could reward some
        applicants, so it takes those of its limit.
        """
        spec, grouping = self.setting.spec, self.setting.grouping
        sources = [part.name for part in grouping.descriptors] or [grouping.name]
        rules = set(map(spec.blank_rule, sources)) - {"learnt", "refuse"}
        stated, own = mixed.group_effects[:-1], mixed.group_effects[-1]
        if not rules or not len(stated):
            return list(map(float, own))
        typical = np.array([1.0] * (INTERCEPT in rung.random) + [slope.fill for slope in slopes])
        if "worst" in rules:
            limit = stated[(stated @ typical).argmax()].copy()
        else:
            sizes = np.bincount(self.codes, self.rows.population)[:-1]
            limit = np.average(stated, axis=0, weights=sizes)
        if INTERCEPT in rung.random:
            limit[0] += max((own - limit) @ typical, 0.0)
        return list(map(float, limit))
