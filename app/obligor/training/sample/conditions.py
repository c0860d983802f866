"""The rows that pass a condition, and those that the spec's `where` keeps."""

from typing import Any

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError, pointer, suggestion
from obligor.intake.files.values.dates import as_dates
from obligor.model.ready_tests import ReadyTest
from obligor.model.values import category_key
from obligor.phrases import counted, joined, listed, quoted
from obligor.training.options.population import Condition
from obligor.training.sample.rows import Mask, levels_of
from obligor.training.sample.target import respellings
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

_VALUES_SHOWN = 12


def kept_rows(frame: pl.DataFrame, spec: Spec, findings: Findings) -> Mask:
    """The rows that pass every condition of `where`."""
    kept = np.ones(len(frame), dtype=bool)
    counts = []
    for index, condition in enumerate(spec.where):
        column, place = frame[condition.column], pointer("where", index)
        passed = passing(column, condition, spec, f"{place}/value")
        described = condition.test.in_symbols()
        if not (kept & passed).any():
            left = "No row that is left" if passed.any() else "No row"
            raise InvalidInputError.at(place, f"{left} has {described}. {holdings(column)}")
        warn_of_unseen(column, condition, "where", findings)
        failed = kept & ~passed
        empty = np.count_nonzero(failed & column.is_null().to_numpy())
        blanks = f" ({empty:,} of them empty)" if empty else ""
        counts.append(f"{counted(failed.sum(), 'row')} without {described}{blanks}")
        kept &= passed
    if not kept.all():
        findings.note(
            "rows_dropped",
            f"`where` kept {kept.sum():,} of {counted(len(kept), 'row')}. "
            f"It dropped {joined(counts)}.",
        )
    return kept


def passing(column: pl.Series, condition: Condition, spec: Spec, place: str) -> Mask:
    """Values are compared as a rule compares them. Dates are compared as dates."""
    rule = condition.test
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InvalidInputError.at(place, f"{quoted(column.name)} holds neither numbers nor text.")
    if column.dtype.is_temporal() or (rule.is_ordering and not column.dtype.is_numeric()):
        operands = [_date(value, column, spec, place) for value in rule.values]
        column = as_dates(column, spec.read.date_order)
    elif rule.is_ordering:
        operands, column = [_number(rule.values[0], column, place)], column.cast(pl.Float64)
    else:
        levels = levels_of(column)
        keys = [category_key(value) for value in levels.values]
        test = ReadyTest(rule, _keys(condition, set(keys)))
        return np.array([*map(test.holds, keys), False])[levels.codes]
    passes: pl.Series = ReadyTest(rule, operands).holds(column, pl.Series.is_in)
    return passes.fill_null(False).to_numpy()


def warn_of_unseen(column: pl.Series, condition: Condition, key: str, findings: Findings) -> None:
    """A misspelt value would leave the rows that it means where they are."""
    if condition.test.is_ordering or column.dtype.is_numeric() or column.dtype.is_temporal():
        return
    seen = levels_of(column).values
    present = set(map(category_key, seen))
    values = zip(condition.test.values, _keys(condition, present), strict=True)
    if absent := [value for value, spelling in values if spelling not in present]:
        findings.warn(
            "value_unseen",
            f"No row has {listed(absent)} in {quoted(column.name)}, listed under `{key}`."
            f"{suggestion(str(absent[0]), seen)}",
        )


def holdings(column: pl.Series) -> str:
    """A sentence on what the column holds."""
    name = quoted(column.name)
    if (column.dtype.is_numeric() or column.dtype.is_temporal()) and (
        column.n_unique() > _VALUES_SHOWN
    ):
        return f"{name} runs from {column.min()!s} to {column.max()!s}."
    return f"{name} holds {listed(levels_of(column).values, _VALUES_SHOWN) or 'no values'}."


def _keys(condition: Condition, present: set[str]) -> list[str]:
    respelt = respellings(present)
    return [respelt.get(key, key) for key in map(category_key, condition.test.values)]


def _number(value: Any, column: pl.Series, place: str) -> float:
    try:
        return float(value)
    except (ValueError, OverflowError):
        detail = f"{quoted(column.name)} holds numbers, and {quoted(value)} is not one."
        raise InvalidInputError.at(place, detail) from None


def _date(value: object, column: pl.Series, spec: Spec, place: str) -> object:
    try:
        day = as_dates(pl.Series("value", [str(value)]), spec.read.date_order)[0]
    except InvalidInputError:
        day = None
    if day is None:
        raise InvalidInputError.at(
            place,
            f"{quoted(column.name)} is not read as numbers, and {quoted(value)} is not a clear "
            "date. Write a date like 2014-01-31, or list categories with the operator `in`.",
        )
    return day
