"""A document as a card that a person can read, with the points that the scorer gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from obligor.model.document import Document
from obligor.model.effects import Band, Bands, Categories, Curve, Effect, Groups, Slope
from obligor.model.plan import plan_of
from obligor.model.scale import PointsScale, round10

RowKind = Literal["band", "category", "special", "missing", "otherwise", "group", "slope", "curve"]


@dataclass(frozen=True)
class CardRow:
    term: str
    input: str
    kind: RowKind
    label: str
    # What the row adds to the total. For a slope, what each unit adds; None for a curve.
    value: float | None
    # Likewise in points. None on the 0–100 scale, where points depend on the other inputs too.
    points: float | None


_Line = tuple[str, RowKind, str, float | None]


def card(document: Document) -> list[CardRow]:
    plan = plan_of(document)
    rows = []
    for term, centre in zip(document.terms, plan.centres, strict=True):
        for name, kind, label, effect_value in _lines(term.effect):
            value = None if effect_value is None else term.weight * effect_value
            points = None
            if value is not None and plan.rate is not None:
                points = (value - (0.0 if kind == "slope" else centre)) * plan.rate
                points = round10(points) if isinstance(document.scale, PointsScale) else points
            rows.append(CardRow(term.name, name, kind, label, value, points))
    return rows


def band_label(band: Band) -> str:
    """Such as "from 2, below 5"."""
    if band.from_ is not None and band.from_ == band.through:
        return f"exactly {_figure(band.from_)}"
    edges = {"from": band.from_, "above": band.above, "below": band.below, "through": band.through}
    words = [f"{word} {_figure(edge)}" for word, edge in edges.items() if edge is not None]
    return ", ".join(words) or "any value"


def _figure(number: float) -> str:
    return f"{number:.15g}"


def _lines(effect: Effect) -> Iterator[_Line]:
    name = effect.input
    if isinstance(effect, Groups):
        gap = [] if effect.missing is None else [("missing", effect.missing)]
        for group, effects in [*effect.effects.items(), *gap]:
            label = group + (", before its slopes" if effect.slopes else "")
            yield name, "group", label, effects[0] if effect.intercept else 0.0
        return
    if isinstance(effect, Slope):
        yield name, "slope", "each unit", effect.slope
    elif isinstance(effect, Curve):
        yield name, "curve", "a smooth curve", None
    else:
        yield from _table_lines(effect)
    if not isinstance(effect, Categories):
        for special in effect.special:
            yield name, "special", f"code {_figure(special.code)}", special.value
    if effect.missing is not None:
        yield name, "missing", "missing", effect.missing
    if isinstance(effect, Categories):
        yield name, "otherwise", "any other", effect.otherwise


def _table_lines(table: Bands | Categories) -> Iterator[_Line]:
    kind: RowKind = "band" if isinstance(table, Bands) else "category"
    labelled = (
        [(band_label(band), band.value, band.then) for band in table.bands]
        if isinstance(table, Bands)
        else [(", ".join(row.values), row.value, row.then) for row in table.categories]
    )
    times = f" (times {table.times})" if table.times else ""
    for label, value, nested in labelled:
        if nested is None:
            yield table.input, kind, label + times, value
            continue
        for name, inner_kind, inner_label, inner_value in _lines(nested):
            both = f"{table.input} {label}, and {name} {inner_label}{times}"
            yield name, inner_kind, both, inner_value
