"""The AUC that the test rows would show, had they been chosen as the rows with outcomes were.

Approval cuts off one end of the scores, which lowers AUC with no fault in the model. So the test
rows are weighted, band by band of score, to the spread of the decisions that have outcomes. That
also allows for edited thresholds, rules and overrides, and needs only the validation's histogram.
"""

import math
from dataclasses import dataclass
from typing import Literal, assert_never

import numpy as np
from scipy.special import expit

from obligor.judging.monitoring.cells import Cells, OutcomeCell
from obligor.judging.monitoring.figures import risks_by_outcome
from obligor.judging.monitoring.results import LikeForLike
from obligor.model.document import Document
from obligor.model.scale import OddsScale, PercentScale, PointsScale
from obligor.stats.arrays import Floats
from obligor.validation import ranking
from obligor.validation.results.samples import ScoreHistogram
from obligor.validation.results.validation import Validation
from obligor.validation.tally import Tally

# Past this share of outcomes from outside the test's approvals, all the test rows are the match.
_FEW_OTHERS = 0.1


@dataclass(frozen=True)
class _Bands:
    """Test rows by band, the safest first. `good` and `bad` are shares, and `cuts` are risks."""

    cuts: Floats
    good: Floats
    bad: Floats
    rows: int
    defaults: int


def like_for_like(document: Document, validation: Validation, own: Cells) -> LikeForLike | None:
    """`own` are the cells of the versions that score as `document` does."""
    test, curves = validation.samples.test, validation.curves.test if validation.curves else None
    known = [cell for cell in own.outcomes if cell.matured]
    if test is None or curves is None or not known:
        return None
    approved = [cell for cell in known if cell.model_approved]
    if curves.approved_scores and approved and test.approved:
        lowest = _risks_at(document, np.array(curves.approved_scores.edges[:1]))[0]
        alike = sum(int((cell.risks <= lowest).sum()) for cell in approved)
        if alike >= (1 - _FEW_OTHERS) * sum(len(cell.risks) for cell in known):
            counts = test.approved.rows, test.approved.defaults
            return _compare("approved", approved, _bands(document, curves.approved_scores, *counts))
    return _compare("all", known, _bands(document, curves.scores, test.rows, test.defaults))


def _compare(
    among: Literal["approved", "all"], cells: list[OutcomeCell], test: _Bands
) -> LikeForLike | None:
    bad, good = risks_by_outcome(cells)
    levels = np.arange(len(test.good), dtype=np.float64)
    counts = [np.bincount(np.searchsorted(test.cuts, x), None, len(levels)) for x in (bad, good)]
    # A band that holds no test row says nothing, and is left out on both sides.
    tested = test.good + test.bad > 0
    banded = Tally(levels, *((each * tested).astype(np.float64) for each in counts))
    weights = np.divide(banded.rows, test.good + test.bad, out=np.zeros(len(levels)), where=tested)
    expected = Tally(levels, test.bad * weights, test.good * weights)
    exact = Tally.of_classes(bad, good)
    auc, coarse, then = ranking.auc(exact), ranking.auc(banded), ranking.auc(expected)
    error = ranking.auc_std_error(exact)
    if auc is None or coarse is None or then is None or error is None:
        return None
    return LikeForLike(
        among=among,
        outcomes=len(bad) + len(good),
        defaults=len(bad),
        auc=auc,
        auc_std_error=error,
        # Both lose alike by being banded, so the test rows get back what these lost.
        test_auc=min(max(then + auc - coarse, 0.0), 1.0),
        test_auc_std_error=_std_error(expected, then, weights, test),
        test_defaults=round(test.defaults * float(test.bad[weights > 0].sum() / test.bad.sum())),
    )


def _std_error(weighted: Tally, auc: float, weights: Floats, test: _Bands) -> float:
    """DeLong's, where each test row counts for its band's weight."""
    variance = 0.0
    sides = (test.bad, test.defaults), (test.good, test.rows - test.defaults)
    for placed, (shares, rows) in zip(ranking.placements(weighted), sides, strict=True):
        counts = rows * shares / shares.sum()
        variance += counts @ (weights * (placed - auc)) ** 2 / (counts @ weights) ** 2
    return math.sqrt(variance)


def _bands(document: Document, histogram: ScoreHistogram, rows: int, defaults: int) -> _Bands:
    cuts = _risks_at(document, np.array(histogram.edges[-2:0:-1]))
    return _Bands(
        cuts, np.array(histogram.good[::-1]), np.array(histogram.bad[::-1]), rows, defaults
    )


def _risks_at(document: Document, scores: Floats) -> Floats:
    """The risks that the log holds for these scores. Rounding must not move a row off its edge."""
    scores = scores - 1e-7
    risks: Floats
    match scale := document.scale:
        case OddsScale():
            risks = expit((scale.offset - scores) / scale.factor)
        case PercentScale():
            risks = 1 - scores / 100
        case PointsScale():
            link = document.link
            risks = -scores if link is None else expit(link.intercept + link.slope * scores)
        case _:
            assert_never(scale)
    return risks
