"""Excel workbooks: choosing the sheet, and reading its cells without losing digits."""

import contextlib
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import fastexcel
import polars as pl

from obligor.errors import InvalidInputError, TooLargeError
from obligor.intake.files.cells import (
    Cells,
    caseless,
    check_row_length,
    check_width,
    chunk_rows,
    numbered,
)
from obligor.intake.files.formats import continued_sheets
from obligor.intake.files.formats.expansion import LONG_TEXT_BYTES, check_long_texts
from obligor.intake.files.formats.find_table import lay_out
from obligor.intake.files.formats.unpack import DAMAGED, check_unpacked
from obligor.intake.files.options import FileLimits, ReadOptions
from obligor.phrases import counted, listed, quoted

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
# Shared text is held in memory whole; this allows for long texts in every other cell.
_TEXT_BYTES_PER_CELL = 20
_END_OF_TEXT = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si ?/>")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>([0-9]{1,9})<""")
# An empty cell between a sheet's corners takes memory too. A sheet that is nearly all such cells
# may span one for every so many bytes of the limit.
_BYTES_PER_EMPTY_CELL = 400
_SPARSEST = 20


def read_workbook(
    path: Path, options: ReadOptions, limits: FileLimits, notes: dict[str, str]
) -> Cells:
    try:
        if zipfile.is_zipfile(path):
            _inspect(path, limits, notes)
        book = fastexcel.read_excel(path.read_bytes())
        chosen, others = _sheets(book, options.sheet)
        cells = _cells(book, chosen, options, limits, notes)
        sheets = {chosen: cells}
        for name in others if continued_sheets.is_ledger_sheet(cells.names) else ():
            with contextlib.suppress(InvalidInputError):
                other = _cells(book, name, options, limits, {})
                sheets |= {name: other} if continued_sheets.continues(cells, other) else {}
    except (fastexcel.FastExcelError, *DAMAGED):
        raise InvalidInputError(
            "The workbook cannot be opened: it is damaged, or has a password. Save it again "
            "without one."
        ) from None
    if unread := [name for name in others if name not in sheets]:
        read = listed(sheets) if len(sheets) > 1 else f"the largest sheet, {quoted(chosen)}"
        notes["sheet"] = f"Read {read}, not {listed(unread, 5)} (option sheet)."
    if len(sheets) == 1:
        return cells
    return continued_sheets.joined({n: sheets[n] for n in book.sheet_names if n in sheets}, notes)


def _cells(
    book: fastexcel.ExcelReader,
    sheet: str,
    options: ReadOptions,
    limits: FileLimits,
    notes: dict[str, str],
) -> Cells:
    grid, true_numbers = _grid(book, sheet, limits)
    rows = chunk_rows(grid.width)

    def grids() -> Iterator[pl.DataFrame]:
        yield from numbered(grid, 1).iter_slices(rows)

    cells, sources = lay_out(grids, options, notes)
    cells.expected_chunks = grid.height // rows + 1
    cells.true_numbers = frozenset(sources[name] for name in true_numbers if name in sources)
    cells.usual_decimal = None
    return cells


def _inspect(path: Path, limits: FileLimits, notes: dict[str, str]) -> None:
    """Measure every sheet before it is loaded: one far-off cell would claim gigabytes."""
    errors = uncalculated = long_size = 0
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), limits)
        long_texts = _long_texts(archive, limits)
        for entry in archive.infolist():
            is_sheet = "worksheets/" in entry.filename and entry.filename.endswith(".xml")
            if not is_sheet:
                if entry.file_size > limits.sheet_cells * _TEXT_BYTES_PER_CELL + 2**20:
                    raise _too_large(limits)
                continue
            rows = columns = filled = 0
            with archive.open(entry) as sheet:
                tail = b""
                while block := sheet.read(2**22):
                    errors += block.count(b' t="e"')
                    uncalculated += len(_UNCALCULATED.findall(block))
                    if places := _FILLED_CELL.findall(tail + block):
                        columns = max(columns, *map(_column_number, {at for at, _ in places}))
                        rows = max(rows, *map(int, {row for _, row in places}))
                        filled += len(places)
                    if rows * columns > limits.sheet_cells:
                        raise _too_large(limits)
                    if long_texts:
                        shared = _SHARED_CELL.findall(block)
                        long_size += sum(long_texts.get(int(at), 0) for at in shared)
                        check_long_texts(long_size, path.stat().st_size, limits)
                    tail = block[-200:]
            _check_stray_cells(rows, columns, filled, limits)
    if errors:
        notes["errors"] = (
            f"The workbook has {counted(errors, 'cell')} with an error such as #DIV/0!; "
            "such cells are missing."
        )
    if uncalculated:
        notes["formulas"] = (
            f"The workbook has {counted(uncalculated, 'formula')} with no saved result; such cells "
            "are missing. Opening and saving it in a spreadsheet calculates them."
        )


def _long_texts(archive: zipfile.ZipFile, limits: FileLimits) -> dict[int, int]:
    """The length of each long shared text, by its number. Loading copies it into every cell."""
    lengths, count = {}, 0
    for name in archive.namelist():
        if name.lower().endswith("sharedstrings.xml"):
            with archive.open(name) as shared:
                rest = b""
                while block := shared.read(2**22):
                    *texts, rest = _END_OF_TEXT.split(rest + block)
                    check_row_length(len(rest), limits)
                    for number, text in enumerate(texts, count):
                        if len(text) > LONG_TEXT_BYTES:
                            lengths[number] = len(text)
                    count += len(texts)
    return lengths


def _check_stray_cells(rows: int, columns: int, filled: int, limits: FileLimits) -> None:
    if rows * columns > max(limits.memory_bytes // _BYTES_PER_EMPTY_CELL, filled * _SPARSEST):
        raise TooLargeError(
            f"A sheet reaches row {rows:,} and column {columns:,} but is almost empty, and reading "
            f"it could pass the limit of {limits.memory_bytes:,} bytes of memory. "
            "Clear any stray cells far from the table, or save it as CSV."
        )


def _too_large(limits: FileLimits) -> TooLargeError:
    return TooLargeError(
        f"A sheet spans more than the limit of {limits.sheet_cells:,} cells. "
        "Clear any stray cells far from the table, or save it as CSV."
    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheets(book: fastexcel.ExcelReader, wanted: str | None) -> tuple[str, list[str]]:
    """The sheet to read, and any others that hold something and were not ruled out."""
    names = book.sheet_names
    if wanted is not None:
        by_key = {str(number): name for number, name in enumerate(names, 1)}
        by_key |= {caseless(name): name for name in names}
        if caseless(wanted) not in by_key:
            raise InvalidInputError(
                f"The option sheet names {quoted(wanted)}, but the sheets are "
                f"{listed(names, 20, ', ')}."
            )
        return by_key[caseless(wanted)], []
    if len(names) == 1:
        return names[0], []
    sizes = {}
    for name in names:
        sheet = book.load_sheet(name, header_row=None, dtypes="string")
        sizes[name] = (sheet.visible == "visible") * sheet.total_height * sheet.width
    largest = max(names, key=sizes.__getitem__)
    return largest, [name for name in names if name != largest and sizes[name]]


def _grid(
    book: fastexcel.ExcelReader, name: str, limits: FileLimits
) -> tuple[pl.DataFrame, list[str]]:
    """The sheet as text, and the columns in which it holds real numbers with decimals."""

    def load(dtype: fastexcel.DType) -> pl.DataFrame:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)
        check_width(sheet.width, limits)
        if not sheet.width:
            raise InvalidInputError(f"The sheet {quoted(name)} is empty.")
        return sheet.to_polars()

    # As text, numbers come rounded to nine decimals. As floats, the text "007" comes as 7.
    # Only real numbers and truth values come as booleans, which tells the two apart.
    texts, floats, booleans = load("string"), load("float"), load("boolean")
    columns, true_numbers = [], []
    for place, (text, value, flag) in enumerate(zip(texts, floats, booleans, strict=True)):
        has_decimals = (flag.is_not_null() & (value != value.floor())).fill_null(False)
        if has_decimals.any():
            true_numbers.append(str(place))
            text = value.cast(pl.String).zip_with(has_decimals, text)
        at_midnight = text.str.contains(r"^[0-9]{4}-[0-9-]{5} 00:00:00$")
        if at_midnight.sum() == text.str.contains(r"^[0-9]{4}-[0-9-]{5} [0-9:.]+$").sum():
            text = text.str.head(10).zip_with(at_midnight.fill_null(False), text)
        # A time of day is stored as a moment of the calendar's day zero.
        columns.append(text.str.strip_prefix("1899-12-31 ").alias(str(place)))
    return pl.DataFrame(columns), true_numbers
