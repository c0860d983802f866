"""The geometry of the workbench's charts: across in per cent of their width, and down in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from obligor.validation.results.preview import Counts, PreviewBin

TOP, BOTTOM = 12.0, 172.0
_SHARE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
_SPARK_HEIGHT = 26.0


@dataclass(frozen=True)
class Spot:
    x: float
    y: float


@dataclass(frozen=True)
class Series:
    name: str
    # The top left corner of each bar.
    bars: list[Spot]
    dots: list[Spot]
    links: list[tuple[Spot, Spot]]


@dataclass(frozen=True)
class BinChart:
    bar_width: float
    centres: list[float]
    # Each gridline's default rate, share of the rows and height.
    grid: list[tuple[float, float, float]]
    series: list[Series]
    bottom: float = BOTTOM


def bin_chart(bins: Sequence[PreviewBin], *, in_order: bool) -> BinChart:
    """Default rates are joined by a line only between bins that are in order."""
    samples = {"train": [row.train for row in bins]}
    if tested := [row.test for row in bins if row.test]:
        samples["test"] = tested
    every = [counts for sample in samples.values() for counts in sample]
    step = _step(max((counts.default_rate or 0 for counts in every), default=0))
    lines = math.ceil(max((counts.default_rate or 0 for counts in every), default=0) / step) or 1
    most = max((counts.share or 0 for counts in every), default=0)
    share_step = next((s for s in _SHARE_STEPS if s * lines >= most), 1.0)
    slot, height = 100 / len(bins), BOTTOM - TOP
    centres = [(at + 0.5) * slot for at in range(len(bins))]
    width = min(0.7 * slot, 12) / len(samples)
    is_linked = [in_order and row.kind in ("band", "category") for row in bins]
    series = []
    for place, (name, sample) in enumerate(samples.items()):
        left = (place - len(samples) / 2) * width
        bars = [
            Spot(x + left, BOTTOM - height * (counts.share or 0) / (share_step * lines))
            for x, counts in zip(centres, sample, strict=True)
        ]
        dots = {
            at: Spot(centres[at], BOTTOM - height * counts.default_rate / (step * lines))
            for at, counts in enumerate(sample)
            if counts.default_rate is not None
        }
        links = list(pairwise(dot for at, dot in dots.items() if is_linked[at]))
        series.append(Series(name, bars, list(dots.values()), links))
    grid = [(at * step, at * share_step, BOTTOM - height * at / lines) for at in range(lines + 1)]
    return BinChart(width, centres, grid, series)


def _step(highest: float) -> float:
    """A round distance between gridlines, of which there are five at most."""
    return next(s for s in (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2) if 5 * s >= highest)


def sparklines(table: Sequence[Sequence[Counts]]) -> list[list[Spot]]:
    """Each bin's default rate over the periods, all on one scale that starts at 0."""
    highest = max((counts.default_rate or 0 for row in table for counts in row), default=0) or 1
    return [
        [
            Spot(100 * (at + 0.5) / len(row), 2 + _SPARK_HEIGHT * (1 - x.default_rate / highest))
            for at, x in enumerate(row)
            if x.default_rate is not None
        ]
        for row in table
    ]
