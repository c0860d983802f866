"""A file's cells as a model's inputs. The type of each comes from the model, never from the file.

A cell that cannot be read is passed on as it is, so that the scorer gives its row an error.
"""

from collections.abc import Callable
from functools import partial

import polars as pl
from pydantic import BaseModel

from obligor.intake.files.columns import Column, comparable
from obligor.intake.files.dates import iso_timestamps, read_dates
from obligor.intake.files.missing import is_missing, tidy
from obligor.intake.files.numerals import read_numbers
from obligor.intake.files.options import ReadOptions
from obligor.model.document import Document
from obligor.model.effects import Categories, Groups
from obligor.model.values import category_key

CellReader = Callable[[pl.Series], pl.Series]


def cell_readers(
    document: Document, sources: dict[str, str], surveyed: list[Column], options: ReadOptions
) -> dict[str, CellReader]:
    """A reader for each column that `sources` names for an input."""
    columns = {column.name: column for column in surveyed}
    readers: dict[str, CellReader] = {}
    for field in document.inputs:
        if (name := sources.get(field.name)) is None:
            continue
        if field.is_numeric:
            readers[name] = partial(_numbers, columns[name])
        elif field.type == "timestamp":
            readers[name] = partial(_timestamps, columns[name])
        elif field.type == "category":
            readers[name] = partial(_categories, _known_categories(document, field.name), options)
        else:
            readers[name] = partial(_texts, options)
    return readers


def _numbers(column: Column, cells: pl.Series) -> pl.Series:
    cells = comparable(cells, column.options)
    if cells.dtype != pl.String:
        return cells
    values = column.numbers(cells)
    if values.null_count() == cells.null_count():
        return values
    rest = (values.is_null() & cells.is_not_null()).arg_true()
    strays = rest.filter(~is_missing(tidy(cells.gather(rest)), column.options, quantity=True))
    return values.cast(pl.String).scatter(strays, cells.gather(strays)) if len(strays) else values


def _timestamps(column: Column, cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    text = tidy(cells)
    text = text.set(is_missing(text, column.options, quantity=True), None)
    return iso_timestamps(read_dates(text, column.date_order)).fill_null(text)


def _texts(options: ReadOptions, cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    text = tidy(cells)
    return text.set(is_missing(text, options, quantity=False), None)


def _categories(known: set[str], options: ReadOptions, cells: pl.Series) -> pl.Series:
    cells = comparable(cells, options)
    if cells.dtype != pl.String:
        return cells
    distinct = cells.unique().drop_nulls()
    text = tidy(distinct)
    is_known = pl.Series([category_key(cell) in known for cell in text], dtype=pl.Boolean)
    # Training read a column of numeric codes, or of true and false, as quantities: NA was a gap.
    codes = pl.Series(list(known), dtype=pl.String)
    are_codes = not codes.cast(pl.Float64, strict=False).has_nulls() or known <= {"true", "false"}
    quantity = bool(known) and are_codes
    read = text.set(is_missing(text, options, quantity=quantity) & ~is_known, None)
    if quantity and not is_known.all():
        numbers = read_numbers(read, options.decimal or "point")
        keys = pl.Series([x if x is None else category_key(x) for x in numbers], dtype=pl.String)
        respelt = keys.is_in(codes.implode()) & ~is_known & ~text.str.contains("^0[0-9]")
        read = keys.zip_with(respelt.fill_null(False), read)
    if read.equals(distinct):
        return cells
    return cells.replace_strict(distinct, read, default=None, return_dtype=pl.String)


def _known_categories(document: Document, name: str) -> set[str]:
    known: set[str] = set()
    pending: list[object] = [term.effect for term in document.terms]
    while pending:
        part = pending.pop()
        if isinstance(part, Categories) and part.input == name:
            known.update(value for row in part.categories for value in row.values)
        elif isinstance(part, Groups) and part.input == name:
            known.update(part.effects)
        if isinstance(part, BaseModel):  # a table may hand a cell over to another table
            pending.extend(value for _, value in part)
        elif isinstance(part, list):
            pending.extend(part)
    return set(map(category_key, known))
