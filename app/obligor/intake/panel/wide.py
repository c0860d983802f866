"""A file with one column per month, as one row per account and month."""

import re
from collections import defaultdict
from itertools import takewhile

import polars as pl

from obligor.errors import InvalidInputError, pointer, printable
from obligor.intake.panel.layout import MONTH_PLACEHOLDER, PanelLayout
from obligor.intake.panel.months import Month, dated_month, read_months
from obligor.intake.panel.names import column_at

MONTH = "month"
ARREARS = "months_in_arrears"


def lengthen(wide: pl.LazyFrame, layout: PanelLayout) -> tuple[pl.LazyFrame, list[str]]:
    """The long table, with columns MONTH and ARREARS, and its attributes that carry no month.

    An empty cell means no row. A column that carries a month in its name, as `balance_2024_03`
    does, becomes that month's value of `balance`, so that no earlier month can see it.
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

    fixed, stems = [], set()
    monthly: dict[str, list[pl.Expr]] = defaultdict(list)
    for name in (name for name in others if name not in labels):
        if found := _split_off_month(name, list(labels.values())):
            stem, label = found
            stems.add(stem)
            monthly[label].append(pl.col(name).alias(stem))
        else:
            fixed.append(name)
    fixed = [name for name in fixed if not _is_of_another_month(name, stems)]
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
            *monthly[labels[name]],
        ).filter(~pl.col(ARREARS).is_in(["", "NaN"]))
        for name, month in months.items()
    ]
    return pl.concat(parts, how="diagonal_relaxed"), fixed


def _listed_labels(listed: list[str], columns: list[str], where: str) -> dict[str, str]:
    """For each arrears column, the part of its name that stands for the month."""
    names = [column_at(where, name, columns) for name in listed]
    if not names or len(set(names)) < len(names):
        raise InvalidInputError.at(where, "List each month's column once, oldest first.")
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    prefix = re.sub(r"\d.*", "", "".join(letters[0] for letters in shared))
    return {name: name.removeprefix(prefix) or name for name in names}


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


def _split_off_month(name: str, labels: list[str]) -> tuple[str, str] | None:
    for label in sorted(labels, key=len, reverse=True):
        month = re.escape(label)
        match = re.fullmatch(rf"(.*?[^\d_ .-])[_ .-]*{month}|{month}[_ .-]+(\D.*)", name, re.I)
        if match:
            return match[1] or match[2], label
    return None


def _is_of_another_month(name: str, stems: set[str]) -> bool:
    """`balance_2025_01` beside arrears that end in 2024 belongs to no row."""
    tails = [name[gap.end() :] for gap in re.finditer(r"[_ .-]", name)]
    rests = [name.replace(stem, "", 1).strip("_ .-") for stem in stems if stem in name]
    return any(map(dated_month, tails)) or any(not rest or _is_month(rest) for rest in rests)
