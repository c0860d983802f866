"""The figures reported for each sample of scored rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.stats.arrays import Floats, Numbers
from obligor.stats.expansion import Expansion, shifted
from obligor.stats.seasoning import Seasoning
from obligor.validation import calibration, ranking
from obligor.validation.like_age import auc_of
from obligor.validation.results.samples import (
    SampleDecision,
    SampleFigures,
    SampleGrade,
    SampleSegment,
)
from obligor.validation.tally import Tally, count, share

DECISIONS = ("approve", "refer", "decline")


@dataclass(frozen=True)
class Scored:
    """Outcomes beside a document's answers. `pd` is None for an uncalibrated points table.

    The weights are the population's. Errors and tests are taken from `evidence`.
    """

    y: Floats
    weights: Floats
    score: Floats
    pd: Floats | None
    grade: pl.Series
    decision: pl.Series
    # Which of the rows offered these are, if the document refused any.
    kept: NDArray[np.bool_] | None = None
    expansion: Expansion | None = None
    # The rows whose outcomes are not real, if any.
    inferred: NDArray[np.bool_] | None = None
    # The highest cut-off that approves each, after rules and referrals. None if it is their score.
    reach: Floats | None = None
    # Where there are young loans, the weights discount them by this.
    seasoning: Seasoning | None = None
    # What each loan earned, if that is known.
    profit: Floats | None = None

    @cached_property
    def whole_weights(self) -> Floats:
        """For shares of the applicants, in which a young loan counts as any other does."""
        return self.weights / self.seasoning.credit if self.seasoning else self.weights

    @cached_property
    def evidence(self) -> "Scored":
        """The rows as they were sampled, with the PDs that hold in such a sample."""
        if self.expansion is None:
            return self
        return replace(
            self,
            weights=self.weights / self.expansion.of(self.y),
            pd=None if self.pd is None else shifted(self.pd, -self.expansion.shift),
            expansion=None,
        )

    def mean(self, values: Numbers, among: NDArray[np.bool_]) -> float | None:
        """The weighted mean of a value over some of the rows; None if they have no weight."""
        weights = self.weights[among]
        return share(float(weights @ values[among]), float(weights.sum()))

    def share(self, flags: NDArray[np.bool_], among: NDArray[np.bool_]) -> float | None:
        """The share of some of the applicants who are flagged, however young their loans."""
        weights = self.whole_weights[among]
        return share(float(weights @ flags[among]), float(weights.sum()))

    def effective_rows(self, among: NDArray[np.bool_] | slice = slice(None)) -> dict[str, float]:
        """The figure of that name for some of the rows, if they stand for others."""
        if self.expansion is None:
            return {}
        y, weights = self.y[among], self.weights[among]
        rate = float(np.average(y if self.pd is None else self.pd[among], weights=weights))
        return {"effective_rows": self.expansion.effective_rows(y, weights, rate)}

    @property
    def risk(self) -> Floats:
        """The PDs or, where there are none, the scores negated."""
        return -self.score if self.pd is None else self.pd

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self.y, self.risk, self.weights)


def sample_summary(scored: Scored, grades: Sequence[str], *, in_sample: bool) -> SampleFigures:
    tally, evidence, has_pd = scored.tally, scored.evidence.tally, scored.pd is not None
    fit_test = calibration.hosmer_lemeshow(evidence, in_sample=in_sample) if has_pd else None
    if scored.seasoning:
        area, error = auc_of(scored.y, scored.risk, scored.evidence.weights, scored.seasoning)
    else:
        area, error = ranking.auc(tally), ranking.auc_std_error(evidence)
    return SampleFigures(
        rows=len(scored.y),
        defaults=int(scored.y.sum()),
        weight=count(tally.total),
        **scored.effective_rows(),
        default_rate=tally.total_bad / tally.total,
        auc=area,
        auc_std_error=error,
        gini=None if area is None else 2 * area - 1,
        ks=ranking.ks(tally),
        mean_pd=calibration.mean_pd(tally) if has_pd else None,
        brier=calibration.brier(tally) if has_pd else None,
        log_loss=calibration.log_loss(tally) if has_pd else None,
        tjur=ranking.tjur(tally) if has_pd else None,
        hosmer_lemeshow=fit_test,
        confusion=calibration.confusion(tally) if has_pd else None,
        grades=[
            SampleGrade(grade=name, **_segment(scored, scored.grade, name).given())
            for name in grades
        ],
        decisions=[
            SampleDecision(decision=name, **_segment(scored, scored.decision, name).given())
            for name in DECISIONS
        ],
    )


def _segment(scored: Scored, labels: pl.Series, label: str) -> SampleSegment:
    inside = np.flatnonzero(labels.eq_missing(label).to_numpy())
    weights, y = scored.weights[inside], scored.y[inside]
    total, bad = float(weights.sum()), float(weights @ y)
    pd = None if scored.pd is None else share(float(weights @ scored.pd[inside]), total)
    return SampleSegment(
        rows=len(inside),
        defaults=int(y.sum()),
        share=share(scored.whole_weights[inside].sum(), scored.whole_weights.sum())
        if scored.seasoning
        else share(total, scored.tally.total),
        default_rate=share(bad, total),
        mean_pd=pd,
        jeffreys_p_value=_jeffreys(scored.evidence, inside),
    )


def _jeffreys(evidence: Scored, inside: NDArray[np.intp]) -> float | None:
    weights = evidence.weights[inside]
    total, bad = float(weights.sum()), float(weights @ evidence.y[inside])
    pd = None if evidence.pd is None else share(float(weights @ evidence.pd[inside]), total)
    return None if pd is None else calibration.jeffreys_p_value(pd, total, bad)
