"""A whole file as one typed table."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from obligor.errors import Fault, InvalidInputError
from obligor.intake.files.cells import Cells, column_names, find_column
from obligor.intake.files.description import Declared
from obligor.intake.files.formats.open_file import cells_of_frame, open_cells, regular_file
from obligor.intake.files.inference.codes import with_roles
from obligor.intake.files.inference.convert import convert
from obligor.intake.files.inference.scan import Survey, sound_rows, survey
from obligor.intake.files.options import FileLimits, ReadOptions
from obligor.intake.files.spellings import Spellings

NO_ROWS = "The file has column names but no rows."


@dataclass(frozen=True, slots=True)
class Table:
    frame: pl.DataFrame
    notes: list[str]
    # SHA-256 of the file, or of the values of a frame.
    hash: str
    # Columns that stay text until the user says more, each with the reason.
    problems: dict[str, str] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    spellings: dict[str, Spellings] = field(default_factory=dict, kw_only=True)
    declared: dict[str, Declared] = field(default_factory=dict, kw_only=True)
    # Its rows are applicants in the decision log, who may be erased.
    is_logged: bool = field(default=False, kw_only=True)

    def column(self, name: str) -> str:
        """The column that a user means by `name`, whatever its case and spacing."""
        return find_column(name, self.frame.columns)

    def require(self, columns: Iterable[str]) -> None:
        """Refuse to go on if any of `columns` could not be read with certainty."""
        unsettled = dict.fromkeys(name for name in columns if name in self.problems)
        if unsettled:
            raise InvalidInputError([Fault("", self.problems[name]) for name in unsettled])


# Types the cells under the options, and keeps the hash of their source.
Tabulate = Callable[[Cells, ReadOptions, str], Table]


def whole_survey(cells: Cells, options: ReadOptions) -> Survey:
    """Refuses a file of which a table would not hold every row."""
    found = survey(cells, options)
    if found.broken_rows or not found.rows:
        raise InvalidInputError(found.broken_rows or NO_ROWS)
    return found


def table_of(cells: Cells, options: ReadOptions, digest: str) -> Table:
    found = whole_survey(cells, options)
    frame = pl.concat(convert(sound_rows(chunk), found.columns) for chunk in cells.chunks())
    return Table(
        frame.rechunk(),
        found.notes,
        digest,
        found.problems,
        options,
        spellings=found.spellings,
        declared=cells.declared,
    )


def knowing_roles(tabulate: Tabulate, categories: list[str], numbers: list[str]) -> Tabulate:
    """`tabulate`, told which columns are to be categories and which numbers."""
    return lambda cells, options, digest: tabulate(
        with_roles(cells, categories, numbers), options, digest
    )


def read_table(
    path: str | Path,
    options: ReadOptions | None = None,
    limits: FileLimits | None = None,
    tabulate: Tabulate = table_of,
) -> Table:
    """Read a file of any supported format, plain or in gzip or zip."""
    with regular_file(path) as file, open_cells(file, options, limits) as cells:
        return tabulate(cells, options or ReadOptions(), file_hash(file))


def table_from_frame(
    frame: Any, options: ReadOptions | None = None, tabulate: Tabulate = table_of
) -> Table:
    """A Polars or pandas frame, typed by the same rules as a file."""
    cells = cells_of_frame(as_polars(frame))
    return tabulate(cells, options or ReadOptions(), cells_hash(cells))


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cells_hash(cells: Cells) -> str:
    digest = hashlib.sha256()
    for chunk in cells.chunks():
        digest.update(chunk.select(cells.names).write_ndjson().encode())
    return digest.hexdigest()


def as_polars(frame: Any) -> pl.DataFrame:
    """A Polars frame from a Polars or pandas one. Needs no pyarrow."""
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if isinstance(frame, pl.DataFrame):
        return frame
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InvalidInputError("Give a Polars or pandas DataFrame, or the path of a file.")
    names = column_names([str(name) for name in frame.columns], {})
    return pl.DataFrame([_from_pandas(name, frame.iloc[:, at]) for at, name in enumerate(names)])


def _from_pandas(name: str, column: Any) -> pl.Series:
    values = column.to_numpy()
    if values.dtype.kind == "m":
        return pl.Series(name, values / np.timedelta64(1, "D"), nan_to_null=True)
    if values.dtype.kind in "biufM" and isinstance(column.dtype, type(values.dtype)):
        return pl.Series(name, values, nan_to_null=True)
    cells = [
        None if absent else value
        for value, absent in zip(column.astype(object), column.isna(), strict=True)
    ]
    kinds = {type(cell) for cell in cells if cell is not None}
    if column.dtype.name == "category" and kinds != {bool}:
        return _as_text(name, cells).cast(pl.Categorical)
    if kinds in ({float}, {bool}, {list}, {timedelta}):
        return pl.Series(name, cells, strict=False)
    return _as_text(name, cells)


def _as_text(name: str, cells: list[Any]) -> pl.Series:
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)
