"""Finding the table in a grid of cells: its header, and the rows around it that are not data."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import (
    FAULT,
    GAPPED_ROW,
    LONG_ROW,
    ROW,
    ROW_COUNT,
    SHORT_ROW,
    UNEVEN,
    Cells,
    column_names,
)
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.values.missing import NO_QUANTITY
from obligor.intake.files.values.numerals import read_numbers
from obligor.phrases import counted, quoted

_SAMPLE_ROWS = 60
_MOST_FOOTER_ROWS = 8
_VALUE = re.compile(r"(RM|R\$|[A-Z]{3} )?\W*\d[\d\WTZ]*([eE][+-]?\d+)?")
_CODE = re.compile(r"[A-Za-z]{1,3}_?\d+")
_UNIT = re.compile(
    r"[(\[]\D.*[)\]]|[-=_:+ ]+|[%$€£¥#]|eur|usd|gbp|rm|myr|years?|yrs?|months?|days?|count|units?",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand|sub|overall)[ -]?)?(totals?|totale|totaal|totalt|sum|summe|summa|suma|soma|somme"
    r"|gesamt(summe|ergebnis)?|ergebnis|average|mean|count|kopā|razem|jumlah|итого|всего|合计|合計|总计|합계)"
    r"( (general|geral|général))?\W*",
    re.IGNORECASE,
)
_SUBTOTAL = r"(?i)^\s*(sub-?total|zwischensumme|sous-total)\b|\S (total|subtotal|ergebnis)\s*$"
_TRAILER = re.compile(r"t|tr|trl|trlr|trailer|ftr|footer|end|eof|z|9+", re.IGNORECASE)
_RULE = re.compile(r"[-=+ ]{3,}")

Row = list[str]


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date rather than a label."""
    return _VALUE.fullmatch(cell.strip()) is not None


def _is_label(cell: str) -> bool:
    return cell.lower() not in NO_QUANTITY and not is_value(cell)


def lay_out(
    grids: Callable[[], Iterator[pl.DataFrame]], options: ReadOptions, notes: dict[str, str]
) -> tuple[Cells, dict[str, str]]:
    """The table within `grids`, and the name given to each of the grid's columns.

    The chunks of `grids` hold every row of a file or sheet, as text.
    """
    first = next((grid for grid in map(_without_blanks, grids()) if grid.height), None)
    if first is None:
        raise InvalidInputError("The file is empty.")
    header, last_header_row = _header(first, options.header_row, notes)
    below = first.filter(pl.col(ROW) > last_header_row, pl.col(FAULT).is_null())
    kept = [
        place
        for place, name in enumerate(header)
        if name or not _is_blank(below.to_series(place)).all()
    ]
    if not kept:
        raise InvalidInputError("The file has no columns.")
    if len(kept) < len(header):
        notes["empty"] = f"Left out {counted(len(header) - len(kept), 'empty, unnamed column')}."
    names = column_names([header[place] for place in kept], notes if any(header) else {})
    renaming = {first.columns[place]: name for place, name in zip(kept, names, strict=True)}
    body = _Body(grids, header, renaming, last_header_row, options.footer_rows, notes)
    return Cells(names, body.chunks, notes=notes, totals=body.totals), renaming


def _is_blank(cells: pl.Series) -> pl.Series:
    # Control-Z ends files from DOS programs.
    return (cells.str.strip_chars().str.strip_chars("\x1a") == "").fill_null(True)


def _without_blanks(grid: pl.DataFrame) -> pl.DataFrame:
    blank = grid
    for name in grid.columns[:-2]:
        blank = blank.filter(_is_blank(blank[name]))
        if blank.is_empty():
            return grid
    blank = blank.filter(pl.col(FAULT).is_null() | pl.col(FAULT).is_in(UNEVEN))
    return grid.filter(~pl.col(ROW).is_in(blank[ROW].implode()))


def _rows(grid: pl.DataFrame) -> list[Row]:
    return [[(cell or "").strip() for cell in row] for row in grid.drop(ROW, FAULT).iter_rows()]


def _header(grid: pl.DataFrame, stated: int | None, notes: dict[str, str]) -> tuple[Row, int]:
    """The column names, and the number of the last row above the data."""
    unnamed = [""] * (grid.width - 2)
    if stated == 0:
        return unnamed, 0
    if stated is not None:
        found = _rows(grid.filter(pl.col(ROW) == stated))
        if not found:
            raise InvalidInputError(f"The option header_row names row {stated}, which is empty.")
        return found[0], stated

    rows, numbers = _rows(grid.head(_SAMPLE_ROWS)), grid[ROW]
    quantities = _quantity_columns(rows)
    place = _header_place(rows, quantities)
    header = rows[place]
    if _is_data(header, quantities):
        notes["header"] = (
            f"Row {numbers[place]} looks like data, so the file is taken to have no header and "
            "its columns are called column_1, column_2 and so on (option header_row)."
        )
        return unnamed, numbers[place] - 1
    if place:
        notes["header"] = (
            f"The column names are in row {numbers[place]}; what stands above it was left out "
            "(option header_row)."
        )
        if sum(map(bool, rows[place - 1])) > 1:  # a heading that spans both rows
            header = [name or above for name, above in zip(header, rows[place - 1], strict=True)]
    if grid[FAULT][place] in (SHORT_ROW, GAPPED_ROW) and any(row[-1] for row in rows[place + 1 :]):
        raise InvalidInputError(
            f"The header in row {numbers[place]} has fewer cells than the rows below it, so names "
            "cannot be matched to columns. Add the missing name, put quotes around values that "
            "hold the separator, or set the option separator or header_row."
        )
    if place + 2 < len(rows) and _describes_columns(rows[place + 1], quantities):
        place += 1
        notes["units"] = (
            f"Row {numbers[place]} holds units or descriptions, and was left out "
            "(set the option header_row to keep it)."
        )
    return header, numbers[place]


def _quantity_columns(rows: list[Row]) -> list[int]:
    """The columns that hold numbers or dates, judged well below any titles."""
    columns = zip(*rows[len(rows) // 2 :], strict=True)
    return [
        place
        for place, cells in enumerate(columns)
        if sum(map(is_value, cells)) > sum(map(_is_label, cells))
    ]


def _header_place(rows: list[Row], quantities: list[int]) -> int:
    filled = [sum(map(bool, row)) for row in rows]
    place = next(place for place, count in enumerate(filled) if count > max(filled) / 2)

    def merit(row: Row) -> tuple[int, bool]:
        labels = {cell for cell in row if _is_label(cell) and not _UNIT.fullmatch(cell)}
        codes = sum(_CODE.fullmatch(cell) is not None for cell in labels)  # X1, X2, ...
        return len(labels), codes < 0.7 * len(labels)

    for later in range(place + 1, len(rows) - 1):
        row = rows[later]
        names_quantities = sum(_is_label(row[column]) for column in quantities)
        if not any(map(is_value, row)) and names_quantities > len(quantities) / 2:
            if merit(row) > merit(rows[place]):
                place = later
        elif filled[later] > max(filled) / 2 and not row[0].endswith(":"):
            break
    return place


def _is_data(row: Row, quantities: list[int]) -> bool:
    values = [row[column] for column in quantities if is_value(row[column])]
    if not values or any(_is_label(row[column]) for column in quantities):
        return False
    # A panel with a column per month has numbers or dates for names.
    if len(set(values)) == len(values) >= 3:
        if len(set(map(len, values))) == 1 and len(values[0]) >= 6:
            return False
        if all(re.fullmatch(r"-?[0-9]{1,4}", value) for value in values):
            return {int(b) - int(a) for a, b in pairwise(values)} not in ({1}, {-1})
    return True


def _describes_columns(row: Row, quantities: list[int]) -> bool:
    if _RULE.fullmatch("".join(row)) and "--" in row[0]:
        return True
    if quantities and all(_UNIT.fullmatch(cell) for cell in row if cell):
        return any(row[column] for column in quantities)
    labels = {row[column] for column in quantities if _is_label(row[column])}
    return len(labels) == len(quantities) >= 4 and not any(map(is_value, row))


@dataclass(frozen=True, slots=True)
class _Body:
    grids: Callable[[], Iterator[pl.DataFrame]]
    header: Row
    renaming: dict[str, str]
    last_header_row: int
    footer_rows: int | None
    notes: dict[str, str]
    totals: dict[str, str] = field(default_factory=dict)

    def chunks(self) -> Iterator[pl.DataFrame]:
        # One chunk is held back, since only the last can have a footer.
        pending: pl.DataFrame | None = None
        is_whole = True
        for chunk in self._data():
            if pending is None:
                pending = chunk
            elif chunk.height <= max(self.footer_rows or 0, _MOST_FOOTER_ROWS):
                pending = pl.concat([pending, chunk])
            else:
                yield pending
                pending, is_whole = chunk, False
        if pending is not None:
            footer = self.footer_rows
            if footer is None:
                footer = self._footer_length(pending, is_whole)
            yield pending.head(max(pending.height - footer, 0))

    def _data(self) -> Iterator[pl.DataFrame]:
        blanks = repeats = 0
        subtotals: list[int] = []
        for whole in self.grids():
            grid = whole.slice(max(0, self.last_header_row + 1 - whole[ROW][0]))
            filled = _without_blanks(grid)
            data = self._without_repeated_header(filled)
            blanks += grid.height - filled.height
            repeats += filled.height - data.height
            if self.footer_rows is None and (found := _subtotal_rows(data)):
                subtotals += found
                data = data.filter(~pl.col(ROW).is_in(found))
            for unnamed in set(data.columns[:-2]) - set(self.renaming):
                fault = pl.when(_is_blank(data[unnamed])).then(FAULT).otherwise(pl.lit(LONG_ROW))
                data = data.with_columns(fault.alias(FAULT))
            yield data.select(*self.renaming, ROW, FAULT).rename(self.renaming)
        if blanks:
            self.notes["blank"] = f"Left out {counted(blanks, 'blank row')}."
        if subtotals:
            self.notes["subtotals"] = (
                f"Left out {counted(len(subtotals), 'row')} of subtotals, starting with row "
                f"{subtotals[0]:,} (set the option footer_rows to keep them)."
            )
        if repeats:
            self.notes["repeats"] = f"Left out {counted(repeats, 'row')} repeating the header."

    def _without_repeated_header(self, grid: pl.DataFrame) -> pl.DataFrame:
        named = [pair for pair in zip(grid.columns, self.header, strict=False) if pair[1]]
        if len(named) < 2:
            return grid
        repeats = grid
        for column, name in reversed(named):
            repeats = repeats.filter(repeats[column] == name)
            if repeats.is_empty():
                return grid
        return grid.filter(~pl.col(ROW).is_in(repeats[ROW].implode()))

    def _footer_length(self, chunk: pl.DataFrame, is_whole: bool) -> int:
        length = 0
        while length < min(_MOST_FOOTER_ROWS, chunk.height - 1) and chunk.width > 3:
            above = chunk.head(chunk.height - length - 1)
            last = chunk.slice(above.height, 1)
            what = _footer_kind(_rows(last)[0], last[FAULT][0], above, is_whole)
            if what is None:
                break
            length += 1
            if "total" in "".join(_rows(last)[0]).lower():
                self.totals.update(zip(last.columns, _rows(last)[0], strict=False))
            self.notes[f"footer {length}"] = (
                f"Row {last[ROW][0]:,} is {what}, and was left out (option footer_rows)."
            )
        return length


def _subtotal_rows(grid: pl.DataFrame) -> list[int]:
    """Rows that are half empty, and hold only numbers beside a label such as "North Total"."""
    names = grid.columns[:-2]
    gapped = [name for name in names if grid[name].has_nulls()]
    if len(names) < 4 or len(gapped) < len(names) / 2:
        return []
    sparse = grid.filter(pl.sum_horizontal(pl.col(gapped).is_null()) >= len(names) / 2)
    marked = sparse.filter(pl.any_horizontal(pl.col(names).str.contains(_SUBTOTAL)))
    return [
        number
        for number, row in zip(marked[ROW], _rows(marked), strict=True)
        if sum(map(_is_label, row)) == 1 and not "".join(row).lower().startswith("grand")
    ]


def _footer_kind(row: Row, fault: str | None, above: pl.DataFrame, is_whole: bool) -> str | None:
    filled = [place for place, cell in enumerate(row) if cell]
    if not filled:
        return None
    label = row[filled[0]]
    column = above.to_series(filled[0]).str.strip_chars()
    # "Average" may be a rating, and "Total" an employer.
    if (
        _TOTAL.fullmatch(label)
        and not any(_is_label(row[place]) for place in filled[1:])
        and not (column.str.to_lowercase() == label.lower()).any()
        and (label.lower() not in ("average", "mean") or _holds_values(column) or not all(row))
    ):
        return f"a totals row, marked {quoted(label)}"
    if _TRAILER.fullmatch(label) and not (column == label).any():
        counts = {int(cell) for cell in row[1:] if re.fullmatch("[0-9]{1,18}", cell)}
        is_short = fault in (SHORT_ROW, GAPPED_ROW) and len(filled) <= len(row) / 2
        if (is_short and not label.isdigit()) or (
            not all(row) and is_whole and above.height > 20 and above.height in counts
        ):
            return "a trailer record"
    if fault == GAPPED_ROW and ROW_COUNT.fullmatch(" ".join(row).strip()):
        return "a count of the rows"
    if filled == [0] and not is_value(label):
        is_prose = " " in label or not any(map(str.isalnum, label))
        if is_prose and (fault == SHORT_ROW or (len(row) > 2 and _is_odd(label, column))):
            return "a remark below the table"
    if is_whole and not all(row) and above.height >= 3 and _holds_sums(row, above):
        return "the sum of the rows above it"
    return None


def _holds_values(column: pl.Series) -> bool:
    return all(map(is_value, column.drop_nulls().head(20)))


def _is_odd(label: str, column: pl.Series) -> bool:
    """Whether `label` is unlike the first cells of other rows, which may be people's names."""
    return ":" in label or not column.head(100).str.contains(" ", literal=True).any()


def _holds_sums(row: Row, above: pl.DataFrame) -> bool:
    sums = labels = 0
    for place, cell in enumerate(row):
        if not cell:
            continue
        total = read_numbers(pl.Series([cell]), "point")[0]
        if total is None:
            labels += 1  # "Total" in a language that is not listed
            continue
        values = read_numbers(above.to_series(place), "point")
        if not math.isclose(values.sum(), total, rel_tol=1e-9, abs_tol=0.005):
            return False
        sums += total != 0 and (values != 0).sum() >= 3
    return labels <= 1 and sums >= (1 if above.height > 20 else 2)
