"""Ratios of two inputs that would explain some of what a card misses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from obligor.model.column_names import name_key
from obligor.model.derivations import Ratio
from obligor.model.labels import label_of
from obligor.model.remedy import Remedy
from obligor.phrases import quoted
from obligor.stats.arrays import Floats, cuts_reached
from obligor.stats.collinearity import mid_ranks
from obligor.training.sample.rows import Predictor, Rows, Sample
from obligor.training.spec import Spec

_BANDS = 10
_MOST_ROWS = 50_000
_ROWS_FOR_CUTS = 2000
_MOST_INPUTS = 24
# With so few values, all so small, an input is a count or a code, of which a ratio means little.
_FEWEST_VALUES, _SMALL = 8, 100
# A ratio has a meaning where one amount grows with the other, as a debt does with an income.
_LEAST_CORRELATION = 0.2
# How often a file may be offered a ratio by chance, however many are tried.
_CHANCE = 0.01


@dataclass(frozen=True)
class Suggestion:
    ratio: Ratio
    # The score test of the ratio's deciles against the card's training residuals.
    chi_square: float

    def remedy(self, spec: Spec) -> Remedy:
        ratio = self.ratio
        named = {"inputs": [ratio.name]} if spec.inputs else {}
        return Remedy(
            label=f"Add {quoted(ratio.numerator)} ÷ {quoted(ratio.denominator)}",
            optional=True,
            add={"derived": [ratio.to_json()], **named},
        )


def all_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """Every pair among the first few inputs, which should be the most important."""
    return list(combinations(names[:_MOST_INPUTS], 2))


def suggest_ratios(
    sample: Sample, spec: Spec, rows: Rows, pd: Floats, pairs: Iterable[tuple[str, str]]
) -> list[Suggestion]:
    """The best first. `pd` is the card's on `rows`, which are training rows."""
    derived = {derivation.name for derivation in spec.derived}
    numeric = {p.name: p for p in sample.predictors if p.kind == "number" and p.name not in derived}
    taken = {name_key(name) for name in sample.all.table.columns}
    step = -(-len(rows) // _MOST_ROWS)
    rows, pd = rows.take(np.arange(0, len(rows), step)), pd[::step]
    residual, variance = rows.weights * (rows.y - pd), rows.weights * pd * (1 - pd)

    @cache
    def quantity(name: str) -> _Quantity | None:
        return _Quantity.of(numeric[name], rows, sample.all) if name in numeric else None

    tried = []
    for pair in pairs:
        first, second = map(quantity, pair)
        if first is None or second is None or first.ranks @ second.ranks < _LEAST_CORRELATION:
            continue
        # What is never zero makes the better denominator, and so does the larger amount.
        over, under = sorted((first, second), key=lambda each: (np.sign(each.lowest), each.median))
        name = f"{over.name}_to_{under.name}"
        if under.lowest < 0 or name_key(name) in taken or len(name) > 200:
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.where(under.values == 0, np.inf, over.values / under.values)
        glance = values[:: -(-len(values) // _ROWS_FOR_CUTS)]
        if len(glance := np.sort(glance[np.isfinite(glance)])) < _BANDS:
            continue
        known = ~np.isnan(values)
        codes = cuts_reached(
            values, np.unique(glance[len(glance) * np.arange(1, _BANDS) // _BANDS])
        )
        misses, spread = (np.bincount(codes, each * known) for each in (residual, variance))
        chi_square = (misses**2 / (spread + 1)).sum() - misses.sum() ** 2 / (spread.sum() + 1)
        ratio = Ratio(
            name=name,
            label=f"{label_of(over.name)} to {label_of(under.name).lower()}",
            numerator=over.name,
            denominator=under.name,
            # Dividing by nearly nothing gives a high ratio, so dividing by nothing does too.
            when_zero=float(f"{glance[len(glance) * 99 // 100]:.2g}")
            if under.lowest == 0
            else None,
        )
        tried.append(Suggestion(ratio, float(chi_square)))
    enough = chdtri(_BANDS - 1, _CHANCE / max(len(tried), 1))
    return sorted((s for s in tried if s.chi_square > enough), key=lambda s: -s.chi_square)


@dataclass(frozen=True)
class _Quantity:
    name: str
    values: Floats
    median: float
    # Of some rows, scaled so that the product of two inputs' ranks is their correlation.
    ranks: Floats
    # Among all the rows, since a negative denominator would have a test row refused.
    lowest: float

    @classmethod
    def of(cls, predictor: Predictor, rows: Rows, every_row: Rows) -> "_Quantity | None":
        distinct, counts = rows.value_counts(predictor.name)
        plain = ~np.isin(distinct, predictor.special)
        distinct, up_to = distinct[plain], counts[plain].cumsum()
        if len(distinct) < _FEWEST_VALUES and (np.abs(distinct) < _SMALL).all():
            return None
        values, lowest = rows.quantities(predictor), np.nanmin(every_row.quantities(predictor))
        ranks = mid_ranks(values[:: -(-len(values) // _ROWS_FOR_CUTS)])
        ranks /= np.linalg.norm(ranks) or 1
        median = distinct[up_to.searchsorted(up_to[-1] // 2, "right")]
        return cls(predictor.name, values, float(median), ranks, float(lowest))
