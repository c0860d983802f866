"""Vintages: each cohort's cumulative default rate by months on book, beside the expected one."""

import math

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from obligor.model.timing import Timing
from obligor.stats.arrays import Floats, weights_or_ones
from obligor.validation import charts
from obligor.validation.results.vintages import CohortLength, Vintage, Vintages
from obligor.validation.tally import count

MONTHS_IN: dict[CohortLength, int] = {"month": 1, "quarter": 3, "year": 12}
_MOST_COHORTS = 12
_LONGEST_MONTHS = 120


def vintages_of(
    opened: pl.Series,
    age: Floats,
    months_to_default: Floats,
    *,
    pd: Floats | None = None,
    timing: Timing | None = None,
    weights: Floats | None = None,
    every: CohortLength | None = None,
) -> Vintages:
    """`opened` holds dates, and `months_to_default` is NaN for a loan with no default so far.

    Each month adds the defaults of that month among the loans that are old enough to show them.
    Without `every`, cohorts are the shortest periods that make no more than a dozen.
    """
    mass = weights_or_ones(weights, len(age))
    months = (opened.dt.year().cast(pl.Int64) * 12 + opened.dt.month() - 1).to_numpy()
    every = every or _fitting_length(months)
    periods = months // MONTHS_IN[every]
    order = np.argsort(periods, kind="stable")
    order = order[(mass[order] > 0) & (age[order] >= 0)]
    cohorts = []
    for rows in np.split(order, np.flatnonzero(np.diff(periods[order])) + 1) if len(order) else ():
        reached = np.minimum(age[rows], _LONGEST_MONTHS).astype(np.intp)
        old_enough = _from_each_month_on(reached, mass[rows])
        length = int(np.count_nonzero(old_enough >= old_enough[0] / 2))
        month = np.ceil(months_to_default[rows])
        shown = month <= reached
        defaults = np.bincount(month[shown].astype(np.intp), mass[rows][shown], len(old_enough))
        expected: list[float | None] = []
        if pd is not None and timing is not None:
            mean_pds = _from_each_month_on(reached, mass[rows] * pd[rows]) / old_enough
            steps = np.diff(timing.shares, prepend=0.0)[:length]
            expected += np.cumsum(steps * mean_pds[: len(steps)]).tolist()
        cohorts.append(
            Vintage(
                cohort=period_label(int(periods[rows[0]]), every),
                loans=count(float(old_enough[0])),
                default_rates=np.cumsum(defaults / old_enough)[:length].tolist(),
                expected_rates=expected + [None] * (length - len(expected)),
            )
        )
    return Vintages(every=every, cohorts=cohorts)


def vintage_chart(vintages: Vintages, title: str = "Default rates by months on book") -> str:
    """The latest dozen cohorts, each with its expected curve dashed in the same colour."""
    cohorts = vintages.cohorts[-_MOST_COHORTS:]

    def paint(axes: Axes) -> None:
        colours = colormaps["viridis"](np.linspace(0.85, 0, len(cohorts)))
        for cohort, colour in zip(cohorts, colours, strict=True):
            rates = cohort.default_rates
            last = [len(rates) - 1]
            axes.plot(rates, color=colour, marker="o", markevery=last, label=cohort.cohort)
            expected = [math.nan if rate is None else rate for rate in cohort.expected_rates]
            axes.plot(expected, color=colour, linewidth=0.8, linestyle="--")
        if any(rate is not None for cohort in cohorts for rate in cohort.expected_rates):
            axes.plot([], color=charts.MUTED, linewidth=0.8, linestyle="--", label="Expected")
        axes.set(xlabel="Months on book", ylabel="Defaulted so far")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6, 10]))
        charts.percent_axis(axes.yaxis)
        charts.legend(axes, columns=5)

    return charts.draw(paint, title, (charts.WIDE[0], 3.4))


def _from_each_month_on(reached: np.ndarray, mass: Floats) -> Floats:
    return np.cumsum(np.bincount(reached, mass)[::-1], dtype=np.float64)[::-1]


def _fitting_length(months: np.ndarray) -> CohortLength:
    distinct = np.unique(months)
    for every, length in MONTHS_IN.items():
        if len(np.unique(distinct // length)) <= _MOST_COHORTS:
            return every
    return "year"


def period_label(period: int, every: CohortLength) -> str:
    year, part = divmod(period, 12 // MONTHS_IN[every])
    return str(year) + {"month": f"-{part + 1:02}", "quarter": f"-Q{part + 1}", "year": ""}[every]
