"""A file with one column per month, as one row per account and month."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import polars as pl

from obligor.errors import InvalidInputError, pointer, printable
from obligor.intake.panel.layout import MONTH_PLACEHOLDER, PanelLayout
from obligor.intake.panel.months import Month, dated_month, read_months
from obligor.intake.panel.names import column_at
from obligor.intake.panel.stamps import stamps
from obligor.model.document import Finding
from obligor.phrases import listed

MONTH = "month"
ARREARS = "months_in_arrears"


class Long(NamedTuple):
    """One row per account and month, and the names of its month and arrears columns."""

    rows: pl.LazyFrame
    month: str
    arrears: str
    # The attributes that carry no month.
    undated: Sequence[str] = ()
    findings: Sequence[Finding] = ()


def lengthen(wide: pl.LazyFrame, layout: PanelLayout) -> Long:
    """An empty cell of arrears means no row.

    A column that carries a month in its name, as `balance_2024_03` does, becomes that month's
    value of `balance`, so that no earlier month can see it.
    """
    columns = wide.collect_schema().names()
    account = column_at("/panel/account", layout.account, columns)
    where = pointer("panel", layout.source_option)
    others = [name for name in columns if name != account]
    if isinstance(layout.source, list):
        labels = _listed_labels(layout.source, others, where)
        months = _listed_months(labels)
    else:
        labels = _pattern_labels(layout.source, others, where)
        months = _spelt_months(labels)

    attributes = [name for name in others if name not in labels]
    stamped = stamps(attributes, {labels[name]: month for name, month in months.items()})
    fixed = [name for name in attributes if name not in stamped]
    monthly: dict[str, dict[str, str]] = defaultdict(dict)
    for name, (stem, label) in stamped.items():
        if label is not None and (other := monthly[label].setdefault(stem, name)) != name:
            raise InvalidInputError.at(
                where, f"Columns {listed([other, name], 5)} are of the same month. Keep one."
            )
    stems = list(dict.fromkeys(stem for sources in monthly.values() for stem in sources))
    if taken := {MONTH, ARREARS} & {*fixed, *stems, account}:
        raise InvalidInputError.at(
            where, f"A wide panel cannot also have a column '{min(taken)}'. Rename it."
        )
    parts = [
        wide.select(
            account,
            pl.lit(month).alias(MONTH),
            pl.col(name).cast(pl.String).str.strip_chars().alias(ARREARS),
            *fixed,
            *(pl.col(source).alias(stem) for stem, source in monthly[labels[name]].items()),
        ).filter(~pl.col(ARREARS).is_in(["", "NaN"]))
        for name, month in months.items()
    ]
    left_out = [name for name, stamp in stamped.items() if stamp.label is None]
    findings = list(_findings(stems, left_out))
    return Long(pl.concat(parts, how="diagonal_relaxed"), MONTH, ARREARS, fixed, findings)


def _findings(stems: list[str], left_out: list[str]) -> Iterator[Finding]:
    if stems:
        yield Finding(
            code="monthly_columns",
            severity="note",
            message=f"{listed(stems, 5)}: each month's value is read from the column named for it.",
        )
    if left_out:
        yield Finding(
            code="columns_of_other_months",
            severity="note",
            message=f"{listed(left_out, 5)}: left out, as their names suggest a time that is not "
            "one of the panel's months. Rename any that was known from the start.",
        )


def _listed_labels(given: list[str], columns: list[str], where: str) -> dict[str, str]:
    """For each arrears column, the part of its name that stands for the month."""
    names = [column_at(where, name, columns) for name in given]
    if not names or len(set(names)) < len(names):
        raise InvalidInputError.at(where, "List each month's column once, oldest first.")
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    prefix = re.sub(r"\d.*", "", "".join(letters[0] for letters in shared))
    return {name: name.removeprefix(prefix) or name for name in names}


def arrears_columns(layout: PanelLayout, columns: list[str]) -> list[str]:
    """In a file of either shape."""
    where, source = pointer("panel", layout.source_option), layout.source
    if isinstance(source, list):
        return list(_listed_labels(source, columns, where))
    if layout.is_wide:
        return list(_pattern_labels(source, columns, where))
    return [column_at(where, source, columns)]


def _pattern_labels(pattern: str, columns: list[str], where: str) -> dict[str, str]:
    before, _, after = pattern.partition(MONTH_PLACEHOLDER)
    shape = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    matches = {name: shape.fullmatch(name) for name in columns}
    labels = {name: match[1] for name, match in matches.items() if match and _is_month(match[1])}
    if not labels:
        raise InvalidInputError.at(
            where,
            f"No column is named like '{printable(pattern)}' with a month or a number in place of "
            f"{MONTH_PLACEHOLDER}.",
        )
    return labels


def _spelt_months(labels: dict[str, str]) -> dict[str, Month]:
    spelt = pl.Series("header", [label.replace("_", "-") for label in labels.values()])
    calendar, indexes = read_months(spelt)
    return dict(zip(labels, map(calendar.label, indexes), strict=True))


def _listed_months(labels: dict[str, str]) -> dict[str, Month]:
    """Dates where the names hold them; else 1, 2, 3 in the order given."""
    if all(dated_month(label) is not None for label in labels.values()):
        return _spelt_months(labels)
    return {name: position for position, name in enumerate(labels, 1)}


def _is_month(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+|\d\d?[/.-]\d\d?[/.-]\d{4}", text) or dated_month(text))
