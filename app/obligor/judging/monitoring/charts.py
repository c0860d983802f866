"""Monitoring as charts. Imported when it is needed, since it loads matplotlib."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from obligor.judging.monitoring.results import Monitoring
from obligor.validation import charts as house
from obligor.validation.stability import PSI_ALERT, PSI_WARNING

# Small enough that its text can still be read on a phone.
_SIZE = (4.6, 2.5)
_MOST_MONTHS_NAMED = 5


class Chart(NamedTuple):
    title: str
    # From `validation.charts`, which has escaped its text.
    svg: str


def charts(result: Monitoring) -> Iterator[Chart]:
    yield _decisions(result)
    if result.score and result.score.rows:
        bins = result.score.bins
        reference = "Training" if result.reference == "training" else "First decisions"
        shares: house.Series = {
            reference: [b.reference for b in bins],
            "This period": [b.share for b in bins],
        }
        bands = range(1, len(bins) + 1)
        title = "Share in each band of score, lowest first"
        yield Chart(title, house.bars(shares, bands, title, percent=True, size=_SIZE))
    if result.grades:
        rates: house.Series = {
            "Mean PD": [grade.mean_pd for grade in result.grades],
            "Default rate": [grade.default_rate for grade in result.grades],
        }
        grades = [grade.grade or "none" for grade in result.grades]
        title = "Expected and actual defaults, by grade"
        yield Chart(title, house.bars(rates, grades, title, percent=True, size=_SIZE))
    yield from _trends(result)


def _decisions(result: Monitoring) -> Chart:
    months = result.months
    parts = (("approved", house.GREEN), ("referred", house.AMBER), ("declined", house.RED))

    def paint(axes: Axes) -> None:
        below = [0] * len(months)
        for name, colour in parts:
            counts = [getattr(month, name) for month in months]
            axes.bar(range(len(months)), counts, 0.6, below, color=colour, label=name.title())
            below = [under + count for under, count in zip(below, counts, strict=True)]
        ticks = range(len(months) - 1, -1, -((len(months) - 1) // _MOST_MONTHS_NAMED + 1))
        axes.set_xticks(ticks, [months[tick].month for tick in ticks])
        margin = max(4 - len(months), 0) / 2 + 0.6
        axes.set_xlim(-margin, len(months) - 1 + margin)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        house.thousands_axis(axes.yaxis)
        axes.grid(axis="x", visible=False)
        house.legend(axes)

    title = "Decisions by month"
    return Chart(title, house.draw(paint, title, _SIZE))


def _trends(result: Monitoring) -> Iterator[Chart]:
    """Those that have at least two months to join."""
    trends = {
        "Drift of the score (PSI), by month": {"PSI": "score_psi"},
        "Expected and actual defaults, by month of decision": {
            "Mean PD": "expected_default_rate",
            "Default rate": "default_rate",
        },
        "AUC, by month of decision": {"AUC": "auc"},
    }
    labels = [month.month for month in result.months]
    for title, keys in trends.items():
        series = {name: [getattr(m, key) for m in result.months] for name, key in keys.items()}
        if any(len(values) - values.count(None) > 1 for values in series.values()):
            limits = (PSI_WARNING, PSI_ALERT) if "PSI" in series else ()
            percent = "Mean PD" in series
            svg = house.lines(series, labels, title, percent=percent, limits=limits, size=_SIZE)
            yield Chart(title, svg)
