"""SAS, SPSS and Stata files, with what they declare about each column."""

import io
import math
import mmap
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import Cells, check_row_length, check_width, chunk_rows
from obligor.intake.files.cells import column_names as distinct_names
from obligor.intake.files.description import Declared
from obligor.intake.files.formats.expansion import CHUNK_BYTES, bounded_chunks
from obligor.intake.files.formats.statistical_dates import as_declared_dates
from obligor.intake.files.formats.unpack import Statistical, check_unpacked
from obligor.intake.files.options import FileLimits, ReadOptions
from obligor.intake.files.scratch import needing_room
from obligor.model.column_names import tidy_name
from obligor.model.values import category_key
from obligor.phrases import listed

_READERS: dict[Statistical, tuple[str, Callable[..., Any]]] = {
    "sas7bdat": ("SAS", pyreadstat.read_sas7bdat),
    "xport": ("SAS", pyreadstat.read_xport),
    "sav": ("SPSS", pyreadstat.read_sav),
    "por": ("SPSS", pyreadstat.read_por),
    "dta": ("Stata", pyreadstat.read_dta),
}
_TYPES = {"string": pl.String, "double": pl.Float64, "float": pl.Float32}
_LONGEST_LABEL = 400
_MOST_VALUE_LABELS = 1000
_WIDEST_MISSING_RANGE = 100
# Stata's long texts have no declared width, so a few rows are read to find it.
_FIRST_STATA_ROWS = 1000
_XPORT_RECORD = 80


def read_statistical(
    path: Path,
    kind: Statistical,
    scratch: Path,
    options: ReadOptions,
    limits: FileLimits,
    notes: dict[str, str],
) -> Cells:
    file = _File(path, kind, scratch, options.encoding, limits)
    names = distinct_names(file.about.column_names, notes)
    declared = _declarations(file.about, names)
    gaps = file.about.missing_ranges
    if coded := [
        new for old, new in zip(file.about.column_names, names, strict=True) if old in gaps
    ]:
        notes["missing codes"] = f"The file declares codes as missing in {listed(coded, 30)}."

    def chunks() -> Iterator[pl.DataFrame]:
        return file.chunks(names)

    expected = (file.height or 0) // chunk_rows(len(names)) + 1
    return Cells(names, chunks, expected, notes, has_types=True, declared=declared)


class _File:
    def __init__(
        self, path: Path, kind: Statistical, scratch: Path, encoding: str | None, limits: FileLimits
    ) -> None:
        self._path, self._kind, self._scratch, self._limits = path, kind, scratch, limits
        self._program, self._reader = _READERS[kind]
        self._encoding = {"encoding": encoding} if encoding and kind != "por" else {}
        self._parts: list[Path] | None = None
        if kind == "xport":
            self._check_transport()
        # Only when asked to keep SPSS's missing codes does pyreadstat say which they are.
        with_codes = {"user_missing": True} if kind == "sav" else {}
        self.about = self._read(metadataonly=True, **with_codes)[1]
        columns = len(self.about.column_names)
        if not columns:
            raise self._damaged()
        check_width(columns, limits)
        self._row_bytes = max(sum(self.about.variable_storage_width.values()), 1)
        check_row_length(self._row_bytes, limits)
        # Transport and portable files do not count their rows.
        rows = self.about.number_rows
        self.height: int | None = rows if rows and rows > 0 else None
        check_unpacked((self.height or 0) * max(columns, self._row_bytes), limits)

    def chunks(self, names: list[str]) -> Iterator[pl.DataFrame]:
        """Parsing is slow, so a second pass reads the copy that the first one made."""
        if self._parts is not None:
            yield from (pl.read_parquet(part, glob=False) for part in self._parts)
            return
        parts: list[Path] = []
        for chunk in bounded_chunks(self._frames(names), self._path.stat().st_size, self._limits):
            parts.append(self._scratch / f"part-{len(parts)}")
            chunk.write_parquet(packed := io.BytesIO(), compression="lz4", statistics=False)
            with needing_room():
                parts[-1].write_bytes(packed.getbuffer())
            yield chunk
        self._parts = parts

    def _frames(self, names: list[str]) -> Iterator[pl.DataFrame]:
        most = max(min(chunk_rows(len(names)), CHUNK_BYTES // self._row_bytes), 1)
        done, rows = 0, min(most, _FIRST_STATA_ROWS) if self._kind == "dta" else most
        while True:
            values, _ = self._read(row_offset=done, row_limit=rows)
            frame = pl.DataFrame(
                self._column(written, values.pop(written)).alias(name)
                for written, name in zip(self.about.column_names, names, strict=True)
            )
            if frame.height or not done:
                yield frame
            done += frame.height
            if frame.height < rows or done == self.height:
                break
            rows = max(min(most, int(CHUNK_BYTES * rows / (frame.estimated_size() + 1))), 1)
        if done < (self.height or 0):
            raise self._damaged()

    def _column(self, name: str, values: list[Any]) -> pl.Series:
        dtype = _TYPES.get(self.about.readstat_variable_types[name], pl.Int64)
        column = pl.Series(values, dtype=dtype)
        if dtype == pl.String:
            return column.replace("", None)
        shown_as = self.about.original_variable_types.get(name) or ""
        return as_declared_dates(column, self._program, shown_as)

    def _read(self, **asked: Any) -> tuple[dict[str, list[Any]], Any]:
        try:
            with warnings.catch_warnings(action="ignore"):
                values, about = self._reader(
                    str(self._path),
                    output_format="dict",
                    disable_datetime_conversion=True,
                    **self._encoding,
                    **asked,
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
            if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
                raise InvalidInputError(
                    f"The text in the {self._program} file cannot be decoded. Set the option "
                    "encoding to the one it was saved in, such as cp1252."
                ) from None
            raise self._damaged() from None
        except (LookupError, OverflowError, TypeError):
            raise self._damaged() from None
        return values, about

    def _check_transport(self) -> None:
        """pyreadstat would read a second table as rows of the first, and half a file as whole."""
        if self._path.stat().st_size % _XPORT_RECORD:
            raise self._damaged()
        member = b"HEADER RECORD*******MEMB"
        with (
            self._path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            if content.find(member) != content.rfind(member):
                raise InvalidInputError(
                    "The SAS transport file holds several tables. Export the one that is wanted."
                )

    def _damaged(self) -> InvalidInputError:
        return InvalidInputError(
            f"The {self._program} file is damaged or cut short, or has a password. "
            "Save or send it again."
        )


def _declarations(about: Any, names: list[str]) -> dict[str, Declared]:
    labels = [_tidy(label or "") for label in about.column_labels]
    uses = Counter(labels)
    declared = {}
    for written, name, label in zip(about.column_names, names, labels, strict=True):
        meanings = about.variable_value_labels.get(written, {})
        if len(meanings) > _MOST_VALUE_LABELS:
            meanings = {}
        # SAS labels an imported column with its own name, and a shared label tells nothing apart.
        is_large_enough = label and label != name and uses[label] == 1
        column = Declared(
            label=label if is_large_enough else None,
            value_labels={category_key(code): _tidy(text) for code, text in meanings.items()},
            missing_codes=list(_missing_codes(about.missing_ranges.get(written, []))),
        )
        if column != Declared():
            declared[name] = column
    return declared


def _tidy(label: str) -> str:
    return tidy_name(label)[:_LONGEST_LABEL]


def _missing_codes(ranges: list[dict[str, Any]]) -> Iterator[str]:
    for ends in ranges:
        low, high = ends["lo"], ends["hi"]
        if low == high:
            yield category_key(low)
        elif not isinstance(low, str) and high - low <= _WIDEST_MISSING_RANGE:
            yield from map(str, range(math.ceil(low), math.floor(high) + 1))
