"""Khudnitskaya's multilevel scorecard: find the groups, fit the ladder, and serve one rung."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from obligor.errors import InvalidInputError
from obligor.model.remedy import Remedy
from obligor.phrases import listed
from obligor.recipes.multilevel import tables
from obligor.recipes.multilevel.comparison import (
    Forecasts,
    choose,
    cross_validate,
    document_of,
    pds_of,
)
from obligor.recipes.multilevel.grouping import check_groups, learn_grouping, numeric_predictors
from obligor.recipes.multilevel.ladder import Ladder, Setting, rungs_of
from obligor.recipes.multilevel.review import review_choice, review_mixed
from obligor.stats.mixed.gibbs import Sampling
from obligor.training.fitted import Fitted
from obligor.training.fitting.fine_bins import with_frequencies
from obligor.training.fitting.logit_checks import review_fit
from obligor.training.options.multilevel import MultilevelSpec
from obligor.training.progress import Run
from obligor.training.sample.leakage import check_leakage
from obligor.training.sample.rows import Predictor, Sample
from obligor.validation.results.validation import Validation


def fit(sample: Sample, spec: MultilevelSpec, run: Run) -> Fitted:
    findings, rungs = run.findings, rungs_of(spec)
    sample = with_frequencies(sample, findings)
    if spec.method == "mcmc" and spec.correlated and len(spec.random) > 1:
        findings.warn(
            "independent_effects",
            "MCMC fits independent effects, so `correlated` was not followed. For their "
            "covariances, use the method 'laplace'.",
            Remedy(label="Fit by Laplace's method", set={"method": "laplace", "mcmc": None}),
        )
    run.progress(0.2, "finding the groups")
    grouping = learn_grouping(sample, spec, findings)
    grouped = replace(sample, all=grouping.add_to(sample.all))
    check_groups(grouped.train, grouping, findings)

    sampling = Sampling(**spec.mcmc.model_dump(), seed=spec.seed)
    setting = Setting(spec, _predictors(sample, spec, run), grouping, sampling)
    ladder = Ladder(grouped.train, setting, findings)
    _require_slopes(ladder, spec)
    candidates = [
        ladder.fit(
            rung, partial(_between(run, 0.25, 0.55, at, len(rungs)), stage=f"fitting {rung.name}")
        )
        for at, rung in enumerate(rungs)
    ]

    inner, chosen = None, len(rungs) - 1
    if spec.method is None:
        inner = cross_validate(sample, grouped.train, rungs, setting, _between(run, 0.55, 0.75))
        chosen = choose(candidates, inner)
    served = candidates[chosen]
    # When the pooled model is served, the analyst still wants to see how much the groups differ.
    shown = chosen or 1

    run.progress(0.75, "comparing the models")
    documents = [document_of(candidate, sample, spec) for candidate in candidates]
    train, test = sample.train, None
    parts = {"train": (grouped.train, pds_of(documents[shown], train), pds_of(documents[0], train))}
    if (test_rows := sample.test) and grouped.test:
        test = Forecasts(test_rows, [pds_of(document, test_rows) for document in documents])
        parts["test"] = grouped.test, test.pds[shown], test.pds[0]

    if served.fixed.converged or served.mixed is None:
        review_fit(served.fixed, served.design.blocks, findings)
    for candidate in candidates:
        review_mixed(candidate, candidate is served, spec, findings)
    review_choice(candidates, chosen, inner, test, findings)
    random_effects = tables.random_effects_table(candidates[shown], ladder, shown == chosen)
    return replace(
        served.fitted,
        title="Multilevel scorecard",
        fit=tables.fixed_effects_table(served, ladder).replace(random_effects=random_effects),
        tables=Validation(
            candidates=tables.candidates_table(candidates, chosen, inner, test),
            groups=tables.groups_table(candidates[shown], ladder, parts),
            clusters=grouping.table,
        ),
    )


def _predictors(sample: Sample, spec: MultilevelSpec, run: Run) -> list[Predictor]:
    """An input with a random slope is an input of every rung, so that they compare fairly."""
    slopes = {
        part.name: part for part in numeric_predictors(sample.train, spec.slopes, spec, "/random")
    }
    predictors = [
        replace(slopes.pop(part.name, part), blank_tied=part.blank_tied)
        for part in sample.predictors
    ]
    check_leakage(sample.all.observed, list(slopes.values()), [], run.findings)
    return [*predictors, *slopes.values()]


def _require_slopes(ladder: Ladder, spec: MultilevelSpec) -> None:
    fitted = {column.input for column in ladder.design.columns if column.kind == "slope"}
    if lost := [name for name in spec.slopes if name not in fitted]:
        raise InvalidInputError.at(
            "/random",
            f"No slope can be fitted for {listed(lost)}, which is constant or follows exactly from "
            "other inputs. Leave out one or the other.",
        )


def _between(
    run: Run, start: float, end: float, step: int = 0, steps: int = 1
) -> Callable[..., None]:
    """Reports a share of one of the steps that fill a stretch of the whole training."""
    return lambda share, stage: run.progress(start + (end - start) * (step + share) / steps, stage)
