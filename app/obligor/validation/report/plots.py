"""The plots that every model has, drawn from a validation's `curves` and `cutoffs`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from obligor.model.policy import Policy
from obligor.stats.arrays import Floats
from obligor.validation import charts
from obligor.validation.charts import AMBER, BLUE, INK, MUTED, RED
from obligor.validation.report.blocks import SAMPLE_NAMES, Json

HALF = (3.55, 3.2)
_FAINT = "#a3adba"
_ROUND_RATES = [digit / 10**places for places in range(6, 1, -1) for digit in (1, 2, 5)]
_ROUND_RATES += [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]


def roc(curves: Json) -> str:
    def paint(axes: Axes) -> None:
        _cumulative(axes, curves, "roc")
        unit_square(axes, "Good cases turned away")

    return charts.draw(paint, "ROC curve", HALF)


def cap(curves: Json, default_rate: float | None = None) -> str:
    def paint(axes: Axes) -> None:
        _cumulative(axes, curves, "cap")
        if default_rate:
            axes.plot([0, default_rate, 1], [0, 1, 1], ":", color=INK, lw=0.9, label="Perfect")
        unit_square(axes, "All applicants turned away")

    return charts.draw(paint, "CAP curve", HALF)


def unit_square(axes: Axes, x_label: str) -> None:
    axes.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=0.7)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), xlabel=x_label, ylabel="Defaults turned away")
    charts.percent_axis(axes.xaxis)
    charts.percent_axis(axes.yaxis)
    charts.legend(axes, 3)


def calibration(curves: Json, size: charts.Size = HALF) -> str:
    """Of the test rows if there are any."""
    groups = _judged(curves)["calibration"] or []

    def paint(axes: Axes) -> None:
        pd, rate, lower, upper = (
            np.array([group[key] for group in groups])
            for key in ("mean_pd", "default_rate", "lower", "upper")
        )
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
        charts.percent_axis(axes.xaxis)
        charts.percent_axis(axes.yaxis)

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


def scores(curves: Json, policy: Policy) -> str:
    """Of the test rows if there are any."""
    histogram = _judged(curves)["scores"]

    def paint(axes: Axes) -> None:
        # Each as a share of its own kind, or rare defaults would not show at all.
        for key, name, colour in (("good", "Good cases", BLUE), ("bad", "Defaults", RED)):
            if total := sum(histogram[key]):
                shares, edges = np.divide(histogram[key], total), histogram["edges"]
                axes.stairs(shares, edges, fill=True, color=colour, alpha=0.3, label=name)
                axes.stairs(shares, edges, color=colour, linewidth=1)
        for score, style, name in _thresholds(policy):
            axes.axvline(score, color=INK, linewidth=0.9, linestyle=style, label=name)
        axes.set(xlabel="Score", ylabel="Share of its kind")
        axes.grid(axis="x", visible=False)
        charts.percent_axis(axes.yaxis)
        charts.legend(axes)

    return charts.draw(paint, "Scores of defaults and of good cases", (7.2, 2.5))


def strategy(cutoffs: Json, approved: Json, policy: str) -> str:
    """The default rate among the approved at each approval rate, and where the policy stands."""
    rows = cutoffs["table"]
    tested = [row["test"] for row in rows if row.get("test")]

    def paint(axes: Axes) -> None:
        for name, outcomes in (("Training", rows), ("Test", tested)):
            known = [outcome for outcome in outcomes if outcome["default_rate"] is not None]
            if known:
                x, y = ([each[key] for each in known] for key in ("approval_rate", "default_rate"))
                colour = _FAINT if tested and outcomes is rows else BLUE
                axes.plot(x, y, color=colour, label=name if tested else None)
        if approved["rows"]:
            point = approved["share"], approved["default_rate"]
            axes.plot(*point, "D", color=AMBER, markersize=6, label=policy, clip_on=False)
        axes.set(xlim=(0, 1), xlabel="Applicants approved", ylabel="Default rate of the approved")
        axes.set_ylim(bottom=0)
        charts.percent_axis(axes.xaxis)
        charts.percent_axis(axes.yaxis)
        charts.legend(axes)

    return charts.draw(paint, "Default rate against approval rate", (7.2, 2.5))


def _thresholds(policy: Policy) -> Iterator[tuple[float, str, str]]:
    if policy.decline_below < policy.approve_from:
        yield policy.decline_below, ":", f"Decline below {policy.decline_below:g}"
    yield policy.approve_from, "--", f"Approve from {policy.approve_from:g}"


def _judged(curves: Json) -> Json:
    judged: Json = curves.get("test") or curves["train"]
    return judged


def _cumulative(axes: Axes, curves: Json, key: str) -> None:
    for sample, name in SAMPLE_NAMES.items():
        if points := (curves.get(sample) or {}).get(key):
            colour = BLUE if curves[sample] is _judged(curves) else _FAINT
            axes.plot(*zip(*points, strict=True), color=colour, label=name)
