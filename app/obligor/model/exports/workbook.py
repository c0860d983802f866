"""A document as an Excel workbook, for people to read and print."""

import base64
import io
import textwrap
from functools import cache
from typing import Any

import orjson
import xlsxwriter

from obligor.model.document import Document
from obligor.model.exports.sheets import Cell, Sheet, sheets_of

# A hidden sheet holds the document, so that importing the workbook loses nothing.
DOCUMENT_SHEET = "Document"
DOCUMENT_MARK = "The model document in base64, which Obligor reads when this workbook is imported."
_LONGEST_CELL = 30_000
_HEADER_ROW = 3
_NARROWEST, _WIDEST, _WIDEST_OF_TWO = 12, 48, 100
_PADDING = 4
_LINE_HEIGHT, _TALLEST = 15, 400
# A figure below this is what rounding left of a zero.
_NOISE = 1e-14
_INK, _RULE = "#1F3A5F", "#B8C2CC"
_POINTS_COLUMNS = ("Points", "Plus")


def to_workbook(document: Document, name: str) -> bytes:
    file = io.BytesIO()
    title = f"{document.title} ({name})" if document.title else name
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for sheet in sheets_of(document, name):
            _SheetWriter(book, without_empty_columns(sheet)).write(title)
        _write_document(book.add_worksheet(DOCUMENT_SHEET), document)
    return file.getvalue()


def _write_document(page: Any, document: Document) -> None:
    text = base64.b64encode(orjson.dumps(document.to_json())).decode()
    page.write_string(0, 0, DOCUMENT_MARK)
    for row, start in enumerate(range(0, len(text), _LONGEST_CELL), 1):
        page.write_string(row, 0, text[start : start + _LONGEST_CELL])
    page.hide()


def without_empty_columns(sheet: Sheet) -> Sheet:
    kept = [at for at in range(len(sheet.header)) if any(r[at] is not None for r in sheet.rows)]
    rows = [[row[at] for at in kept] for row in sheet.rows]
    return Sheet(sheet.name, sheet.note, [sheet.header[at] for at in kept], rows, sheet.in_blocks)


class _SheetWriter:
    """Text is always written as a string, so none can become a formula or a link."""

    def __init__(self, book: Any, sheet: Sheet) -> None:
        self._sheet = sheet
        self._page = book.add_worksheet(sheet.name)
        self._style = cache(lambda **keys: book.add_format({"valign": "top", **keys}))
        self._columns = list(zip(*sheet.rows, strict=True))
        self._numeric = [not any(isinstance(c, str) for c in cells) for cells in self._columns]
        widest = _WIDEST_OF_TWO if len(sheet.header) == 2 else _WIDEST
        self._widths = [
            min(max(_NARROWEST, *(_length(cell) + _PADDING for cell in (name, *cells))), widest)
            for name, cells in zip(sheet.header, self._columns, strict=True)
        ]

    def write(self, title: str) -> None:
        page, sheet = self._page, self._sheet
        self._banner(
            0, title, self._style(bold=True, font_size=14, font_color=_INK, text_wrap=True), 1.4
        )
        self._banner(1, sheet.note, self._style(font_color="#555555", text_wrap=True), 1)
        for column, name in enumerate(sheet.header):
            page.set_column(column, column, self._widths[column])
            style = self._style(
                bold=True, font_color="white", bg_color=_INK, align=self._align(column), indent=1
            )
            page.write_string(_HEADER_ROW, column, name, style)
        for at, row in enumerate(sheet.rows):
            opens_block = not (sheet.in_blocks and at and row[0] == sheet.rows[at - 1][0])
            # Not every spreadsheet program grows a row to fit its wrapped text.
            page.set_row(_HEADER_ROW + 1 + at, _height(max(map(_lines, row, self._widths))))
            for column, cell in enumerate(row):
                self._cell(_HEADER_ROW + 1 + at, column, cell, opens_block)
        page.hide_gridlines(2)
        page.freeze_panes(_HEADER_ROW + 1, 0)
        page.repeat_rows(_HEADER_ROW)
        page.set_footer("&L&A&RPage &P of &N")
        page.set_landscape()
        page.fit_to_pages(1, 0)

    def _banner(self, row: int, text: str, style: Any, size: float) -> None:
        self._page.set_row(row, size * _height(_lines(text, int(sum(self._widths) / size))))
        self._page.merge_range(row, 0, row, len(self._widths) - 1, "", style)
        self._page.write_string(row, 0, text, style)

    def _align(self, column: int) -> str:
        return "right" if self._numeric[column] else "left"

    def _cell(self, row: int, column: int, cell: Cell, opens_block: bool) -> None:
        keys: dict[str, Any] = {"align": self._align(column), "indent": 1}
        if opens_block:
            keys |= {"top": 1, "top_color": _RULE}
        if column == 0:
            # Repeated, not left blank, so that the rows can be sorted and filtered.
            keys |= {"bold": True} if opens_block else {"font_color": "#8A94A0"}
        if cell is None:
            self._page.write_blank(row, column, None, self._style(**keys))
        elif isinstance(cell, str):
            self._page.write_string(row, column, cell, self._style(text_wrap=True, **keys))
        else:
            shown = _number_format(cell, self._sheet.header[column])
            self._page.write_number(row, column, cell, self._style(num_format=shown, **keys))


def _lines(cell: Cell, width: int) -> int:
    return len(textwrap.wrap(cell, width - _PADDING)) if isinstance(cell, str) else 1


def _height(lines: int) -> int:
    return min(_LINE_HEIGHT * max(lines, 1) + 2, _TALLEST)


def _length(cell: Cell) -> int:
    return len(cell) if isinstance(cell, str) else _NARROWEST - _PADDING


def _number_format(number: float, heading: str) -> str:
    """The cell keeps every digit. A slope of 0.00004 a unit must not be shown as 0.00."""
    size = abs(number) if abs(number) > _NOISE else 0.0
    if 0 < size < 1e-4:
        return "0.00E+00"
    if heading in _POINTS_COLUMNS:
        return "0.000000" if 0 < size < 0.01 else "0.000"
    return "#,##0" if size == round(size) else "#,##0.0#####"
