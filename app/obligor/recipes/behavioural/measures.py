"""The paper's measures of a fitted variant, and their spread over the splits."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from obligor.validation.calibration import confusion
from obligor.validation.ranking import gini
from obligor.validation.tally import Tally, count, share

CUTOFFS = (0.5, 0.25)
CAP_SHARES = np.r_[0:0.2:0.01, 0.2:1.001:0.05].round(2)


def measures(log_odds: Tally, correction: float) -> dict[str, Any]:
    """Cut-offs apply to the uncorrected output, as in the paper; `mean_pd` is corrected."""
    tables = [confusion(log_odds, float(logit(cutoff))) for cutoff in CUTOFFS]
    expected = float(log_odds.rows @ expit(log_odds.risk + correction))
    return {
        "rows": count(log_odds.total),
        "defaults": count(log_odds.total_bad),
        "default_rate": share(log_odds.total_bad, log_odds.total),
        "mean_pd": share(expected, log_odds.total),
        "accuracy_ratio": gini(log_odds),
        "cutoffs": [
            {"cutoff": cutoff}
            | {
                name: getattr(table, name) if log_odds.total_bad else None
                for name in ("accuracy", "sensitivity", "specificity")
            }
            for cutoff, table in zip(CUTOFFS, tables, strict=True)
        ],
    }


def captured(tally: Tally) -> list[float] | None:
    """The CAP curve: the share of all defaults among each share of the rows, riskiest first."""
    if not tally.has_both_classes:
        return None
    rows, defaults = (np.r_[0.0, np.cumsum(mass[::-1])] for mass in (tally.rows, tally.bad))
    curve: list[float] = np.interp(CAP_SHARES, rows / rows[-1], defaults / defaults[-1]).tolist()
    return curve


def mean_cap(curves: Sequence[list[float] | None]) -> list[dict[str, Any]]:
    drawn = [curve for curve in curves if curve]
    spreads = [spread(heights) or {} for heights in zip(*drawn, strict=True)]
    return [
        {"accounts": accounts, "defaults": each["mean"], "defaults_std": each["std"]}
        for accounts, each in zip(CAP_SHARES.tolist(), spreads, strict=False)
    ]


def over_splits(splits: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """`measures` with each figure replaced by its spread."""
    combined: dict[str, Any] = {}
    for key, first in splits[0].items():
        values = [split[key] for split in splits]
        if key == "cutoffs":
            combined[key] = [over_splits(tables) for tables in zip(*values, strict=True)]
        else:
            combined[key] = first if key == "cutoff" else spread(values)
    return combined


def spread(values: Sequence[float | None]) -> dict[str, float | None] | None:
    """Over the splits in which the figure could be computed."""
    known = [value for value in values if value is not None]
    if not known:
        return None
    std = statistics.stdev(known) if len(known) > 1 else None
    return {"mean": statistics.fmean(known), "std": std, "min": min(known), "max": max(known)}
