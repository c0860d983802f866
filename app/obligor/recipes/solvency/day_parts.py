"""The hour of an application, which enters as night, day and evening and not as a slope."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import polars as pl

from obligor.model.effects import Band, Bands, Categories, Effect
from obligor.training.sample.rows import Predictor, Rows

DAY_FROM = 6
EVENING_FROM = 18


def with_day_parts(
    rows: Rows, predictors: Sequence[Predictor], hours: Collection[str]
) -> tuple[Rows, list[Predictor]]:
    """The rows and predictors, with each column in `hours` recoded as three parts of the day."""
    parts = [
        pl.when(pl.col(name) < DAY_FROM)
        .then(pl.lit("night"))
        .when(pl.col(name) < EVENING_FROM)
        .then(pl.lit("day"))
        .when(pl.col(name).is_not_null())
        .then(pl.lit("evening"))
        .alias(name)
        for name in hours
    ]
    recoded = [
        replace(p, kind="category", special=()) if p.name in hours else p for p in predictors
    ]
    return replace(rows, table=rows.table.with_columns(parts)), recoded


def as_hour_bands(effect: Effect) -> Bands:
    """The effect of the three categories, on the hour itself. One never seen counts as usual."""
    assert isinstance(effect, Categories)
    value = {part: row.value for row in effect.categories for part in row.values}
    bands = [
        Band(below=DAY_FROM, value=value.get("night", 0.0)),
        Band(from_=DAY_FROM, below=EVENING_FROM, value=value.get("day", 0.0)),
        Band(from_=EVENING_FROM, value=value.get("evening", 0.0)),
    ]
    return Bands(input=effect.input, bands=bands, missing=effect.missing)
