"""A card of plain tables, with all that each cell gives worked out beforehand.

Most applicants give every field an ordinary value, and can be scored by looking cells up. The
cells come from the scorer's own arithmetic, and anyone who is in no cell is left to the scorer.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from operator import call, getitem
from typing import Any, NamedTuple, Self, TypeGuard

from obligor.model.applicant.answer import GivenReason
from obligor.model.applicant.inputs import Values, ordinary_range
from obligor.model.document import Document
from obligor.model.effects import Bands, Categories, Effect
from obligor.model.inputs import Input
from obligor.model.values import BadValueError, category_key, value_reader

_ORDINARY_TYPES = frozenset({float, int, str})
# Beyond this a whole number may be in another band than the float that it is read as.
_EXACT = 2.0**53


# A term's gap below its baseline and its place, by which these sort from the worst, and its reason.
Shortfall = tuple[float, int, GivenReason]


class Cell(NamedTuple):
    part: float
    points: float
    shortfall: Shortfall | None


# The cell of the term at this place, for its input's value; None if that value draws a warning.
CellOf = Callable[[int, Values], Cell | None]
# From a value to a place, and the cell at each place.
_Column = tuple[Callable[[Any], int | None], list[Cell | None]]


class PlainCard:
    def __init__(self, names: Sequence[str], columns: Sequence[_Column]) -> None:
        self._names = names
        self._finders, self._cells = zip(*columns, strict=True)

    @classmethod
    def of(
        cls, document: Document, reason_tables: Sequence[Effect | None], cell_of: CellOf
    ) -> Self | None:
        """None unless every term is a plain table on a field of its own."""
        fields = {field.name: field for field in document.inputs_as_read()}
        for derivation in document.derived:
            fields.pop(derivation.name, None)
        names, columns = [term.effect.input for term in document.terms], []
        for at, (term, reasons) in enumerate(zip(document.terms, reason_tables, strict=True)):
            effect, field = term.effect, fields.pop(names[at], None)
            reasons = reasons or effect
            if not (field and _is_plain(effect, field) and _is_plain(reasons, field)):
                return None
            if isinstance(effect, Categories):
                columns.append(_by_category(field, effect, partial(cell_of, at)))
            elif column := _by_band(document, field, [effect, reasons], partial(cell_of, at)):
                columns.append(column)
            else:
                return None
        return cls(names, columns) if columns else None

    def cells(self, applicant: object) -> list[Cell] | None:
        if type(applicant) is not dict:
            return None
        sent = list(map(applicant.get, self._names))
        if not _ORDINARY_TYPES.issuperset(map(type, sent)):
            return None
        try:
            # Text has no band, and an unknown category no place.
            cells: list[Any] = list(map(getitem, self._cells, map(call, self._finders, sent)))
        except TypeError:
            return None
        return cells if all(cells) else None


def _is_plain(effect: Effect, field: Input) -> TypeGuard[Bands | Categories]:
    if not isinstance(effect, Bands | Categories) or effect.input != field.name or effect.times:
        return False
    kind = "number" if isinstance(effect, Bands) else "category"
    return field.type == kind and not any(cell.then for cell in effect.cells)


def _by_category(
    field: Input, table: Categories, cell_of: Callable[[Values], Cell | None]
) -> _Column:
    read, known = value_reader(field), table.known_categories()
    places: dict[str, int] = {}
    cells: list[Cell | None] = []
    for spelling in dict.fromkeys([*known, *map(category_key, known)]):
        try:
            key = read(spelling)
        except BadValueError:
            continue
        places[spelling] = len(cells)
        cells.append(cell_of({field.name: key}) if key else None)
    return places.get, cells


def _by_band(
    document: Document,
    field: Input,
    tables: Sequence[Effect],
    cell_of: Callable[[Values], Cell | None],
) -> _Column | None:
    low, high, _ = ordinary_range(field)
    scored_low, scored_high = document.scored_ranges.get(field.name, (low, high))
    low, high = max(low, scored_low, -_EXACT), min(high, scored_high, _EXACT)
    if low > high:
        return None
    codes = [*field.special, *(each.code for table in tables for each in table.special)]
    edges = [*codes, *(math.nextafter(code, math.inf) for code in codes)]
    edges += [cut for table in tables for cut in table.cuts()]
    starts = sorted({low, *(edge for edge in edges if low < edge <= high)})
    cells = [cell_of({field.name: start}) for start in starts]
    # NaN is below nothing, so it ends up past the last band.
    return partial(bisect_right, [*starts, math.nextafter(high, math.inf)]), [None, *cells, None]
