"""A surveillance run as charts: each a self-contained SVG."""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.axes import Axes

from obligor.validation import charts as house
from obligor.validation.surveillance.results import (
    BookSegment,
    Breakdown,
    Chart,
    Migration,
    Surveillance,
)

_MOST_LINES = 7
_MOST_BARS = 30
_CALM = [colour for colour in house.PALETTE if colour != house.RED]
_DASHES = ("-", "--", ":", "-.")


def charts(result: Surveillance) -> list[Chart]:
    drawn = [_book(result)]
    if result.book.migration:
        drawn.append(_migration(result, result.book.migration))
    for number, breakdown in enumerate(result.breakdowns, 1):
        drawn += [_trend(result, breakdown, number), _levels(result, breakdown, number)]
    return drawn


def _book(result: Surveillance) -> Chart:
    series = result.book.series
    lines: dict[str, Sequence[float | None]] = {
        "Mean PD": [at.mean_pd for at in series],
        "Share in default": [at.in_default / at.accounts for at in series],
        "Lenders' own PD": [at.own_pd for at in series],
    }

    def paint(axes: Axes) -> None:
        for name, values in lines.items():
            if any(value is not None for value in values):
                axes.plot(np.array(values, dtype=float), marker="o", label=name)
        _over_months(axes, result)

    title = "The whole book, by month"
    return Chart("book", title, house.draw(paint, title))


def _trend(result: Surveillance, breakdown: Breakdown, number: int) -> Chart:
    shown = _most_notable(breakdown.segments, _MOST_LINES)

    def paint(axes: Axes) -> None:
        worsening = calm = 0
        for segment in shown:
            values = np.array([at.mean_pd for at in segment.series], dtype=float)
            marker = "o" if np.isfinite(values).sum() == 1 else ""
            if segment.worsening:
                label, dashes = (
                    f"{house.short(segment.name, 16)} (worsening)",
                    _DASHES[worsening % 4],
                )
                axes.plot(values, dashes, color=house.RED, linewidth=2.4, label=label)
                worsening += 1
            else:
                label = house.short(segment.name, 22)
                axes.plot(values, color=_CALM[calm], linewidth=1.2, marker=marker, label=label)
                calm += 1
        _over_months(axes, result)

    title = f"Mean PD by {breakdown.by}, by month{_of(shown, breakdown)}"
    return Chart(f"trend-{number}", title, house.draw(paint, title, (7.2, 3.2)))


def _levels(result: Surveillance, breakdown: Breakdown, number: int) -> Chart:
    shown = _most_notable(breakdown.segments, _MOST_BARS)
    places = np.arange(len(shown))
    now = np.array([segment.series[-1].mean_pd for segment in shown], dtype=float)
    own = np.array([segment.series[-1].own_pd for segment in shown], dtype=float)
    then = np.array([s.change.baseline_pd if s.change else None for s in shown], dtype=float)
    worse = np.array([segment.worsening for segment in shown], dtype=bool)

    def paint(axes: Axes) -> None:
        bars = ((~worse, house.BLUE, str(result.month)), (worse, house.RED, "Worsening"))
        for rows, colour, label in bars:
            if rows.any():
                axes.barh(places[rows], now[rows], 0.6, color=colour, alpha=0.8, label=label)
        marks = ((then, "|", house.INK, str(result.baseline)), (own, "D", house.AMBER, "Own PD"))
        for values, marker, colour, label in marks:
            if np.isfinite(values).any():
                style = {"markersize": 12, "markeredgewidth": 1.8} if marker == "|" else {}
                axes.plot(values, places, marker, color=colour, label=label)[0].set(**style)
        axes.set_yticks(places, [house.short(s.name) for s in shown], color=house.INK)
        axes.set(ylim=(max(len(shown), 1) - 0.4, -0.6), xlim=(0, None), xlabel="Mean PD")
        axes.grid(axis="y", visible=False)
        house.percent_axis(axes.xaxis)
        house.legend(axes)

    title = f"Mean PD by {breakdown.by} at {result.month}{_of(shown, breakdown)}"
    return Chart(
        f"levels-{number}", title, house.draw(paint, title, (7.2, 0.9 + 0.22 * len(shown)))
    )


def _migration(result: Surveillance, migration: Migration) -> Chart:
    counts = np.array(migration.counts, dtype=float)
    rows = np.flatnonzero(counts.sum(axis=1))
    columns = np.union1d(rows, np.flatnonzero(counts.sum(axis=0)))
    totals = counts[rows].sum(axis=1)
    shares = counts[np.ix_(rows, columns)] / totals[:, None]
    in_default = len(result.grades)

    def paint(axes: Axes) -> None:
        for (down, across), share in np.ndenumerate(shares):
            grade, state = rows[down], columns[across]
            colour = house.GREEN if state < grade else house.RED
            colour = house.MUTED if state == grade or state > in_default else colour
            if share:
                depth = 0.06 + 0.6 * share**0.6
                axes.bar(across, 0.94, 0.96, down - 0.47, color=colour, alpha=depth, linewidth=0)
                text = "<1%" if share < 0.005 else f"{share:.0%}"
                axes.text(across, down, text, ha="center", va="center")
        names = [house.short(result.states[state], 10) for state in columns]
        axes.set_xticks(range(len(columns)), names, color=house.INK)
        names = [
            f"{house.short(result.grades[grade], 10)} ({total:,.0f})"
            for grade, total in zip(rows, totals, strict=True)
        ]
        axes.set_yticks(range(len(rows)), names, color=house.INK)
        axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
        axes.set(xlabel=f"At {result.month}", ylabel=f"Grade at {result.baseline} (accounts)")
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)

    title = f"Grade migration from {result.baseline} to {result.month}"
    size = (7.2, max(2.2, 0.7 + 0.3 * len(rows)))
    return Chart("migration", title, house.draw(paint, title, size))


def _over_months(axes: Axes, result: Surveillance) -> None:
    last = len(result.months) - 1
    ticks = range(last, -1, -(last // 9 + 1))
    axes.set_xticks(ticks, [str(result.months[tick]) for tick in ticks])
    axes.set(xlim=(-0.5, last + 0.5), ylim=(0, axes.get_ylim()[1] * 1.05))
    axes.grid(axis="x", visible=False)
    house.percent_axis(axes.yaxis)
    house.legend(axes)


def _most_notable(segments: Sequence[BookSegment], most: int) -> list[BookSegment]:
    """The worsening segments and then those with most expected defaults, in their own order."""
    scored = [segment for segment in segments if segment.series[-1].scored]
    ranked = sorted(scored, key=lambda s: (not s.worsening, -s.series[-1].expected_defaults))
    names = {segment.name for segment in ranked[:most]}
    return [segment for segment in scored if segment.name in names]


def _of(shown: Sequence[BookSegment], breakdown: Breakdown) -> str:
    scored = sum(segment.series[-1].scored > 0 for segment in breakdown.segments)
    if len(shown) == scored:
        return ""
    return f" ({len(shown)} of {scored:,}: the worsening, then by expected defaults)"


def contents_page(drawn: Sequence[Chart]) -> str:
    """HTML that shows each chart under its title, from a file beside it named `name`.svg."""
    figures = "".join(
        f'<h2>{escape(chart.title)}</h2>\n<img src="{chart.name}.svg" alt="">\n' for chart in drawn
    )
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>Surveillance</title>\n'
        "<style>body{font-family:sans-serif;margin:2em}h2{font-size:1em;margin-top:2em}</style>\n"
        f"{figures}</html>\n"
    )
