"""Charts as SVG, in one style for the report, surveillance, monitoring and the console."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

INK, MUTED, RULE = "#1c2430", "#667085", "#dde1e7"
BLUE, AMBER, RED, GREEN = "#1f5a96", "#c47f0e", "#b3362b", "#2b7a55"
PALETTE = (BLUE, AMBER, GREEN, RED, "#7257a5", "#3aa0b5", "#8a6a4f", MUTED)

Size = tuple[float, float]
Series = Mapping[str, Sequence[float | None]]
WIDE: Size = (7.2, 2.8)

_STYLE: dict[Any, Any] = {
    # Text stays text, so that the reader's own fonts draw every script, and "$" is no formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.frameon": False,
}
_FONTS = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONG_DECIMAL = re.compile(r"(\.\d\d)\d+")
_MOST_TICKS = 12
# matplotlib's settings and font cache belong to the whole process.
_DRAWING = threading.Lock()


def draw(paint: Callable[[Axes], object], title: str, size: Size = WIDE) -> str:
    """An SVG element, fit to be inlined or saved. `title` is for screen readers; inches."""
    drawn = io.BytesIO()
    style: dict[Any, Any] = _STYLE | {"svg.hashsalt": ascii(title)}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        paint(figure.add_subplot())
        for text in figure.findobj(Text):
            text.set_text(_legible(text.get_text()))
        figure.savefig(drawn, format="svg", transparent=True)
    return _inline(_legible(drawn.getvalue().decode()), title)


def short(text: object, limit: int = 28) -> str:
    """A user's text as a label of one line."""
    line = " ".join(_legible(str(text)).split())
    return line if len(line) <= limit else line[: limit - 1] + "…"


def percent_axis(*each: Axis) -> None:
    for axis in each:
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 6):g}%"))


def thousands_axis(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6):,.15g}"))


def legend(axes: Axes, columns: int = 4) -> None:
    """Above the plot, where it hides nothing."""
    # Left to itself, matplotlib drops any label that starts with an underscore.
    parts: list[Any] = [*axes.lines, *axes.containers, *axes.collections, *axes.patches]
    named = [p for p in parts if not re.match("_child|_container|_nolegend_|$", _label(p))]
    if named:
        labels = ["\u200b" * _label(p).startswith("_") + _label(p) for p in named]
        place: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1.01),
            "borderaxespad": 0,
        }
        axes.legend(named, labels, ncols=columns, borderpad=0, handlelength=1.6, **place)


def lines(
    series: Series,
    labels: Sequence[object],
    title: str,
    *,
    y_label: str = "",
    percent: bool = False,
    limits: Sequence[float] = (),
    size: Size = WIDE,
) -> str:
    """A line for each series over evenly spaced labels. None leaves a gap."""

    def paint(axes: Axes) -> None:
        marker = "o" if len(labels) <= 40 else ""
        for name, values in series.items():
            axes.plot(_with_gaps(values), marker=marker, label=short(name))
        for limit, colour in zip(limits, (AMBER, RED), strict=False):
            axes.axhline(limit, color=colour, linewidth=0.8, linestyle="--")
        _finish(axes, labels, y_label, percent, len(series))

    return draw(paint, title, size)


def bars(
    series: Series,
    labels: Sequence[object],
    title: str,
    *,
    y_label: str = "",
    percent: bool = False,
    size: Size = WIDE,
) -> str:
    """Columns, side by side at each label."""

    def paint(axes: Axes) -> None:
        width = 0.76 / max(len(series), 1)
        for index, (name, values) in enumerate(series.items()):
            places = [at - 0.38 + width * (index + 0.5) for at in range(len(values))]
            axes.bar(places, _with_gaps(values), width, label=short(name))
        _finish(axes, labels, y_label, percent, len(series))

    return draw(paint, title, size)


def ranked_bars(
    values: Sequence[float | None],
    labels: Sequence[object],
    title: str,
    *,
    x_label: str = "",
    limits: Sequence[float] = (),
    limit_colours: Sequence[str] = (AMBER, RED),
) -> str:
    """Horizontal bars, from the top down in the order given."""

    def paint(axes: Axes) -> None:
        drawn = axes.barh(range(len(values)), _with_gaps(values), 0.62)
        axes.bar_label(drawn, ["" if x is None else f"{x:.3f}" for x in values], padding=3)
        axes.margins(x=0.08)
        axes.set_yticks(range(len(labels)), [short(label, 36) for label in labels], color=INK)
        axes.set_ylim(max(len(labels), 1) - 0.4, -0.6)
        for limit, colour in zip(limits, limit_colours, strict=False):
            axes.axvline(limit, color=colour, linewidth=0.8, linestyle="--")
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(x_label)

    return draw(paint, title, (WIDE[0], 0.6 + 0.19 * max(len(values), 2)))


def _finish(axes: Axes, labels: Sequence[object], y_label: str, percent: bool, series: int) -> None:
    texts = [short(label, 16) for label in labels]
    room = axes.figure.bbox.width / axes.figure.dpi * 11 / (max(map(len, texts), default=0) + 1)
    step = max(math.ceil(len(texts) / max(min(room, _MOST_TICKS), 1)), 1)
    axes.set_xticks(range(0, len(texts), step), texts[::step])
    axes.set_xlim(-0.5, max(len(texts), 1) - 0.5)
    axes.grid(axis="x", visible=False)
    axes.set_ylabel(y_label)
    if percent:
        percent_axis(axes.yaxis)
    elif max(map(abs, axes.get_ylim())) >= 1000:
        thousands_axis(axes.yaxis)
    if series > 1:
        legend(axes)


def _with_gaps(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]


def _label(part: Any) -> str:
    return str(part.get_label() or "")


def _legible(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def _inline(svg: str, title: str) -> str:
    """Drop what would clash in a page, and the styles that a strict content policy would block."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        stated = dict(element.attrib)
        styles = (style.partition(":") for style in stated.pop("style", "").split(";"))
        stated |= {name.strip(): value.strip() for name, _, value in styles if value}
        element.attrib = {
            name.rpartition("}")[2]: _LONG_DECIMAL.sub(r"\1", value) if name == "d" else value
            for name, value in stated.items()
            if name not in ("font-family", "white-space") and (name, element.tag) != ("id", "g")
        }
        element.tail = None
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    root.attrib |= {
        "xmlns": "http://www.w3.org/2000/svg",
        "role": "img",
        "aria-label": _legible(title),
        "font-family": _FONTS,
        "stroke-linejoin": "round",
    }
    return ElementTree.tostring(root, encoding="unicode")
