"""Cohorts: the performing, seasoned accounts at a month, and whether each then defaulted."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from obligor.errors import InvalidInputError, pointer
from obligor.intake.panel.history import MONTHS_ON_BOOK, Panel
from obligor.model.arrears import WINDOW
from obligor.model.document import Finding
from obligor.phrases import listed

HORIZON_MONTHS = 12
DECEMBER = 11


@dataclass(frozen=True)
class Cohorts:
    """`frame` has a row per account and observation month; the other fields name its columns."""

    frame: pl.DataFrame
    account: str
    # The first day of the month, or its number.
    month: str
    target: str
    findings: list[Finding]


def in_default(panel: Panel) -> pl.Expr:
    return pl.col("current_arrears") > panel.layout.default_over


def seasoned() -> pl.Expr:
    return pl.col(MONTHS_ON_BOOK) >= WINDOW


def build_cohorts(panel: Panel, horizon: int = HORIZON_MONTHS) -> Cohorts:
    months = observation_months(panel, horizon)
    target = "default"
    while target in (*panel.attributes, panel.account, panel.month):
        target += "_"
    cohorts = [
        book.filter(seasoned(), ~in_default(panel)).with_columns(
            pl.lit(panel.calendar.value(month)).alias(panel.month),
            pl.col(panel.account)
            .is_in(panel.defaulters(month, month + horizon).implode())
            .alias(target),
        )
        for month, book in zip(months, panel.books(months), strict=True)
    ]
    frame = pl.concat(cohorts, rechunk=False)
    if frame.is_empty():
        shown = listed((str(panel.calendar.label(month)) for month in months), 5)
        raise InvalidInputError.at(
            "/panel",
            f"No account is out of default with {WINDOW} months on book at "
            f"{shown}. Choose other `observation_months`.",
        )
    findings = [*panel.findings, *attribute_findings(panel), *_findings(panel, months, horizon)]
    return Cohorts(frame, panel.account, panel.month, target, findings)


def observation_months(panel: Panel, horizon: int) -> list[int]:
    """The months asked for; else each December or, if numbered, every twelfth from the end."""
    first, last = panel.months[0] + WINDOW - 1, panel.months[-1] - horizon
    # A stray date years ahead must not make an unfinished cohort look finished.
    usable = [
        month
        for month in panel.months
        if month >= first and any(0 <= later - month - horizon < WINDOW for later in panel.months)
    ]
    if not usable:
        raise InvalidInputError.at(
            "/panel/month",
            f"A cohort needs {WINDOW} months of history and {horizon} more for its outcome, and "
            f"the panel has {len(panel.months)} months, from {panel.span()}.",
        )
    label = panel.calendar.label
    allowed = (
        f"The panel runs from {panel.span()}, so `observation_months` may be those of its months "
        f"from {label(usable[0])} to {label(usable[-1])}."
    )
    if panel.layout.observation_months is None:
        anchor = DECEMBER if panel.calendar.dated else last
        if yearly := [month for month in usable if (month - anchor) % 12 == 0]:
            return yearly
        raise InvalidInputError.at(
            "/panel/observation_months", f"No year's end can be observed. {allowed}"
        )
    months = set()
    for position, asked in enumerate(panel.layout.observation_months):
        where = pointer("panel", "observation_months", position)
        month = panel.calendar.index(asked, where)
        if month not in usable:
            raise InvalidInputError.at(where, f"{label(month)} cannot be observed. {allowed}")
        months.add(month)
    return sorted(months)


def attribute_findings(panel: Panel) -> Iterator[Finding]:
    if unmatched := sum(panel.without_attributes.values()):
        yield Finding(
            code="accounts_without_attributes",
            severity="warning",
            message=f"{unmatched:,} observed rows have no match in the table of accounts, so "
            "their attributes are missing. Check that both tables spell identifiers alike.",
        )


def _findings(panel: Panel, months: list[int], horizon: int) -> Iterator[Finding]:
    if any(later - month < horizon for month, later in pairwise(months)):
        yield Finding(
            code="overlapping_cohorts",
            severity="note",
            message=f"Some cohorts are under {horizon} months apart, so one default counts in "
            "several of them, and standard errors are too small.",
        )
