"""Which rows are kept from the fit to test it."""

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.values.dates import as_dates
from obligor.model.remedy import Remedy
from obligor.model.values import category_key
from obligor.phrases import counted, listed, quoted
from obligor.stats.arrays import Numbers
from obligor.training.options.holdout import Holdout
from obligor.training.sample.copies import Copies
from obligor.training.sample.rows import Mask, Rows
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

DEFAULT_SHARE = 0.3
# Fewer rows than this are all needed for the fit, unless the spec asks for a holdout.
_FEWEST_TO_SPLIT = 20


def stratified(y: Numbers, share: float, seed: int) -> Mask:
    """A random `share` of each outcome, leaving at least one of each to train on.

    A row's draw depends only on its position, so a file that grows at its end keeps nearly the
    same test rows, on which a new version and the old one can then be compared.
    """
    draws = np.random.default_rng(seed).random(len(y))
    is_test = np.zeros(len(y), dtype=bool)
    for rows in (np.flatnonzero(y > 0), np.flatnonzero(y <= 0)):
        count = min(round(share * len(rows)), len(rows) - 1)
        if count > 0:
            is_test[rows[np.argpartition(draws[rows], count)[:count]]] = True
    return is_test


def by_group(keys: pl.Series, y: Numbers, share: float, seed: int) -> Mask:
    """A `share` of the groups, stratified by whether a group has a default.

    A row with no key is a group of its own.
    """
    group = keys.rank("dense").fill_null(0).to_numpy().astype(np.intp) - 1
    alone = group < 0
    group[alone] = group.max() + 1 + np.arange(alone.sum())
    return stratified(np.bincount(group, y), share, seed)[group]


def hold_out(
    rows: Rows, spec: Spec, split_by: str | None, copies: Copies | None, findings: Findings
) -> Mask:
    holdout = spec.holdout or Holdout(share=DEFAULT_SHARE if len(rows) >= _FEWEST_TO_SPLIT else 0)
    if holdout.column is None:
        share = DEFAULT_SHARE if holdout.share is None else holdout.share
        if share and (together := holdout.by or split_by):
            return by_group(rows.column(together), rows.y, share, spec.seed)
        if share and copies:
            return by_group(pl.Series(copies.original), rows.y, share, spec.seed)
        if share and is_aggregated(rows, spec):
            _warn_of_counts(spec, findings)
            share = share if spec.holdout else 0
        return stratified(rows.y, share, spec.seed)

    column = rows.column(holdout.column)
    is_test, description = holdout_by_column(rows, spec)
    if is_test.all() or not is_test.any():
        raise InvalidInputError.at(
            "/holdout",
            f"This holds out {'every' if is_test.any() else 'no'} row: "
            f"{quoted(column.name)} {description}.",
        )
    if column.null_count():
        findings.warn(
            "holdout_gaps",
            f"{quoted(column.name)} is empty in {counted(column.null_count(), 'row')}, "
            "which were used for training.",
        )
    return is_test


def holdout_by_column(rows: Rows, spec: Spec) -> tuple[Mask, str]:
    """The rows that the holdout's column picks, and a phrase on what that column holds."""
    holdout = spec.holdout
    assert holdout
    assert holdout.column
    if holdout.from_ is None:
        return _among(rows, holdout.column, holdout.values or [])
    return _from(rows.column(holdout.column), holdout.from_, spec)


def is_aggregated(rows: Rows, spec: Spec) -> bool:
    """Whether each kind of applicant has one row for its defaults and one for the rest."""
    if spec.weight is None or rows.weights.mean() < 2:
        return False
    names = [
        name
        for name, kind in rows.table.schema.items()
        if name not in (spec.weight, spec.target) and not kind.is_nested() and kind != pl.Object
    ]
    if not names:
        return False
    kinds = rows.frame(names).hash_rows()
    once_each = kinds.filter(rows.y > 0).n_unique() + kinds.filter(rows.y == 0).n_unique()
    return once_each == len(rows) and kinds.n_unique() <= 0.75 * len(rows)


def _warn_of_counts(spec: Spec, findings: Findings) -> None:
    outcome = (
        'Give `"holdout": {"share": 0}`, or a row for each case.'
        if spec.holdout
        else "So no rows were held out. For a test, give a row for each case."
    )
    findings.omit("no_holdout")
    findings.warn(
        "aggregated_rows",
        "The table holds counts: like applicants' defaults in one row, and their good cases in "
        f"another. Holding out one of such a pair distorts the PD learnt from the other. {outcome}",
        *(
            [Remedy(label="Fit on every row", set={"holdout": {"share": 0}})]
            if spec.holdout
            else []
        ),
    )


def _among(rows: Rows, name: str, values: list[bool | int | float | str]) -> tuple[Mask, str]:
    levels = rows.levels(name)
    wanted = {category_key(value) for value in values}
    chosen = np.array([*(category_key(value) in wanted for value in levels.values), False])
    return chosen[levels.codes], f"holds {listed(levels.values, 12) or 'no values'}"


def _from(column: pl.Series, start: float | str, spec: Spec) -> tuple[Mask, str]:
    if isinstance(start, str) and start.isdecimal():
        start = int(start)
    edge: object = start
    if isinstance(start, str) or not column.dtype.is_numeric():
        try:
            edge = as_dates(pl.Series("from", [str(start)]), spec.read.date_order)[0]
        except InvalidInputError:
            edge = None
        if edge is None:
            detail = f"{quoted(start)} is not a clear date. Write it like 2014-01-31."
            raise InvalidInputError.at("/holdout/from", detail)
        column = as_dates(column, spec.read.date_order)
    is_test = (column >= edge).fill_null(False).to_numpy()
    return is_test, f"runs from {column.min()!s} to {column.max()!s}"
