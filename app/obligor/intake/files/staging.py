"""A file's cells as Parquet chunks, ready to be stored, and stored chunks as cells again.

Cells are stored as they were written and typed when they are used, so that a model can read "007"
as a category however the upload was typed.
"""

import io
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import Cells
from obligor.intake.files.description import Description, Layout
from obligor.intake.files.formats.open_file import open_cells
from obligor.intake.files.inference.scan import sound_rows, survey
from obligor.intake.files.options import FileLimits, ReadOptions
from obligor.intake.files.profile import Profiler
from obligor.intake.files.reader import NO_ROWS, file_hash
from obligor.intake.files.scratch import needing_room


def stage_file(path: Path, folder: Path, options: ReadOptions, limits: FileLimits) -> Description:
    with open_cells(path, options, limits) as cells:
        return stage(cells, folder, options, file_hash(path))


def stage(cells: Cells, folder: Path, options: ReadOptions, digest: str) -> Description:
    """Write the chunks to `folder` as 0.parquet, 1.parquet and so on."""
    parts: list[Path] = []

    def keep(chunk: pl.DataFrame) -> None:
        parts.append(folder / f"{len(parts)}.parquet")
        # Polars' own error would not say that the disk is full.
        chunk.write_parquet(packed := io.BytesIO(), compression_level=1, statistics=False)
        with needing_room():
            parts[-1].write_bytes(packed.getbuffer())

    found = survey(cells, options, on_chunk=keep)
    if not found.rows:
        raise InvalidInputError(found.broken_rows or NO_ROWS)
    profilers = [Profiler(column) for column in found.columns]
    for part in parts:
        chunk = sound_rows(pl.read_parquet(part, glob=False))
        for profiler in profilers:
            profiler.add(chunk[profiler.column.name])
    problems = [found.broken_rows, *(column.problem for column in found.columns)]
    return Description(
        sha256=digest,
        rows=found.rows,
        notes=[*filter(None, problems), *found.notes],
        columns=[profiler.profile() for profiler in profilers],
        layout=Layout(
            names=cells.names,
            chunks=len(parts),
            notes=cells.notes,
            usual_decimal=cells.usual_decimal,
            true_numbers=sorted(cells.true_numbers),
            has_types=cells.has_types,
            declared=cells.declared,
            totals=cells.totals,
        ),
    )


def stored_cells(layout: Layout, fetch: Callable[[int], bytes]) -> Cells:
    def chunks() -> Iterator[pl.DataFrame]:
        for number in range(layout.chunks):
            yield pl.read_parquet(fetch(number))

    return Cells(
        layout.names,
        chunks,
        layout.chunks,
        dict(layout.notes),
        layout.usual_decimal,
        frozenset(layout.true_numbers),
        layout.has_types,
        layout.declared,
        totals=layout.totals,
    )
