"""One pass over a file, which gathers the evidence on each column and counts its faulty rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import polars as pl

from obligor.intake.files.cells import FAULT, ROW, UNEVEN, Cells
from obligor.intake.files.description import Declared
from obligor.intake.files.inference.ambiguous_numbers import Expected
from obligor.intake.files.inference.codes import CodeEvidence
from obligor.intake.files.inference.column_types import ColumnFindings, Judge, Kind, stated_kinds
from obligor.intake.files.inference.convert import Column
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.spellings import Spellings
from obligor.phrases import counted


@dataclass(slots=True)
class Survey:
    columns: list[Column]
    rows: int
    notes: list[str]
    # Set when some rows cannot be split into the header's columns.
    broken_rows: str | None

    @property
    def problems(self) -> dict[str, str]:
        return {column.name: column.problem for column in self.columns if column.problem}

    @property
    def spellings(self) -> dict[str, Spellings]:
        return {column.name: column.spellings for column in self.columns}


def sound_rows(chunk: pl.DataFrame) -> pl.DataFrame:
    """The rows whose cells can be matched to the header."""
    if chunk[FAULT].null_count() == chunk.height:
        return chunk
    return chunk.filter(pl.col(FAULT).is_null() | pl.col(FAULT).is_in(UNEVEN))


def survey(
    cells: Cells,
    options: ReadOptions,
    *,
    kinds: Mapping[str, Kind] | None = None,
    expected: Mapping[str, Expected] | None = None,
    only: Iterable[str] | None = None,
    on_chunk: Callable[[pl.DataFrame], None] | None = None,
) -> Survey:
    """Read every chunk once and decide how to read each column.

    Given a model's `kinds`, decide on those columns alone, and leave their stray cells to the
    scorer; `expected` is what it saw of them in training. `only` limits the columns looked at.
    """
    stated = {**stated_kinds(options, cells.names), **(kinds or {})}
    nothing = Declared()
    found = {
        name: ColumnFindings(
            name,
            options,
            stated.get(name),
            name in (kinds or {}),
            CodeEvidence(cells.roles.get(name), cells.declared.get(name, nothing)),
        )
        for name in (cells.names if only is None else only)
    }
    rows = 0
    faults = _Faults()
    for whole in cells.chunks():
        faults.add(whole)
        chunk = sound_rows(whole)
        rows += chunk.height
        for name, findings in found.items():
            findings.add(chunk[name], chunk[ROW])
        if on_chunk:
            on_chunk(whole)
    for name in cells.true_numbers & found.keys():
        found[name].seen.marks.add("point")
    judge = Judge(options, cells, list(found.values()), expected or {})
    columns = [judge.column(found[name]) for name in (found if kinds is None else kinds)]
    notes = [*cells.notes.values(), *faults.notes(options), *judge.notes()]
    return Survey(columns, rows, notes, faults.problem(options))


@dataclass(slots=True)
class _Faults:
    counts: Counter[bool] = field(default_factory=Counter)
    # By whether the row is merely uneven.
    first: dict[bool, str] = field(default_factory=dict)

    def add(self, chunk: pl.DataFrame) -> None:
        if chunk[FAULT].null_count() == chunk.height:
            return
        faulty = chunk.select(ROW, FAULT).drop_nulls()
        for uneven in (True, False):
            rows = faulty.filter(pl.col(FAULT).is_in(UNEVEN) == uneven)
            if rows.height:
                self.counts[uneven] += rows.height
                self.first.setdefault(uneven, f"Row {rows[ROW][0]:,} {rows[FAULT][0]}.")

    def notes(self, options: ReadOptions) -> Iterable[str]:
        if self.counts[True]:
            rows = counted(self.counts[True], "uneven row")
            yield f"{self.first[True]} In {rows}, the cells are taken to start at the left."
        if self.counts[False] and options.uneven_rows == "skip":
            yield f"{self.first[False]} Left out {counted(self.counts[False], 'broken row')}."

    def problem(self, options: ReadOptions) -> str | None:
        if not self.counts[False] or options.uneven_rows == "skip":
            return None
        rows = counted(self.counts[False], "broken row")
        return f"{self.first[False]} Mend the file's {rows}, or set the option uneven_rows to skip."
