"""A document as a card that a person can read, with the points that the scorer gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from obligor.model.document import Document
from obligor.model.effects import Band, Bands, Categories, Curve, Effect, Groups, Slope
from obligor.model.plan import plan_of
from obligor.model.scale import PointsScale, round10

RowKind = Literal["band", "category", "special", "missing", "otherwise", "group", "slope", "curve"]


@dataclass(frozen=True)
class CardRow:
    """An applicant in this row gets `points`, times each of the values named in `per`, + `plus`."""

    term: str
    input: str
    kind: RowKind
    label: str
    # What the row adds to the total, before `per`. None for a curve.
    value: float | None
    # None for a curve, and on the 0–100 scale, where points depend on the other inputs too.
    points: float | None
    per: tuple[str, ...] = ()
    plus: float | None = None


class _Line(NamedTuple):
    input: str
    kind: RowKind
    label: str
    value: float | None
    per: tuple[str, ...] = ()


def card(document: Document) -> list[CardRow]:
    plan = plan_of(document)
    rows = []
    for term, centre in zip(document.terms, plan.centres, strict=True):
        for name, kind, label, effect_value, per in _lines(term.effect):
            value = None if effect_value is None else term.weight * effect_value
            points = plus = None
            if value is not None and plan.rate is not None:
                points = (value if per else value - centre) * plan.rate
                points = round10(points) if isinstance(document.scale, PointsScale) else points
                plus = -centre * plan.rate if per and centre else 0.0
            rows.append(CardRow(term.name, name, kind, label, value, points, per, plus))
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
    times = effect.times if isinstance(effect, Bands | Categories) else None
    for line in _plain_lines(effect):
        if times:
            line = line._replace(label=f"{line.label} (times {times})", per=(*line.per, times))
        yield line


def _plain_lines(effect: Effect) -> Iterator[_Line]:
    name = effect.input
    if isinstance(effect, Groups):
        gap = [] if effect.missing is None else [("missing", effect.missing)]
        for group, effects in [*effect.effects.items(), *gap]:
            label = group + (", before its slopes" if effect.slopes else "")
            yield _Line(name, "group", label, effects[0] if effect.intercept else 0.0)
        return
    if isinstance(effect, Slope):
        yield _Line(name, "slope", "each unit", effect.slope, (name,))
    elif isinstance(effect, Curve):
        yield _Line(name, "curve", "a smooth curve", None)
    else:
        yield from _table_lines(effect)
    for special in [] if isinstance(effect, Categories) else effect.special:
        yield _Line(name, "special", f"code {_figure(special.code)}", special.value)
    if effect.missing is not None:
        yield _Line(name, "missing", "missing", effect.missing)
    if effect.otherwise is not None:
        label = "any other" if isinstance(effect, Categories) else "any other gap or code"
        yield _Line(name, "otherwise", label, effect.otherwise)


def _table_lines(table: Bands | Categories) -> Iterator[_Line]:
    kind: RowKind = "band" if isinstance(table, Bands) else "category"
    labelled = (
        [(band_label(band), band.value, band.then) for band in table.bands]
        if isinstance(table, Bands)
        else [(", ".join(row.values), row.value, row.then) for row in table.categories]
    )
    for label, value, nested in labelled:
        if nested is None:
            yield _Line(table.input, kind, label, value)
            continue
        for line in _lines(nested):
            yield line._replace(label=f"{table.input} {label}, and {line.input} {line.label}")
