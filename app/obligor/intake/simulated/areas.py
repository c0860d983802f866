"""Simulated card applicants whose risk depends, by known amounts, on the area they live in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError

# The true log-odds of default. The two `area_` inputs are the same throughout a postcode.
FIXED_EFFECTS = {
    "intercept": -0.6,
    "income": -0.02,
    "age": -0.015,
    "enquiries": 0.2,
    "dependents": 0.1,
    "derogatory_reports": 0.4,
    "owns_home": -0.3,
    "area_income": -0.04,
    "area_unemployment": 0.06,
}
# The standard deviations of the independent normal amounts that each postcode adds to those.
RANDOM_DEVIATIONS = {
    "intercept": 0.6,
    "enquiries": 0.2,
    "dependents": 0.25,
    "derogatory_reports": 0.4,
    "owns_home": 0.6,
}
ROWS_PER_AREA = 200

SPEC: dict[str, Any] = {"recipe": "multilevel", "target": "default", "group": "postcode"}


@dataclass(frozen=True)
class SimulatedAreas:
    applicants: pl.DataFrame
    effects: pl.DataFrame  # what each postcode truly adds to the intercept and to each slope


def simulate_areas(rows: int = 20_000, seed: int = 0) -> pl.DataFrame:
    """`rows` applicants, about 200 to a postcode."""
    return simulate_areas_with_effects(rows, seed).applicants


def simulate_areas_with_effects(rows: int, seed: int = 0) -> SimulatedAreas:
    if rows < 1:
        raise InvalidInputError(f"A sample needs at least one row; got {rows}.")
    random = np.random.default_rng(seed)
    count = max(rows // ROWS_PER_AREA, 10)
    postcodes = pl.Series("postcode", [f"P{number:05}" for number in range(1, count + 1)])
    wealth = random.standard_normal(count)
    population = random.gamma(3, size=count)
    area = random.choice(count, rows, p=population / population.sum())

    def descriptor(level: float, tie_to_wealth: float, decimals: int) -> Any:
        values = level * np.exp(tie_to_wealth * wealth + random.normal(0, 0.15, count))
        return values.round(decimals)[area]

    columns = {
        "income": (32 * np.exp(0.1 * wealth[area] + random.normal(0, 0.4, rows))).round(1),
        "age": np.minimum(18 + random.gamma(3, 6, rows), 85).astype(np.int64),
        "enquiries": random.negative_binomial(2, 0.6, rows),
        "dependents": random.poisson(1.0, rows),
        "derogatory_reports": random.negative_binomial(1, 0.7, rows),
        "owns_home": random.binomial(1, 0.45, rows),
        "area_income": descriptor(36, 0.25, 1),
        "area_unemployment": descriptor(6, -0.3, 1),
        "area_graduates": descriptor(20, 0.3, 1),
    }
    effects = {name: random.normal(0, size, count) for name, size in RANDOM_DEVIATIONS.items()}
    values = columns | {"intercept": np.ones(rows)}
    log_odds = sum(slope * values[name] for name, slope in FIXED_EFFECTS.items())
    log_odds += sum(effect[area] * values[name] for name, effect in effects.items())
    default = (random.logistic(size=rows) < log_odds).astype(np.int8)
    return SimulatedAreas(
        pl.DataFrame({"postcode": postcodes.gather(area), **columns, "default": default}),
        pl.DataFrame({"postcode": postcodes, **effects}),
    )
