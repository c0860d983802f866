"""One input's part of the card: its merged bins, as the document's effect and as a table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from obligor.model.card import band_label, card
from obligor.model.document import Document
from obligor.model.effects import Band, Bands, Categories, Category, SpecialValue
from obligor.phrases import joined
from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import FEWEST_ROWS, Bins, just_below
from obligor.stats.binning.card import BlankLimit
from obligor.stats.binning.contrary import support
from obligor.stats.binning.information import WEAK_IV, Evidence
from obligor.stats.binning.shapes import Shape, shape_of
from obligor.training.fitting.fine_bins import Binned
from obligor.training.sample.rows import Rows
from obligor.validation.results.scorecard import BinnedInput, CardBin
from obligor.validation.tally import count, share

NAMED_CATEGORIES = 12
# In log-odds: 43 points on the default scale.
_LARGE_EFFECT = 1.5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Line:
    kind: Literal["band", "categories", "special", "missing"]
    label: str
    fine_bins: list[int]
    value: float
    cell: Band | Category | SpecialValue | None = None


@dataclass(frozen=True)
class Characteristic:
    """The lines are in the order in which the document's card lists them."""

    name: str
    lines: list[Line]
    evidence: Evidence
    # How the risk moves along the bands, or along categories that are in order.
    shape: Shape | None
    # What the rows with real outcomes stand for, which is what the table counts.
    population: Evidence

    @classmethod
    def of(cls, name: str, binned: Binned, effects: Floats, rows: Rows, population: Floats) -> Self:
        values: list[float] = effects.tolist()
        bins = binned.bins
        lines = list((_categories if bins.categories else _bands)(binned, values))
        for at, code in enumerate(bins.special, bins.bands):
            cell = SpecialValue(code=code, value=values[at])
            lines.append(Line("special", f"code {code:.15g}", [at], values[at], cell))
        if bins.has_missing:
            lines.append(Line("missing", "missing", [bins.size - 1], values[-1]))
        real = 1 if rows.inferred is None else ~rows.inferred
        evidence, counts = (
            Evidence.of(bins, rows.y, weights * real).grouped([line.fine_bins for line in lines])
            for weights in (rows.weights, population)
        )
        return cls(name, lines, evidence, shape_of(effects[: bins.bands]), counts)

    @property
    def has_one_sided_bin(self) -> bool:
        return bool(((self.evidence.good == 0) != (self.evidence.bad == 0)).any())

    @property
    def thin_bands(self) -> list[str]:
        """The labels of the bands that have too few rows to earn points of their own."""
        rows = self.evidence.good + self.evidence.bad
        return [
            line.label
            for line, count in zip(self.lines, rows, strict=True)
            if line.kind == "band" and count < FEWEST_ROWS
        ]

    @property
    def is_flat(self) -> bool:
        """Whether it has several bands or categories, and they all have the same effect."""
        values = [line.value for line in self.lines if line.kind in ("band", "categories")]
        return len(values) > 1 and bool(np.ptp(values) < _ROUNDING)

    @property
    def is_reversed(self) -> bool:
        """Whether the bins with more defaults get more points, where either difference is clear."""
        stated = [at for at, line in enumerate(self.lines) if line.kind != "missing"]
        rows = self.evidence.good + self.evidence.bad
        risk = np.array([line.value for line in self.lines])
        # The variance of log-odds is on the scale of an information value.
        clear = max(self.evidence.iv.sum(), np.average(risk**2, weights=rows)) >= WEAK_IV
        evidence = self.evidence.grouped([[at] for at in stated])
        return bool(clear and support(risk[stated], evidence) < 0)

    @property
    def has_offsetting_gap(self) -> bool:
        """Whether a gap or code has a large effect that its own default rate does not show."""
        return any(
            abs(line.value) > _LARGE_EFFECT
            and abs(line.value + woe) > _LARGE_EFFECT
            and abs(line.value) > abs(woe)
            for line, woe in zip(self.lines, self.evidence.woe, strict=True)
            if line.kind in ("missing", "special")
        )

    def rounded(self, factor: float, blank: BlankLimit) -> Self:
        """With each effect a whole number of points, of which `factor` make a unit of log-odds.

        A blank is rounded down where it would otherwise pass its limit.
        """
        points = np.round([-factor * line.value for line in self.lines])
        if self.lines[-1].kind == "missing" and blank != "learnt":
            rows = (self.population.good + self.population.bad)[:-1]
            stated = points[:-1]
            limit = stated.min() if blank == "worst" else rows @ stated / (rows.sum() or 1)
            points[-1] = min(points[-1], np.floor(limit + 1e-9))
        lines = [
            replace(line, value=x, cell=line.cell and line.cell.model_copy(update={"value": x}))
            for line, x in zip(self.lines, (0.0 - points / factor).tolist(), strict=True)
        ]
        return replace(self, lines=lines)

    def by_fine_bin(self) -> Floats:
        values = {at: line.value for line in self.lines for at in line.fine_bins}
        return np.array([values[at] for at in range(len(values))])

    def effect(self) -> Bands | Categories:
        cells = [line.cell for line in self.lines]
        missing = next((line.value for line in self.lines if line.kind == "missing"), None)
        if categories := [cell for cell in cells if isinstance(cell, Category)]:
            return Categories(input=self.name, categories=categories, missing=missing, otherwise=0)
        return Bands(
            input=self.name,
            bands=[cell for cell in cells if isinstance(cell, Band)],
            special=[cell for cell in cells if isinstance(cell, SpecialValue)],
            missing=missing,
        )


def bin_table(characteristics: Sequence[Characteristic], document: Document) -> list[BinnedInput]:
    """Each input's bins with the points that the document gives, the weightiest input first."""
    listing = [row for row in card(document) if row.kind != "otherwise"]
    widest_first = sorted(characteristics, key=lambda c: -np.ptp([x.value for x in c.lines]))
    return [
        _entry(part, [row.points for row in listing if row.term == part.name])
        for part in widest_first
    ]


def _entry(part: Characteristic, points: Sequence[float | None]) -> BinnedInput:
    defaults, woe, iv = part.population.bad, part.evidence.woe, part.evidence.iv
    rows = part.population.good + defaults
    known = [figure for figure in points if figure is not None]
    return BinnedInput(
        input=part.name,
        shape=part.shape,
        iv=iv.sum(),
        points_range=max(known) - min(known) if known else None,
        bins=[
            CardBin(
                label=line.label,
                kind=line.kind,
                rows=count(float(rows[at])),
                share=share(rows[at], rows.sum()),
                defaults=count(float(defaults[at])),
                default_rate=share(defaults[at], rows[at]),
                woe=woe[at] if rows[at] else None,
                iv=iv[at],
                points=figure,
            )
            for at, (line, figure) in enumerate(zip(part.lines, points, strict=True))
        ],
    )


def _bands(binned: Binned, values: Sequence[float]) -> Iterator[Line]:
    bins = binned.bins
    if not bins.bands:
        # Training saw nothing but codes, so any number counts as the average.
        yield Line("band", "any value", [], 0.0, Band(value=0.0))
        return
    edges = [None, *bins.cuts, None]
    for run in _runs(bins, values):
        band = band_between(edges[run[0]], edges[run[-1] + 1], values[run[0]])
        yield Line("band", band_label(band), run, values[run[0]], band)


def band_between(start: float | None, stop: float | None, value: float) -> Band:
    """The band that holds `start` and not `stop`, with each edge in its simpler form."""
    edges: dict[str, float] = {}
    for cut, plain, alternative in ((start, "from", "above"), (stop, "below", "through")):
        if cut is not None:
            edges |= {plain: cut} if (below := just_below(cut)) is None else {alternative: below}
    return Band.model_validate(edges | {"value": value})


def _runs(bins: Bins, values: Sequence[float]) -> list[list[int]]:
    """The bins that are in order, with neighbours together where they were merged."""
    starts = [
        at
        for at in range(1, bins.bands)
        if values[at] != values[at - 1] or at in bins.kept or at - 1 in bins.kept
    ]
    return [list(range(*ends)) for ends in pairwise([0, *starts, bins.bands]) if bins.bands]


def _categories(binned: Binned, values: Sequence[float]) -> Iterator[Line]:
    """The lines of ordered categories, then other groups from the safest, rare values last."""
    bins = binned.bins
    others: dict[tuple[float, int], list[int]] = defaultdict(list)
    for at in range(bins.bands, len(bins.categories)):
        others[values[at], at if at in bins.kept else -1].append(at)
    for members in [*_runs(bins, values), *(others[key] for key in sorted(others))]:
        names = [binned.levels[level] for at in members for level in bins.categories[at]]
        label, value = joined(names, NAMED_CATEGORIES), values[members[0]]
        yield Line("categories", label, members, value, Category(values=names, value=value))
