"""Simulated loan applications, with the gaps, codes and unusable columns of a real file."""

import numpy as np
import polars as pl
from scipy.special import expit

NEVER_DELINQUENT = -1
SPEC = {
    "target": "default",
    "special": {"months_since_delinquency": [NEVER_DELINQUENT]},
    "horizon_months": 12,
}

# Each category's share of applicants, and its effect on the log-odds of default.
_HOUSING = {
    "mortgage": (0.38, -0.1),
    "rent": (0.4, 0.25),
    "own": (0.12, -0.3),
    "family": (0.1, 0.1),
}
_PURPOSE = {
    "car": (0.28, -0.2),
    "consolidation": (0.34, 0.15),
    "home improvement": (0.2, -0.1),
    "education": (0.08, 0.0),
    "business": (0.1, 0.5),
}


def simulate_applications(rows: int = 10_000, seed: int = 0) -> pl.DataFrame:
    """About one in ten defaults. Gender has no effect."""
    rng = np.random.default_rng(seed)
    applicants, log_odds = simulate_applicants(rows, rng)
    return applicants.with_columns(default=(rng.random(rows) < expit(log_odds)).astype(np.int64))


def simulate_applicants(rows: int, rng: np.random.Generator) -> tuple[pl.DataFrame, np.ndarray]:
    """With each one's log-odds of default."""
    strain = rng.normal(size=rows)
    age = np.floor(18 + rng.gamma(3.5, 6, rows)).clip(18, 85)
    income = np.round(rng.lognormal(8 + 0.008 * (age.clip(None, 50) - 38), 0.45), -1)
    amount = np.round(income * rng.lognormal(1.0, 0.6, rows), -2).clip(500)
    employed = np.round((age - 17) * rng.beta(1.2, 3.5, rows), 1)
    unstated = rng.random(rows) < 0.07
    debt = np.round(expit(-1 + 0.35 * strain + rng.normal(0, 0.55, rows)), 3)
    utilisation = np.round(expit(-0.4 + 0.7 * strain + rng.normal(0, 1, rows)), 3)
    enquiries = rng.poisson(np.exp(0.1 + 0.35 * strain))
    delinquent = rng.random(rows) < expit(-1 + 0.6 * strain)
    since = np.where(delinquent, rng.integers(1, 84, rows), NEVER_DELINQUENT)
    housing, housing_effect = _choose(rng, _HOUSING, rows)
    purpose, purpose_effect = _choose(rng, _PURPOSE, rows)
    log_odds = (
        -3.25
        - 0.6 * np.log(income / 3000)
        + 0.3 * np.log(amount / 8000)
        + 0.6 * np.exp(-(age - 18) / 10)
        + np.where(unstated, 0.35, -0.25 * np.log1p(employed))
        + 2.5 * np.maximum(debt - 0.25, 0)
        + 1.7 * utilisation**2
        + 0.2 * enquiries
        + delinquent * (0.2 + 1.2 * np.exp(-since / 20))
        + housing_effect
        + purpose_effect
    )
    applicants = pl.DataFrame(
        {
            "application_id": np.arange(100_001, 100_001 + rows),
            "applied_on": np.datetime64("2023-01-01") + np.sort(rng.integers(0, 731, rows)),
            "gender": pl.Series(["female", "male"]).gather(rng.integers(0, 2, rows)),
            "age": age.astype(np.int64),
            "monthly_income": income.astype(np.int64),
            "loan_amount": amount.astype(np.int64),
            "purpose": purpose,
            "housing": housing,
            "years_employed": pl.Series(np.where(unstated, np.nan, employed), nan_to_null=True),
            "debt_to_income": debt,
            "card_utilisation": utilisation,
            "enquiries_6m": enquiries,
            "months_since_delinquency": since,
        }
    )
    return applicants, log_odds


def _choose(
    rng: np.random.Generator, categories: dict[str, tuple[float, float]], rows: int
) -> tuple[pl.Series, np.ndarray]:
    shares, effects = np.array(list(categories.values())).T
    chosen = rng.choice(len(categories), rows, p=shares)
    return pl.Series(list(categories)).gather(chosen), effects[chosen]
