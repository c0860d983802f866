"""Which logged decisions a retraining learns from, and what stands in for an unknown outcome."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from obligor.stats.expansion import shift_to_rate, shifted
from obligor.validation.results.population import Population
from obligor.validation.review import FEW_TO_TEST

# One row for each decision, oldest first.
FACTS = pl.Schema(
    {
        "version": pl.Int64(),
        "pd": pl.Float64(),
        "defaulted": pl.Boolean(),
        # A loan was made, so an outcome is owed.
        "is_loan": pl.Boolean(),
        "matured": pl.Boolean(),
        # Old enough to be used: matured, or opened by the day to which defaults are reported.
        "is_due": pl.Boolean(),
        "erased": pl.Boolean(),
        "opened_on": pl.Date(),
        "defaulted_on": pl.Date(),
        "observed_on": pl.Date(),
        "profit": pl.Float64(),
        "client": pl.String(),
        "reference": pl.String(),
    }
)
_OBSERVED = pl.col("defaulted").is_not_null()
_CASE = ["client", "reference"]
_IS_REPEAT = pl.col("reference").is_not_null() & (
    _OBSERVED.any().over(_CASE) | ~pl.struct(_CASE).is_last_distinct()
)


@dataclass(frozen=True)
class Choice:
    # For each decision: whether it is used, and the PD that stands in for its outcome, if any.
    used: pl.Series
    pds: pl.Series
    # How many were left out for each reason, by the names of the job's result.
    left_out: dict[str, int]


def with_silence_as_good(facts: pl.DataFrame) -> pl.DataFrame:
    """Where every default is reported, a loan with no outcome has not defaulted so far."""
    is_silent = pl.col("is_loan") & ~_OBSERVED
    # Of a reference that was approved and then scored again, the approval is the loan.
    is_last = pl.struct(*_CASE, "is_loan").is_last_distinct() & ~_OBSERVED.any().over(_CASE)
    is_good = is_silent & (pl.col("reference").is_null() | is_last)
    return facts.with_columns(defaulted=pl.when(is_good).then(False).otherwise("defaulted"))


def choose(facts: pl.DataFrame, set_levels: Mapping[int, Population]) -> Choice:
    """`set_levels` holds the versions whose level was set by a `default_rate`."""
    reasons = {
        "immature": ~pl.col("is_due") & _OBSERVED,
        "immature_without_outcome": ~pl.col("is_due"),
        "unreported": ~_reported_period(facts),
        "erased": pl.col("erased"),
        "repeats": ~_OBSERVED & _IS_REPEAT,
        "without_pd": ~_OBSERVED & pl.col("pd").is_null(),
    }
    why = facts.select(
        pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in reasons.items())
    ).to_series()
    pds = _at_observed_level(facts, set_levels).set(facts["defaulted"].is_not_null(), None)
    return Choice(why.is_null(), pds, {name: int((why == name).sum()) for name in reasons})


def _reported_period(facts: pl.DataFrame) -> pl.Expr:
    """From the first outcome to the last, and beyond only on a side where no loan lacks one.

    Otherwise every row there would be a guess, and would only hold the new model to the old.
    """
    known = facts["defaulted"].is_not_null().arg_true()
    owed = facts.select(pl.col("is_loan") & ~_OBSERVED & ~_IS_REPEAT).to_series().arg_true()
    first = known[0] if (owed < known[0]).any() else 0
    last = known[-1] if (owed > known[-1]).any() else len(facts)
    return pl.int_range(pl.len()).is_between(first, last)


def _at_observed_level(facts: pl.DataFrame, set_levels: Mapping[int, Population]) -> pl.Series:
    """A PD that was set to a long-run rate is moved to the level of its version's real outcomes.

    Otherwise the gap between the two levels would be learnt as an effect of the inputs.
    """
    pds = facts["pd"].to_numpy().copy()
    for version, population in set_levels.items():
        own = (facts["version"] == version) & facts["pd"].is_not_null()
        seen = facts.filter(own, "matured", _OBSERVED)
        defaults = int(seen["defaulted"].sum())
        if min(defaults, len(seen) - defaults) >= FEW_TO_TEST:
            shift = shift_to_rate(seen["pd"].to_numpy(), np.ones(len(seen)), defaults / len(seen))
        else:
            shift = -population.log_odds_shift if population.long_run else 0.0
        pds[own.to_numpy()] = shifted(pds[own.to_numpy()], shift)
    return pl.Series(pds, nan_to_null=True)
