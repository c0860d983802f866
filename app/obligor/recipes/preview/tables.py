"""One input's bins, counted on the training rows, the test rows and each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from obligor.model.card import band_label
from obligor.model.effects import Band, Bands, Categories, Category, SpecialValue
from obligor.model.values import category_key
from obligor.phrases import joined
from obligor.recipes.preview.periods import Periods
from obligor.recipes.scorecard.characteristic import NAMED_CATEGORIES, band_between
from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import middle_cut, quarter_cuts
from obligor.stats.binning.information import Evidence
from obligor.training.sample.rows import Levels, Predictor, Sample
from obligor.training.spec import Cell
from obligor.validation.results.preview import Counts, PreviewBin, PreviewCategory
from obligor.validation.tally import count, share

_LISTED_CATEGORIES = 60
# An input that is not on the card is shown in quarters, or by its commonest categories.
_FIRST_CATEGORIES = 6

Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Column:
    """A predictor's values in every row of a sample, which no change to the card alters."""

    predictor: Predictor
    sample: Sample
    values: Floats | Levels
    # The distinct quantities among the training rows, and how many rows have each.
    distinct: Floats
    counts: Floats

    @classmethod
    def of(cls, predictor: Predictor, sample: Sample) -> Self:
        if predictor.kind == "category":
            levels = sample.all.levels(predictor.name)
            counts = np.bincount(levels.codes[~sample.is_test] + 1, None, len(levels.values) + 1)
            return cls(predictor, sample, levels, np.empty(0), counts[1:].astype(np.float64))
        values = sample.all.numbers(predictor.name)
        seen = values[~sample.is_test & ~np.isnan(values) & ~np.isin(values, predictor.special)]
        distinct, counts = np.unique(seen, return_counts=True)
        return cls(predictor, sample, values, distinct, counts.astype(np.float64))

    def first_look(self, order: Sequence[Cell]) -> Bands | Categories:
        """A few bins with no points. Categories that have an `order` are each shown, in it."""
        name = self.predictor.name
        if not isinstance(self.values, Levels):
            edges = pairwise([None, *quarter_cuts(self.distinct, self.counts), None])
            codes = [SpecialValue(code=code, value=0) for code in self.predictor.special]
            bands = [band_between(low, high, 0.0) for low, high in edges]
            return Bands(input=name, bands=bands, special=codes, missing=0)
        names = [self.values.values[level] for level in self._commonest()]
        places = {category_key(category): at for at, category in enumerate(order)}
        names.sort(key=lambda each: places.get(category_key(each), len(places)))
        apart = sum(category_key(each) in places for each in names) or _FIRST_CATEGORIES
        groups = [*([each] for each in names[:apart]), names[apart:]]
        rows = [Category(values=group, value=0) for group in groups if group]
        return Categories.model_construct(input=name, categories=rows, missing=0, otherwise=0)

    def _commonest(self) -> list[int]:
        ranked: list[int] = np.argsort(-self.counts, kind="stable").tolist()
        return ranked[: np.count_nonzero(self.counts)]

    def table(
        self,
        effect: Bands | Categories,
        points: Sequence[float | None],
        periods: Mapping[str, Periods],
    ) -> "InputTable":
        """`points` are those of the effect's rows, in the order in which a card lists them."""
        lines = [*self._lines(effect), _Line("otherwise", "any other")]
        codes, is_test = self._codes(effect, len(lines) - 1), self.sample.is_test
        train, test = self._counts(codes, len(lines), is_test.astype(np.intp), 2)
        # A row for blanks or other values is shown only if some applicant falls in it.
        shown = [
            at
            for at, line in enumerate(lines)
            if line.kind in ("band", "category") or train[at].rows or test[at].rows
        ]
        bins = [
            PreviewBin(
                label=lines[at].label,
                kind=lines[at].kind,
                points=points[at] if at < len(points) else None,
                train=train[at],
                test=test[at] if is_test.any() else None,
                categories=list(lines[at].categories),
                split_at=lines[at].split_at,
            )
            for at in shown
        ]
        by_period = {}
        for name, each in periods.items():
            counted = self._counts(codes, len(lines), each.codes, len(each.names))
            by_period[name] = [[period[at] for period in counted] for at in shown]
        return InputTable(bins, self._categories(effect), by_period)

    def _lines(self, effect: Bands | Categories) -> list["_Line"]:
        if isinstance(effect, Bands):
            lines = [_Line("band", band_label(b), split_at=self._middle(b)) for b in effect.bands]
        else:
            lines = [
                _Line("category", joined(row.values, NAMED_CATEGORIES), row.values)
                for row in effect.categories
            ]
        lines += [_Line("special", f"code {each.code:.15g}") for each in effect.special]
        return lines + [_Line("missing", "missing")] * (effect.missing is not None)

    def _middle(self, band: Band) -> float | None:
        inside = slice(*np.searchsorted(self.distinct, [band.start, band.stop]))
        return middle_cut(self.distinct[inside], self.counts[inside])

    def _codes(self, effect: Bands | Categories, other: int) -> Codes:
        blank = other if effect.missing is None else other - 1
        if isinstance(self.values, Levels):
            by_level = [other if at is None else at for at in self._rows_of_levels(effect)]
            return np.array([*by_level, blank], np.intp)[self.values.codes]
        codes = np.searchsorted(effect.cuts(), self.values, side="right")
        scored = {each.code: at for at, each in enumerate(effect.special, len(effect.cells))}
        for code in self.predictor.special:
            codes[self.values == code] = scored.get(code, other)
        codes[np.isnan(self.values)] = blank
        return codes

    def _rows_of_levels(self, effect: Bands | Categories) -> list[int | None]:
        if not (isinstance(effect, Categories) and isinstance(self.values, Levels)):
            return []
        rows = enumerate(effect.categories)
        row_of = {category_key(value): at for at, row in rows for value in row.values}
        return [row_of.get(category_key(value)) for value in self.values.values]

    def _categories(self, effect: Bands | Categories) -> list[PreviewCategory]:
        if not isinstance(self.values, Levels):
            return []
        names, rows = self.values.values, self._rows_of_levels(effect)
        size, is_test = len(names) + 1, self.sample.is_test.astype(np.intp)
        levels = sorted(self._commonest()[:_LISTED_CATEGORIES])
        (counts,) = self._counts(self.values.codes % size, size, -is_test, 1, levels)
        return [
            PreviewCategory(name=names[level], bin=row, train=counted)
            for level, counted in zip(levels, counts, strict=True)
            if (row := rows[level]) is not None
        ]

    def _counts(
        self, codes: Codes, size: int, parts: Codes, count_of_parts: int, wanted: Sequence[int] = ()
    ) -> list[list[Counts]]:
        """For each part of the rows, the counts of each bin. Part −1 is left out."""
        rows = self.sample.all
        cells = 2 * ((parts + 1) * size + codes) + (rows.y > 0)
        evidence, population = (
            np.bincount(cells, weights, 2 * size * (count_of_parts + 1)).reshape(-1, size, 2)[1:]
            for weights in (rows.weights, rows.population)
        )
        return [
            _part_counts(seen, mass, wanted or range(size))
            for seen, mass in zip(evidence, population, strict=True)
        ]


def _part_counts(evidence: Floats, population: Floats, bins: Sequence[int]) -> list[Counts]:
    rows, total = population.sum(axis=1).tolist(), float(population.sum())
    has_woe = evidence.sum(axis=0).all()
    woe = Evidence(*evidence.T).woe.tolist() if has_woe else [None] * len(rows)
    return [
        Counts(
            rows=count(rows[at]),
            share=share(rows[at], total),
            default_rate=share(population[at, 1], rows[at]),
            woe=woe[at] if rows[at] else None,
        )
        for at in bins
    ]


@dataclass(frozen=True)
class _Line:
    kind: str
    label: str
    categories: Sequence[str] = ()
    split_at: float | None = None


@dataclass(frozen=True)
class InputTable:
    bins: list[PreviewBin]
    commonest: list[PreviewCategory]
    by_period: dict[str, list[list[Counts]]]
