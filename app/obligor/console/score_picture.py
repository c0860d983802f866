"""The geometry of an answer's two pictures, in per cent of their width."""

from dataclasses import dataclass
from typing import Any, assert_never

from obligor.model.document import Document
from obligor.model.plan import plan_of
from obligor.model.scale import OddsScale, PercentScale, PointsScale
from obligor.validation.report.formats import fixed

# The gauge leaves this share of its span free at each end.
_MARGIN = 0.3


@dataclass(frozen=True)
class Bar:
    label: str
    points: float
    most: float | None
    x: float
    width: float
    # The width of the points not won, which follow the bar.
    missed: float


@dataclass(frozen=True)
class PointsChart:
    zero: float
    bars: list[Bar]


@dataclass(frozen=True)
class Gauge:
    decline_below: float
    approve_from: float
    score: float


def points_chart(document: Document, points: dict[str, float]) -> PointsChart:
    """From the most points won down to the most lost."""
    labels = {term.name: term.label or term.name for term in document.terms}
    # A fitted card counts from the average. A points table counts from zero, and so shows a loss
    # only against the most that was on offer.
    is_table = document.scale.is_total
    most = dict(zip(labels, plan_of(document).best_baselines, strict=True)) if is_table else {}
    ends = [0.0, *points.values(), *(best for best in most.values() if best is not None)]
    low, unit = min(ends), 100 / (max(ends) - min(ends) or 1)
    bars = []
    for name, value in sorted(points.items(), key=lambda item: -item[1]):
        best = most.get(name)
        missed = 0.0 if best is None else max(best - max(value, 0), 0) * unit
        x = (min(value, 0) - low) * unit
        bars.append(Bar(labels.get(name, name), value, best, x, abs(value) * unit, missed))
    return PointsChart(-low * unit, bars)


def gauge(document: Document, answer: dict[str, Any]) -> Gauge:
    policy = document.policy.thresholds_in(answer.get("segment"))
    marks = (policy.decline_below, policy.approve_from, answer["score"])
    match document.scale:
        case PercentScale():
            low, high = min(0, *marks), max(100, *marks)
        case OddsScale() | PointsScale():
            room = _MARGIN * (max(marks) - min(marks)) + 10
            low, high = min(marks) - room, max(marks) + room
        case _:
            assert_never(document.scale)
    return Gauge(*(100 * (mark - low) / (high - low) for mark in marks))


def score_text(document: Document, score: float) -> str:
    """To one decimal, or as many as keep it on its own side of each cut-off."""
    every = map(document.policy.thresholds_in, [None, *(x.name for x in document.policy.segments)])
    cutoffs = [cutoff for each in every for cutoff in (each.decline_below, each.approve_from)]
    sides = [score >= cutoff for cutoff in cutoffs]
    enough = (n for n in range(1, 11) if [round(score, n) >= c for c in cutoffs] == sides)
    return fixed(score, next(enough, 10))
