"""The values of a term against which an applicant's shortfall is measured."""

from __future__ import annotations

from typing import TYPE_CHECKING

from obligor.model.effects import Bands, Categories, Curve, Effect, Groups, Slope, cells
from obligor.model.formulas import curve_value
from obligor.model.policy import Baseline
from obligor.model.scale import PointsScale

if TYPE_CHECKING:
    from obligor.model.document import Document, Term


def direction(document: Document) -> float:
    """1 where a higher total is better, and −1 where it is worse."""
    if isinstance(document.scale, PointsScale) or document.link is None:
        return 1.0
    return 1.0 if document.link.slope < 0 else -1.0


def baseline_of(document: Document, term: Term, baseline: Baseline) -> float | None:
    """What the term adds to the total at that baseline, if it is stated or can be worked out."""
    stated: float | None = getattr(term.baselines, baseline)
    if stated is not None:
        return term.weight * stated
    attainable = _attainable(document, term.effect) if baseline == "best" else None
    if not attainable:
        return None
    better = max if direction(document) > 0 else min
    return better(term.weight * value for value in attainable)


def _attainable(document: Document, effect: Effect) -> list[float] | None:
    """Values that include the effect's two extremes, or None if it has no known bounds."""
    if isinstance(effect, Groups):
        return None if effect.slopes else [group[0] for group in effect.by_key().values()]
    if isinstance(effect, Slope | Curve):
        ends = _ends(document, effect.input)
        if isinstance(effect, Curve):
            return ends and [curve_value(effect, end) for end in ends]
        return ends and [effect.slope * end for end in ends]
    values = _table_values(document, effect)
    if values is None or effect.times is None:
        return values
    factors = _ends(document, effect.times)
    return factors and [value * factor for value in values for factor in factors]


def _table_values(document: Document, table: Bands | Categories) -> list[float] | None:
    values = [] if table.missing is None else [table.missing]
    if isinstance(table, Bands):
        values += [special.value for special in table.special]
    elif not table.warn_unseen:
        values.append(table.otherwise)
    for cell in cells(table):
        nested = [cell.value or 0.0] if cell.then is None else _attainable(document, cell.then)
        if nested is None:
            return None
        values += nested
    return values


def _ends(document: Document, name: str) -> list[float] | None:
    for field in document.inputs:
        if field.name == name and field.training_range:
            return list(field.training_range)
        if field.name == name and field.minimum is not None and field.maximum is not None:
            return [field.minimum, field.maximum]
    for derivation in document.derived:
        floor, cap = getattr(derivation, "floor", None), getattr(derivation, "cap", None)
        if derivation.name == name and floor is not None and cap is not None:
            return [floor, cap]
    return None
