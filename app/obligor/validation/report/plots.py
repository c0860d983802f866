"""The plots that every model has, drawn from a validation's `curves` and `cutoffs`."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from obligor.model.policy import Policy
from obligor.phrases import score_text
from obligor.stats.arrays import Floats
from obligor.validation import charts
from obligor.validation.charts import AMBER, BLUE, INK, MUTED, RED
from obligor.validation.report.blocks import SAMPLE_NAMES
from obligor.validation.results.cutoffs import CutoffTable
from obligor.validation.results.samples import (
    Points,
    SampleCurves,
    SampleSegment,
    ScoreHistogram,
    ValidationCurves,
)

HALF = (3.55, 3.2)
_FAINT = "#a3adba"
_ROUND_RATES = [digit / 10**places for places in range(6, 1, -1) for digit in (1, 2, 5)]
_ROUND_RATES += [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]


def roc(curves: ValidationCurves) -> str:
    def paint(axes: Axes) -> None:
        _cumulative(axes, curves, lambda sample: sample.roc)
        unit_square(axes, "Good cases turned away")

    return charts.draw(paint, "ROC curve", HALF)


def cap(curves: ValidationCurves, default_rate: float | None = None) -> str:
    def paint(axes: Axes) -> None:
        _cumulative(axes, curves, lambda sample: sample.cap)
        if default_rate:
            axes.plot([0, default_rate, 1], [0, 1, 1], ":", color=INK, lw=0.9, label="Perfect")
        unit_square(axes, "All applicants turned away")

    return charts.draw(paint, "CAP curve", HALF)


def unit_square(axes: Axes, x_label: str) -> None:
    axes.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=0.7)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), xlabel=x_label, ylabel="Defaults turned away")
    charts.percent_axis(axes.xaxis, axes.yaxis)
    charts.legend(axes, 3)


def calibration(curves: SampleCurves, size: charts.Size = HALF) -> str:
    groups = curves.calibration or []

    def paint(axes: Axes) -> None:
        points = [(each.mean_pd, each.default_rate, each.lower, each.upper) for each in groups]
        pd, rate, lower, upper = np.array(points, dtype=float).reshape(-1, 4).T
        top = min(1.05 * max([*pd, *upper, 1e-6]), 1)
        axes.plot([0, top], [0, top], "--", color=MUTED, linewidth=0.7)
        axes.vlines(pd, lower, upper, color=BLUE, linewidth=1, alpha=0.5)
        axes.plot(pd, rate, "o", color=BLUE, clip_on=False)
        right = min(1.08 * max([*pd, 1e-6]), 1)
        # Square roots spread out the many low PDs and, unlike logarithms, can show a rate of zero.
        axes.set_xscale("function", functions=(_root, np.square))
        axes.set_yscale("function", functions=(_root, np.square))
        axes.set(xticks=_root_ticks(right), yticks=_root_ticks(top))
        axes.set(xlim=(0, right), ylim=(0, top), xlabel="Mean PD", ylabel="Default rate")
        charts.percent_axis(axes.xaxis, axes.yaxis)

    return charts.draw(paint, "Default rate against mean PD", size)


def _root(rates: ArrayLike) -> Floats:
    roots: Floats = np.sqrt(np.maximum(rates, 0.0))
    return roots


def _root_ticks(highest: float) -> list[float]:
    """Round rates, far enough apart on a square-root axis for their labels."""
    ticks = [0.0]
    for rate in _ROUND_RATES:
        if rate <= highest and rate**0.5 - ticks[-1] ** 0.5 >= highest**0.5 / 11:
            ticks.append(rate)
    return ticks


def scores(histogram: ScoreHistogram, policy: Policy) -> str:
    def paint(axes: Axes) -> None:
        # Each as a share of its own kind, or rare defaults would not show at all.
        kinds = (histogram.good, "Good cases", BLUE), (histogram.bad, "Defaults", RED)
        for cases, name, colour in kinds:
            if total := sum(cases):
                shares, edges = np.divide(cases, total), histogram.edges
                axes.stairs(shares, edges, fill=True, color=colour, alpha=0.3, label=name)
                axes.stairs(shares, edges, color=colour, linewidth=1)
        for score, style, name in _thresholds(policy):
            axes.axvline(score, color=INK, linewidth=0.9, linestyle=style, label=name)
        axes.set(xlabel="Score", ylabel="Share of its kind")
        axes.grid(axis="x", visible=False)
        charts.percent_axis(axes.yaxis)
        charts.legend(axes)

    return charts.draw(paint, "Scores of defaults and of good cases", (7.2, 2.5))


def strategy(cutoffs: CutoffTable, approved: SampleSegment | None, policy: str) -> str:
    """The default rate among the approved at each approval rate, and where the policy stands."""
    rows = cutoffs.table
    tested = [row.test for row in rows if row.test]

    def paint(axes: Axes) -> None:
        for name, outcomes in (("Training", rows), ("Test", tested)):
            rates = [(each.approval_rate, each.default_rate) for each in outcomes]
            if known := [pair for pair in rates if None not in pair]:
                x, y = np.array(known).T
                colour = _FAINT if tested and outcomes is rows else BLUE
                axes.plot(x, y, color=colour, label=name if tested else None)
        if approved and approved.share is not None and approved.default_rate is not None:
            point = approved.share, approved.default_rate
            axes.plot(*point, "D", color=AMBER, markersize=6, label=policy, clip_on=False)
        axes.set(xlim=(0, 1), xlabel="Applicants approved", ylabel="Default rate of the approved")
        axes.set_ylim(bottom=0)
        charts.percent_axis(axes.xaxis, axes.yaxis)
        charts.legend(axes)

    return charts.draw(paint, "Default rate against approval rate", (7.2, 2.5))


def _thresholds(policy: Policy) -> Iterator[tuple[float, str, str]]:
    if policy.decline_below < policy.approve_from:
        yield policy.decline_below, ":", f"Decline below {score_text(policy.decline_below)}"
    yield policy.approve_from, "--", f"Approve from {score_text(policy.approve_from)}"


def _cumulative(
    axes: Axes, curves: ValidationCurves, pick: Callable[[SampleCurves], Points | None]
) -> None:
    for name, sample in zip(SAMPLE_NAMES.values(), (curves.train, curves.test), strict=True):
        if sample and (points := pick(sample)):
            colour = BLUE if sample is curves.judged else _FAINT
            axes.plot(*zip(*points, strict=True), color=colour, label=name)
