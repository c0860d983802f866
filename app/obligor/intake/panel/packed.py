"""Tables too large to hold as a frame of 64-bit numbers and text."""

import io
import os
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from obligor.intake.files.cells import Cells
from obligor.intake.files.inference.codes import roles_in
from obligor.intake.files.inference.convert import convert
from obligor.intake.files.inference.scan import sound_rows
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import (
    Table,
    Tabulate,
    knowing_roles,
    read_table,
    table_from_frame,
    whole_survey,
)
from obligor.model.document import Document

_MOST_CATEGORIES = 100
_SHORT_LABEL = r"^[^0-9].{0,99}$"


@dataclass(frozen=True, slots=True)
class PackedTable(Table):
    """The rows are compressed Parquet in memory, to be streamed. `frame` has only the columns."""

    parts: list[bytes] = field(default_factory=list, repr=False)


def packed(source: Any, options: ReadOptions, tabulate: Tabulate | None = None) -> Table:
    """From a path, or a Polars or pandas frame."""
    tabulate = tabulate or packed_table_of
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return read_table(os.fspath(source), options, tabulate=tabulate)
    return table_from_frame(source, options, tabulate)


def packed_table_for(document: Document) -> Tabulate:
    return knowing_roles(packed_table_of, *roles_in(document))


def packed_table_of(cells: Cells, options: ReadOptions, digest: str) -> Table:
    found = whole_survey(cells, options)
    parts, frame = [], pl.DataFrame()
    for chunk in cells.chunks():
        frame, buffer = convert(sound_rows(chunk), found.columns), io.BytesIO()
        frame.write_parquet(buffer, compression="lz4")
        parts.append(buffer.getvalue())
    return PackedTable(
        frame.clear(),
        found.notes,
        digest,
        found.problems,
        options,
        parts=parts,
        spellings=found.spellings,
        declared=cells.declared,
    )


def rows_of(table: Table) -> pl.LazyFrame:
    return pl.scan_parquet(table.parts) if isinstance(table, PackedTable) else table.frame.lazy()


def compact(rows: pl.LazyFrame) -> pl.DataFrame:
    """The rows' values packed into a third of the memory, gathered a column at a time."""
    columns = (rows.select(pl.nth(at)).collect() for at in range(rows.collect_schema().len()))
    return pl.DataFrame([_narrowed(column.to_series()) for column in columns])


def _narrowed(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Int64:
        for dtype, limit in ((pl.Int16, 2**14), (pl.Int32, 2**30)):
            if column.is_between(-limit, limit).all():
                return column.cast(dtype).rechunk()
    elif column.dtype == pl.String and column.head(10_000).n_unique() <= _MOST_CATEGORIES:
        labels = column.unique().drop_nulls().sort()
        if 0 < len(labels) <= _MOST_CATEGORIES and labels.str.contains(_SHORT_LABEL).all():
            return column.cast(pl.Enum(labels)).rechunk()
    return column.rechunk()
