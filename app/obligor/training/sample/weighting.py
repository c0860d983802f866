"""How much evidence each row is, and how many of the population it stands for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.remedy import Remedy
from obligor.phrases import counted, quoted
from obligor.stats.arrays import Floats
from obligor.stats.expansion import Expansion
from obligor.stats.seasoning import Seasoning
from obligor.training.sample.holdout import is_aggregated
from obligor.training.sample.rows import Mask, Rows, Sample
from obligor.training.sample.target import read_weights
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

# No book holds more cases than this, so weights that add up to more are not counts.
_MOST_CASES = 1e10
_FEWEST_TO_JUDGE = 50
_FEW_STRATA = 12
_NOTABLE_RATIO = 1.5
# Under this share of its rows, an outcome's effective number of cases is worth a warning.
_UNEVEN = 0.1


@dataclass(frozen=True)
class Weights:
    """For each row of the table: how many cases it is, and how many each of those stands for."""

    frequencies: Floats
    represented: Floats | None

    @classmethod
    def read(cls, frame: pl.DataFrame, kept: Mask, spec: Spec, findings: Findings) -> Self:
        frequencies, represented = np.ones(len(frame)), None
        if spec.sampling_weight is not None:
            represented = read_weights(frame[spec.sampling_weight], kept, "sampling_weight")
        if spec.weight is None:
            return cls(frequencies, represented)
        counts = read_weights(frame[spec.weight], kept, "weight")
        if counts.sum() <= _MOST_CASES:
            return cls(counts, represented)
        findings.warn(
            "weight_not_counts",
            f"The weights in {quoted(spec.weight)} add up to {counts.sum():.3g}, which cannot be "
            "a count of cases. They were used as a `sampling_weight`, which adds no evidence.",
            *([] if spec.sampling_weight else [_as_sampling_weight(spec.weight)]),
        )
        return cls(frequencies, counts if represented is None else counts * represented)

    @property
    def population(self) -> Floats:
        return self.frequencies if self.represented is None else self.frequencies * self.represented

    def rows(self, everyone: Rows, usable: Mask, spec: Spec) -> Rows:
        """The usable rows, each weighted by the evidence that it is."""
        rows = everyone if usable.all() else everyone.take(usable)
        if self.represented is None and spec.default_rate is None and spec.rejects is None:
            return rows
        frequencies = self.frequencies[usable]
        # Frequencies that average under 1 would make real rows count as no evidence.
        unit = min(float(frequencies.mean()), 1.0)
        expansion = Expansion(unit, unit)
        if self.represented is not None:
            sampled = Expansion.of_sample(rows.y, frequencies, self.represented[usable])
            expansion = expansion.times(sampled)
        return replace(rows, weights=rows.weights / expansion.of(rows.y), expansion=expansion)


def review_weights(rows: Rows, spec: Spec, findings: Findings) -> None:
    if rows.expansion is not None:
        _review_evenness(rows, spec, findings)
    if spec.weight is None or spec.sampling_weight or len(rows) < _FEWEST_TO_JUDGE:
        return
    if rows.population.sum() <= _MOST_CASES and (sign := _sign_of_sampling(rows, spec)):
        findings.warn(
            "weight_not_counts",
            f"{quoted(spec.weight)} looks like a sampling weight: {sign}. As `weight` it counts "
            "each row as that many separate cases, so noise passes for evidence and the PDs can "
            "be far off. If the rows are a sample, give it as `sampling_weight`, or leave it out "
            "and give the population's `default_rate`.",
            _as_sampling_weight(spec.weight),
        )


def restated(sample: Sample, rate: float | None) -> Sample:
    """The sample standing for a population of the same size that has this default rate.

    The training rows have exactly that rate. Test rows that were riskier than they stay riskier.
    """
    if rate is None:
        return sample
    seen = default_rate_of(sample)
    if not 0 < seen < 1:
        detail = "The rows hold only one outcome, so they cannot be restated for another rate."
        raise InvalidInputError.at("/default_rate", detail)
    change = Expansion(rate / seen, (1 - rate) / (1 - seen))
    expansion = change.times(sample.all.expansion or Expansion())
    declined = sample.declined
    if declined:
        pd, factor = declined.rows.y, change.of(declined.rows.y)
        rows = replace(
            declined.rows, y=pd * change.bad / factor, weights=declined.rows.weights * factor
        )
        declined = replace(declined, rows=rows)
    seasoning = sample.all.seasoning
    if seasoning:
        # The defaults that are still to come are restated like the others.
        pending = seasoning.pending * change.bad / change.of(seasoning.pending)
        seasoning = Seasoning.of(sample.all.y, seasoning.seen, pending)
    rows = replace(sample.all, expansion=expansion, seasoning=seasoning)
    return replace(sample, all=rows, declined=declined)


def default_rate_of(sample: Sample) -> float:
    """The default rate of the population behind the training rows, or all if there are none."""
    everyone = sample.applicants
    rows = everyone.train or everyone.all
    return float(np.average(rows.y, weights=rows.weights))


def _as_sampling_weight(name: str) -> Remedy:
    return Remedy(
        label="Use it as a sampling weight", set={"weight": None, "sampling_weight": name}
    )


def _sign_of_sampling(rows: Rows, spec: Spec) -> str | None:
    weights = rows.numbers(spec.weight or "")
    distinct = np.unique(weights)
    if not 0 < rows.y.sum() < len(rows):
        return None
    bad, good = (float(weights[side].mean()) for side in (rows.y > 0, rows.y == 0))
    is_few, is_whole = len(distinct) <= _FEW_STRATA, bool((distinct % 1 == 0).all())
    if (is_few or not is_whole) and max(bad, good) >= _NOTABLE_RATIO * min(bad, good):
        sign = f"it averages {good:.3g} on good cases and {bad:.3g} on defaults"
    elif not is_whole and weights.mean() >= _NOTABLE_RATIO:
        sign = f"it averages {weights.mean():.3g} and is not in whole numbers"
    elif is_few and distinct[-1] > 2 * len(distinct) and weights.mean() >= _NOTABLE_RATIO:
        sign = f"it takes only {counted(len(distinct), 'value')}, up to {distinct[-1]:,.0f}"
    else:
        return None
    return None if is_aggregated(rows, spec) else sign


def _review_evenness(rows: Rows, spec: Spec, findings: Findings) -> None:
    key = "sampling_weight" if spec.sampling_weight else "weight"
    for noun, side in (("default", rows.y > 0), ("good case", rows.y == 0)):
        count, effective = int(side.sum()), float(rows.weights[side].sum())
        if count < _FEWEST_TO_JUDGE or effective >= _UNEVEN * count:
            continue
        heaviest = rows.positions[side][rows.weights[side].argmax()]
        message = (
            f"The weights are so uneven that {counted(count, noun)} are only as much evidence as "
            f"{effective:,.0f} of equal weight. The heaviest is row {heaviest + 1:,} of the data. "
            "Check it, or cap the weights."
        )
        if effective < 2:
            raise InvalidInputError.at(f"/{key}", message)
        findings.warn("uneven_weights", message)
