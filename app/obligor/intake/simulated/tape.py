"""A simulated loan tape: a growing book as it stood on one day, with most loans still running."""

import numpy as np
import polars as pl
from scipy.special import expit

from obligor.intake.simulated.applications import simulate_applicants

AS_OF = np.datetime64("2024-12-31")
HORIZON_MONTHS = 12
SPEC = {
    "target": "status",
    "bad": ["Charged off"],
    "dates": {"opened": "opened_on", "defaulted": "defaulted_on", "as_of": str(AS_OF)},
    "horizon_months": HORIZON_MONTHS,
    "special": {"months_since_delinquency": [-1]},
}
# What a lender would call each input in a letter.
LABELS = {
    "product": "The kind of loan",
    "age": "Your age",
    "monthly_income": "Your monthly income",
    "loan_amount": "The amount asked for",
    "purpose": "The loan's purpose",
    "housing": "Your housing",
    "years_employed": "Your time in work",
    "debt_to_income": "Your debt beside your income",
    "card_utilisation": "Your use of credit cards",
    "enquiries_6m": "The number of recent credit enquiries",
    "months_since_delinquency": "The time since you last paid late",
}

_DAYS_IN_MONTH = 365.25 / 12
_BOOK_MONTHS, _MONTHLY_GROWTH = 36, 0.04
# The express loan was launched this many months ago, and adds this much to the log-odds.
_LAUNCHED, _EXPRESS_SHARE, _EXPRESS_EFFECT = 10, 0.35, 0.8
_TERM_MONTHS = 24
# Defaults in the second year, as a multiple of those in the first.
_LATER_DEFAULTS = 0.6
_MARGIN = 0.14


def simulate_tape(rows: int = 20_000, seed: int = 0) -> pl.DataFrame:
    """A riskier product starts late, so that it looks safe to whoever ignores the dates."""
    return simulate_tape_with_truth(rows, seed).drop("true_pd", "profit")


def simulate_tape_with_truth(rows: int, seed: int, months_later: int = 0) -> pl.DataFrame:
    """Also each loan's PD within the horizon, and what it earns over its whole life.

    `months_later` moves the day on which the book is seen, and adds no loans.
    """
    rng = np.random.default_rng([seed, 1])
    applicants, log_odds = simulate_applicants(rows, np.random.default_rng(seed))
    growth = np.expm1(_MONTHLY_GROWTH * _BOOK_MONTHS)
    age = _BOOK_MONTHS - np.log1p(growth * np.sort(rng.random(rows))) / _MONTHLY_GROWTH
    is_express = (age < _LAUNCHED) & (rng.random(rows) < _EXPRESS_SHARE)
    pd = expit(log_odds - 0.3 + _EXPRESS_EFFECT * is_express)
    draw = rng.random(rows)
    first_year = 1 + (HORIZON_MONTHS - 1.1) * rng.beta(1.6, 1.4, rows)
    second_year = rng.uniform(HORIZON_MONTHS + 0.1, _TERM_MONTHS, rows)
    ever = draw < pd + _LATER_DEFAULTS * pd * (1 - pd)
    months = np.where(draw < pd, first_year, second_year)
    has_defaulted = ever & (months <= age + months_later)
    status = np.where(age + months_later >= _TERM_MONTHS, "Repaid", "Current")
    opened = AS_OF - (age * _DAYS_IN_MONTH).astype(int)
    defaulted = pl.Series(opened + (months * _DAYS_IN_MONTH).astype(int))
    repaid = np.where(ever, months / _TERM_MONTHS, 1.0)
    earned = applicants["loan_amount"].to_numpy() * ((1 + _MARGIN) * repaid - 1)
    return applicants.drop("applied_on", "application_id").select(
        pl.Series("loan_id", np.arange(500_001, 500_001 + rows)),
        pl.Series("opened_on", opened),
        pl.Series("product", np.where(is_express, "express", "standard")),
        pl.all(),
        status=pl.Series(np.where(has_defaulted, "Charged off", status)),
        defaulted_on=defaulted.set(pl.Series(~has_defaulted), None),
        true_pd=pl.Series(pd),
        profit=pl.Series(earned.round(2)),
    )
