"""A file's cells as they were written, before any of them is given a type."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from obligor.errors import InvalidInputError, TooLargeError, suggestion
from obligor.intake.files.description import Declared
from obligor.intake.files.options import DecimalMark, FileLimits
from obligor.model.column_names import columns_named, tidy_name
from obligor.phrases import listed, quoted

# Two columns travel with every chunk. Names from files are trimmed, so none can equal these.
ROW = " row"  # the row's number in the file, from 1
FAULT = " fault"  # why the row's cells may not line up with the header, or null

# Faults of rows that lose nothing when they are fitted to the header.
SHORT_ROW = "has fewer cells than the header"
SPARE_CELLS = "has empty cells beyond the header"
UNEVEN = [SHORT_ROW, SPARE_CELLS]
LONG_ROW = "has more cells than the header; a separator inside a value needs quotes around it"
SPLIT_ROW = "is part of a row; a line break inside a value needs quotes around it"
GAPPED_ROW = "has fewer cells than the header, and spaces do not show which are empty"

# What a database client prints below a table.
ROW_COUNT = re.compile(r"\(?[0-9,]+ (rows?|records?)( affected| selected)?[.)]?")

CHUNK_CELLS = 3_000_000

Role = Literal["category", "number"]


@dataclass(slots=True)
class Cells:
    """A table that can be read in chunks, as often as needed.

    Columns are String, except where the format has types of its own (Parquet, a frame).
    """

    names: list[str]
    chunks: Callable[[], Iterator[pl.DataFrame]]
    expected_chunks: int = 1
    # By topic, so that a second pass repeats nothing. Complete once every chunk has been read.
    notes: dict[str, str] = field(default_factory=dict)
    # The decimal mark that goes with the format, for when no cell shows one.
    usual_decimal: DecimalMark | None = "point"
    # Columns in which the file held real numbers, now written with a decimal point.
    true_numbers: frozenset[str] = frozenset()
    # The format gives each column a type, so a String column was meant as text.
    has_types: bool = False
    declared: dict[str, Declared] = field(default_factory=dict)
    # What a spec or a model takes a column for, which outranks what the file declares.
    roles: dict[str, Role] = field(default_factory=dict)
    # By column, the cells of a last row of totals that was left out. Complete when `notes` are.
    totals: dict[str, str] = field(default_factory=dict)


def chunk_rows(columns: int) -> int:
    return max(1, CHUNK_CELLS // max(columns, 10))


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """`frame` as a chunk whose rows are all sound."""
    rows = pl.int_range(first_row, first_row + frame.height, eager=True)
    return frame.with_columns(rows.alias(ROW), pl.lit(None, pl.String).alias(FAULT))


def check_width(columns: int, limits: FileLimits) -> None:
    if columns > limits.columns:
        raise TooLargeError(
            f"The file has more than {limits.columns:,} columns, which is the limit. "
            "Check its line ends, or leave out the columns that are not needed."
        )


def check_row_length(length: int, limits: FileLimits) -> None:
    if length > limits.row_bytes:
        raise TooLargeError(f"A row is longer than the limit of {limits.row_bytes:,} bytes.")


def caseless(name: str) -> str:
    return tidy_name(name).casefold()


def column_names(header: Sequence[str | None], notes: dict[str, str]) -> list[str]:
    """A distinct, tidy name for every column."""
    given = [tidy_name(cell or "") for cell in header]
    reserved = set(given)
    names: dict[str, None] = {}
    for position, written in enumerate(given, 1):
        # Polars would take such a name for a pattern that selects other columns.
        is_pattern = written == "*" or (written.startswith("^") and written.endswith("$"))
        stem = f"column_{position}" if is_pattern or not written else written
        name, repeat = stem, 1
        while name in names or (name != written and name in reserved):
            repeat += 1
            name = f"{stem}_{repeat}"
        if name != written:
            why = f"repeats the name {quoted(stem)}" if stem == written else "has no usable name"
            notes[f"name {position}"] = f"Column {position} {why}, so it is called {quoted(name)}."
        names[name] = None
    return list(names)


def find_column(name: str, columns: Sequence[str]) -> str:
    """The column that a user means by `name`, whatever its case and spacing."""
    matches = columns_named(name, columns)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InvalidInputError(
            f"{quoted(name)} could be any of {listed(matches)}. Spell it exactly."
        )
    hint = suggestion(name, columns) or f" Its columns are {listed(columns, 12)}."
    raise InvalidInputError(f"The file has no column {quoted(name)}.{hint}")
