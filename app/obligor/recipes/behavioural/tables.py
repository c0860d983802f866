"""The behavioural recipe's own tables in the validation."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from obligor.intake.panel.history import DERIVED_INPUTS
from obligor.recipes.behavioural.cohort_index import CohortIndex
from obligor.recipes.behavioural.measures import mean_cap, measures, over_splits, spread
from obligor.recipes.behavioural.trials import Trial
from obligor.recipes.behavioural.variants import Estimate, Population, Variant
from obligor.validation.ranking import auc
from obligor.validation.tally import Tally


def cohort_table(
    population: Population, cohorts: CohortIndex, served: Estimate
) -> list[dict[str, Any]]:
    """The served model on each cohort, train and test together."""
    schema = population.rows.table.schema
    summed = [name for name in DERIVED_INPUTS if name in schema and schema[name].is_integer()]
    table = []
    for cohort, label in enumerate(cohorts.labels):
        positions = np.flatnonzero(cohorts.of_row == cohort)
        rows = population.rows.take(positions)
        tally = Tally.of(rows.y, served.log_odds(population, positions), rows.weights)
        figures = measures(tally, served.correction)
        del figures["cutoffs"]
        sums = {name: rows.column(name).cast(pl.Int64).sum() for name in summed}
        table.append({"month": label, **figures, "auc": auc(tally), "column_sums": sums})
    return table


def candidate_row(variant: Variant, trials: Sequence[Trial], chosen: bool) -> dict[str, Any]:
    first = trials[0]
    ratio, mean_pd, rate = (
        spread([trial.test[name] for trial in trials]) or {}
        for name in ("accuracy_ratio", "mean_pd", "default_rate")
    )
    return {
        **asdict(variant),
        "chosen": chosen,
        "inputs": len(first.inputs),
        "train_rows": first.train_rows,
        "train_defaults": first.train_defaults,
        "intercept_correction": first.correction,
        "accuracy_ratio": ratio.get("mean"),
        "accuracy_ratio_std": ratio.get("std"),
        "mean_pd": mean_pd.get("mean"),
        "default_rate": rate.get("mean"),
    }


def variant_tables(
    variant: Variant,
    trials: Sequence[Trial],
    cohorts: CohortIndex,
    out_of_time: dict[str, Any] | None,
) -> dict[str, Any]:
    return {
        "name": variant.name,
        "title": variant.title,
        "test": over_splits([trial.test for trial in trials]),
        "sampled_test": over_splits([trial.sampled_test for trial in trials]),
        "cohorts": [
            {"month": label, **over_splits([trial.cohorts[cohort] for trial in trials])}
            for cohort, label in enumerate(cohorts.labels)
        ],
        "cap": mean_cap([trial.cap for trial in trials]),
        "out_of_time": out_of_time,
    }


def selection_table(served: Estimate, trials: Sequence[Trial]) -> list[dict[str, Any]]:
    """Each input's fate in the served model, and how many splits kept it."""
    transformations = dict(zip(served.inputs, served.transformations, strict=False))
    table = []
    for verdict in served.verdicts:
        name = verdict.profile.coded.name
        part = transformations.get(name)
        table.append(
            {
                "input": name,
                "accuracy_ratio": verdict.profile.accuracy_ratio,
                "monotone": verdict.profile.monotone,
                "kept": verdict.why == "kept",
                "why": verdict.why,
                "correlated_with": verdict.correlated_with,
                "correlation": verdict.correlation,
                "splits_kept": sum(name in trial.inputs for trial in trials),
                "curve": asdict(part.curve) if part and part.curve else None,
                "points": part.points() if part else [],
            }
        )
    return table
