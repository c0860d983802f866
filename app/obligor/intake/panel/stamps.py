"""The months that a wide file's columns carry in their names, as `balance_2024_03` does."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import polars as pl

from obligor.intake.files.values.dates import ORDERS, readings
from obligor.intake.panel.months import Calendar, Month, month_indexes

_SEPARATORS = "_ .-"
_TOKEN = re.compile(r"[0-9]+|[A-Z]?[a-zà-ÿ]+|[A-Z]+")
_YEAR = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")


class Stamp(NamedTuple):
    # The name without its month.
    stem: str
    # The arrears' label for that month; None if it is not clearly one of theirs.
    label: str | None


def stamps(names: Sequence[str], months: Mapping[str, Month]) -> dict[str, Stamp]:
    """The time in each of the column `names` that has one.

    `months` gives the month of each of the arrears' labels. A column missed here would be taken as
    known from the start, so any spelling of a month counts.
    """
    labels = sorted(months, key=len, reverse=True)
    found = {name: stamp for name in names if (stamp := _spelt_like_arrears(name, labels))}
    rest = [name for name in names if name not in found]
    dates = _dates_in(rest)
    if all(isinstance(month, str) for month in months.values()):
        label_of = {month: label for label, month in months.items()}
        found |= {name: Stamp(stem, label_of.get(month)) for name, (stem, month) in dates.items()}
        first_year = str(min(months.values()))[:4]
        doubtful = [n for n in rest if any(year >= first_year for year in _YEAR.findall(n))]
    else:
        found |= {n: stamp for n in rest if n not in dates and (stamp := _numbered(n, labels))}
        doubtful = list(dates)
    stems = {stamp.stem for stamp in found.values()}
    doubtful += [name for name in rest if _without_number(name) in stems]
    return {name: Stamp(name, None) for name in doubtful} | found


def _spelt_like_arrears(name: str, labels: Sequence[str]) -> Stamp | None:
    for label in labels:
        month = re.escape(label)
        match = re.fullmatch(rf"(.*?[^\d_ .-])[_ .-]*{month}|{month}[_ .-]+(\D.*)", name, re.I)
        if match:
            return Stamp(match[1] or match[2], label)
    return None


def _numbered(name: str, labels: Sequence[str]) -> Stamp | None:
    """`balance_07_usd` beside `mia_7`."""
    label_of = {int(label): label for label in labels if re.fullmatch(r"-?[0-9]{1,5}", label)}
    for number in re.findall(r"-?[0-9]{1,5}", name)[-1:]:
        for value in (int(number), abs(int(number))):
            if value in label_of:
                return Stamp(_without_number(name), label_of[value])
    return None


def _without_number(name: str) -> str:
    last = re.search(r"[0-9]+(?=[^0-9]*$)", name)
    return _without(name, *last.span()) if last else name


def _without(name: str, start: int, end: int) -> str:
    before, after = name[:start].rstrip(_SEPARATORS), name[end:]
    return (before + after).strip(_SEPARATORS) or name


def _dates_in(names: Sequence[str]) -> dict[str, tuple[str, Month]]:
    """Each name's stem, and the month of the longest date in it: "" if that reads two ways."""
    spans = [(name, start, end) for name in names for start, end in _spans(name)]
    texts = [name[start:end].replace("_", "-") for name, start, end in spans]
    read = readings(pl.Series(texts, dtype=pl.String), numbered=True)
    by_order = zip(*(month_indexes(read[order]) for order in ORDERS), strict=True)
    dates: dict[str, tuple[str, Month]] = {}
    for (name, start, end), indexes in zip(spans, by_order, strict=True):
        if months := [Calendar(dated=True).label(index) for index in set(indexes) - {None}]:
            month = months[0] if len(months) == 1 else ""
            dates.setdefault(name, (_without(name, start, end), month))
    return dates


def _spans(name: str) -> Iterator[tuple[int, int]]:
    """Runs of up to three words or numbers, longest first. Five digits alone are no date here."""
    tokens = [match.span() for match in _TOKEN.finditer(name)]
    runs = [(a, b) for a, b in combinations(range(len(tokens) + 1), 2) if b - a <= 3]
    for first, last in sorted(runs, key=lambda run: run[0] - run[1]):
        start, end = tokens[first][0], tokens[last - 1][1]
        if not re.fullmatch("[0-9]{5}", name[start:end]):
            yield start, end
