"""Predictors in fine bins, and weights fit for judging evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins, category_bins, numeric_bins
from obligor.training.sample.rows import Levels, Predictor, Rows, Sample
from obligor.validation.findings import Findings


@dataclass(frozen=True)
class Binned:
    bins: Bins
    # The spelling of each category number in `bins.categories`.
    levels: Sequence[str] = ()

    @classmethod
    def of(cls, rows: Rows, predictor: Predictor, cuts: Sequence[float] | None = None) -> Self:
        if predictor.kind == "category":
            return cls.of_levels(rows, rows.levels(predictor.name))
        values = rows.numbers(predictor.name)
        return cls(numeric_bins(values, _weights(rows), predictor.special, cuts, rows.y))

    @classmethod
    def of_levels(
        cls,
        rows: Rows,
        levels: Levels,
        order: Sequence[int] = (),
        groups: Sequence[Sequence[int]] = (),
    ) -> Self:
        bins = category_bins(levels.codes, _weights(rows), rows.y, order, groups)
        return cls(bins, levels.values)


def _weights(rows: Rows) -> Floats | None:
    return None if (rows.weights == 1).all() else rows.weights


def as_frequencies(rows: Rows, findings: Findings) -> Rows:
    """Weights that average under 1 are scaled up, or real rows would count as no evidence."""
    if rows.expansion is not None:
        return rows
    mean = float(rows.undiscounted.weights.mean())
    if mean >= 1 - 1e-9:
        return rows
    findings.note(
        "weights_scaled",
        f"The weights average {mean:.3g}. For the fit they were scaled to average 1, so that they "
        "count as many cases as there are rows.",
    )
    return replace(rows, weights=rows.weights / mean)


def with_frequencies(sample: Sample, findings: Findings) -> Sample:
    """For a recipe that draws its own splits from all of the rows."""
    return replace(sample, all=as_frequencies(sample.all, findings))
