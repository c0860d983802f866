"""The points of a sample's plots, few enough to be kept with its validation."""

import numpy as np
from scipy import special

from obligor.stats.arrays import Floats
from obligor.stats.expansion import Expansion
from obligor.validation.calibration import risk_groups
from obligor.validation.results.samples import (
    CalibrationPoint,
    Points,
    SampleCurves,
    ScoreHistogram,
)
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally, count

_CURVE_POINTS = 101
_SCORE_BANDS = 30
_DECIMALS = 5


def sample_curves(scored: Scored) -> SampleCurves:
    tally, approved = scored.tally, scored.decision.eq_missing("approve").to_numpy()
    pending = scored.seasoning.pending if scored.seasoning else 0.0
    parts = scored.score, scored.y + pending, scored.whole_weights
    return SampleCurves(
        roc=roc_curve(tally),
        cap=cap_curve(tally),
        calibration=None if scored.pd is None else calibration_curve(tally, scored.expansion),
        scores=_score_histogram(*parts),
        approved_scores=_score_histogram(*(part[approved] for part in parts))
        if approved.any()
        else None,
    )


def roc_curve(tally: Tally) -> Points | None:
    """Shares of good loans and of defaults turned away, as the cut-off rises."""
    return _cumulative(tally.good, tally.bad) if tally.has_both_classes else None


def cap_curve(tally: Tally) -> Points | None:
    """Shares of all cases and of defaults turned away, as the cut-off rises."""
    return _cumulative(tally.rows, tally.bad) if tally.has_both_classes else None


def calibration_curve(tally: Tally, expansion: Expansion | None = None) -> list[CalibrationPoint]:
    """The Hosmer–Lemeshow groups, each with an interval for its default rate."""
    groups = risk_groups(tally)
    points = []
    for rows, defaults, expected in zip(groups.rows, groups.defaults, groups.expected, strict=True):
        lower, upper = _interval(rows, defaults, expansion)
        pd, rate = expected / rows, defaults / rows
        points.append(
            CalibrationPoint(
                rows=count(rows), mean_pd=pd, default_rate=rate, lower=lower, upper=upper
            )
        )
    return points


def jeffreys_interval(rows: float, defaults: float) -> tuple[float, float]:
    """95%, for a default rate. It reaches 0 with no defaults, and 1 with nothing else."""
    lower, upper = special.betaincinv(defaults + 0.5, rows - defaults + 0.5, [0.025, 0.975])
    return float(lower) if defaults > 0 else 0.0, float(upper) if defaults < rows else 1.0


def _interval(rows: float, defaults: float, expansion: Expansion | None) -> tuple[float, float]:
    """The Jeffreys interval of a default rate in the sample, restated for the population."""
    if expansion is None:
        return jeffreys_interval(rows, defaults)
    bad, good = defaults / expansion.bad, max(rows - defaults, 0) / expansion.good
    ends = np.array(jeffreys_interval(bad + good, bad))
    lower, upper = ends * expansion.bad / expansion.of(ends)
    return float(lower), float(upper)


def _cumulative(across: Floats, up: Floats) -> Points:
    """Riskiest first. Tied cases are one straight step, so that they count half in the area."""
    x, y = (np.append(0.0, np.cumsum(mass[::-1])) / mass.sum() for mass in (across, up))
    if len(x) > _CURVE_POINTS:
        # Both ends of the step at each even distance along the curve, which keeps long steps whole.
        ends = np.searchsorted(x + y, np.linspace(0, 2, _CURVE_POINTS)[1:-1])
        long = np.diff(x + y)[ends - 1] > 1 / _CURVE_POINTS
        kept = np.unique([0, *ends, *(ends[long] - 1), len(x) - 1])
        x, y = x[kept], y[kept]
    curve: Points = np.column_stack([x, y]).round(_DECIMALS).tolist()
    return curve


def _score_histogram(scores: Floats, y: Floats, weights: Floats) -> ScoreHistogram:
    """Shares of all cases. The end bands take in the few scores beyond them."""
    low, high = np.quantile(scores, [0.002, 0.998])
    if high - low < 1e-6 * max(abs(high), 1):
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, _SCORE_BANDS + 1)
    band = np.searchsorted(edges[1:-1], scores, side="right")
    shares = weights / weights.sum()
    bad, good = (
        np.bincount(band, shares * outcome, _SCORE_BANDS).round(2 * _DECIMALS).tolist()
        for outcome in (y, 1 - y)
    )
    return ScoreHistogram(edges=edges.tolist(), good=good, bad=bad)
