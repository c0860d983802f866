"""Splitting cells by period or by segment, in the order in which a reader expects them."""

import math
import re
from collections.abc import Sequence

from obligor.judging.monitoring.cells import Cells
from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.model.values import PLAIN_NUMBER, category_key
from obligor.validation.results.vintages import CohortLength
from obligor.validation.vintages import MONTHS_IN, period_label

MOST_SEGMENTS = 50
_MISSING, _OTHER = "missing", "any other"


def by_period(cells: Cells, every: CohortLength) -> dict[str, Cells]:
    months = MONTHS_IN[every]
    parts = cells.split(lambda cell: (cell.month.year * 12 + cell.month.month - 1) // months)
    return {period_label(period, every): parts[period] for period in sorted(parts)}


def by_label(
    cells: Cells, *, fold: bool, first: Sequence[str] = (), fewest: int = 1
) -> dict[str, Cells]:
    """The largest segments, each named by its commonest spelling if spellings are folded."""
    sizes = {cell: part.decisions for cell, part in cells.split(lambda c: c.segment).items()}
    spellings: dict[str, list[str | None]] = {}
    for cell in sorted(sizes, key=lambda cell: (-sizes[cell], cell or "")):
        spellings.setdefault(category_key(cell or "") if fold else cell or "", []).append(cell)
    largest = sorted(spellings.values(), key=lambda group: -sum(sizes[cell] for cell in group))
    labels = {
        cell: (group[0] or "").strip() or _MISSING
        for group in largest[:MOST_SEGMENTS]
        if sum(sizes[cell] for cell in group) >= fewest
        for cell in group
    }
    parts = cells.split(lambda cell: labels.get(cell.segment, _OTHER))
    rest = sorted(parts.keys() - {_MISSING, _OTHER}, key=_natural)
    return {label: parts[label] for label in (*first, *rest, _MISSING, _OTHER) if label in parts}


def names_scored(document: Document) -> set[str]:
    """The values that the terms read, and those from which they are derived."""
    names = {name for term in document.terms for name in names_read(term.effect)}
    for derivation in reversed(document.derived):
        if derivation.name in names:
            names.update(derivation.sources())
    return names


def _natural(label: str) -> tuple[float, list[str]]:
    """Numbers and their bands by value, and then text in which 9 comes before 10."""
    start = label.removeprefix("from ").partition(", below ")[0]
    number = float(start) if re.fullmatch(PLAIN_NUMBER, start) else math.inf
    if re.fullmatch(f"below {PLAIN_NUMBER}", label):
        number = -math.inf
    return number, [re.sub(r"[0-9]+", lambda run: run[0].zfill(20), label.casefold()), label]
