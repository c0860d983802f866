"""A rent ledger that goes on from sheet to sheet, such as one for each year or each house."""

from collections.abc import Mapping

import polars as pl

from obligor.intake.files.cells import FAULT, ROW, Cells
from obligor.model.column_names import plain_words
from obligor.phrases import listed

SHEET = "Sheet"
_LEDGER_HEADINGS = {"tenant", "tenant name", "rent", "rent due", "monthly rent", "resident"}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_ledger_sheet(names: list[str]) -> bool:
    return SHEET not in names and any(" ".join(plain_words(n)) in _LEDGER_HEADINGS for n in names)


def continues(first: Cells, other: Cells) -> bool:
    """Whether two sheets have the same headings, apart from those of months."""
    return _lasting_headings(first) == _lasting_headings(other)


def _lasting_headings(cells: Cells) -> set[str]:
    lowered = (name.casefold() for name in cells.names)
    return {n for n in lowered if n[:3] not in _MONTHS and not any(map(str.isdigit, n))}


def joined(sheets: Mapping[str, Cells], notes: dict[str, str]) -> Cells:
    """One table, whose last column says which sheet each row came from."""
    frames = [
        chunk.with_columns(pl.lit(name).alias(SHEET))
        for name, cells in sheets.items()
        for chunk in cells.chunks()
    ]
    whole = pl.concat(frames, how="diagonal")
    names = [*(name for name in whole.columns if name not in (SHEET, ROW, FAULT)), SHEET]
    notes["sheets"] = f"Read the sheets {listed(sheets, 12)} as one ledger."
    return Cells(
        names,
        lambda: iter([whole.select(*names, ROW, FAULT)]),
        notes=notes,
        usual_decimal=None,
        true_numbers=frozenset().union(*(cells.true_numbers for cells in sheets.values())),
    )
