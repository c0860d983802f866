"""Years, periods and running numbers: columns that say when a loan was made, and not to whom.

Every new applicant lies beyond the last value seen in training, so such a column is no input. It
is what an out-of-time test needs, though.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from obligor.model.column_names import plain_words
from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import listed, quoted
from obligor.stats.arrays import Floats, has_fractions
from obligor.training.sample.identifiers import is_identifier
from obligor.training.sample.later_events import is_later_event
from obligor.training.sample.rows import Rows
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

_PROFILED_ROWS = 20_000
_FEWEST_ROWS = 30
# The rank correlation from which a column is taken to follow the rows, or a known calendar.
_IN_STEP = 0.98
_YEARS = (1950, 2100)
_LONGEST_BOOK = 16
_LONGEST_TERM_DAYS = 15_000
_HELD_OUT, _MOST_HELD_OUT = 0.25, 0.7


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b({pattern})\b")


_OF_THE_LOAN = _words(
    r"issued?|orig|originat\w+|approv\w+|appl|app|applied|application|disburs\w+|book(ed|ing)"
    r"|fund(ed|ing)|grant(ed)?|decision|vintage|cohort|fy|fiscal|contract|loan|snapshot|antrag\w*"
    r"|solicitud|desembolso|octroi"
)
_OF_SOMETHING_ELSE = _words(
    r"\w*birth\w*|born|dob|yob|buil[dt]\w*|construct\w+|renovat\w+|remod\w*|manufactur\w+|model"
    r"|make|car|vehicle|auto|founded|founding|establish\w+|incorporat\w+|graduat\w+|since|earliest"
    r"|oldest|hired?|employ\w*|job|moved|licen[cs]e|geburt\w*|bau\w*|nacimiento|nascimento"
    r"|naissance|nascita|construc\w+|geboorte\w*|bouw\w*"
)
_OPENED = _words(r"open(ed|ing)?|start(ed)?|made|created")
_LATER = _words(
    r"last|latest|next|end(ed)?|clos\w+|matur\w+|due|expir\w+|paid|updated?|modified|status|as of"
    r"|default\w*|outcome|report\w*|snapshot"
)
_QUANTITY = _words(
    r"amount|amnt|amt|income|salary|balance|bal|limit|value|price|rent|score|rate|debt|payment|fee"
    r"|cost|total|sum|term|count|age|to date|per|years|months|days|duration|tenure"
)
_DATE = _words(r"\w*date|\w*datum|dt|day|time|timestamp|ts|fecha|tarikh|tanggal|\w+ed (at|on)")
_PERIOD = _words(
    r"\w*year|yr|fy|\w*month|mth|quarter|qtr|week|period[eo]?|vintage|cohort|y+m+(d+)?|\w*jahr"
    r"|\w*monat|ano|anno|annee|mes|mois|jaar"
)
_VINTAGE = _words(r"(issue|orig\w*|approval|application|booking) (month|quarter|week|period)")
_NUMBERED = re.compile(
    r"\b(loan|application|app|contract|agreement|account|acct|case|order) ?"
    r"(no|nr|num|number|id|ref|seq)\b|\b(serial|seq|sequence)\b"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)\d\d)"
_PART = rf"(?P<part>[qhmwt]?\d\d?|(?:{'|'.join(_MONTHS)})[a-z]*)"
_WRITTEN_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?:[-/_. ]?{_PART})?",
        rf"{_PART}[-/_. ]*{_YEAR}",
        r"(?P<part>q[1-4]|[a-z]{3})[-/' ](?P<year>\d\d)|fy ?\d\d",
    )
]


@dataclass(frozen=True)
class _Column:
    """`time` rises with the column, and is NaN where that is blank."""

    name: str
    words: str
    values: pl.Series
    time: Floats

    @cached_property
    def known(self) -> Floats:
        return self.time[~np.isnan(self.time)]


@dataclass(frozen=True)
class Calendar:
    """The calendar columns that are not stored as dates, and the out-of-time test to offer."""

    columns: list[str]
    holdout: Remedy | None


NO_CALENDAR = Calendar([], None)


def find_calendar(rows: Rows, candidates: Collection[str], spec: Spec) -> Calendar:
    """Columns that are not candidates still help, since others may be in step with them."""
    rows = rows.at_most(_PROFILED_ROWS)
    if len(rows) < _FEWEST_ROWS:
        return NO_CALENDAR
    columns = [
        column
        for values in rows.frame(name for name in rows.table.columns if name not in spec.numeric)
        if (column := _timed(values, spec.special_codes(values.name)))
    ]
    dates = [column for column in columns if column.values.dtype.is_temporal()]
    others = [column for column in columns if not column.values.dtype.is_temporal()]
    plain = [column for column in others if _is_calendar(column)]
    clocks = [column for column in [*dates, *plain] if _OF_THE_LOAN.search(column.words)]
    names = {column.name for column in plain}
    for clock in clocks[:2]:
        names |= {c.name for c in others if c.name not in names and _follows(c, clock)}
    # A date of unknown meaning may be a birthday, unless the file is in its order.
    offered = plain + [c for c in dates if _OF_THE_LOAN.search(c.words) or _is_sorted(c)]
    offered.sort(key=lambda column: (_is_running(column), not _OF_THE_LOAN.search(column.words)))
    is_split = spec.holdout is not None and (spec.holdout.column or spec.holdout.by)
    holdouts = (_holdout(column, rows.y, spec) for column in ([] if is_split else offered))
    return Calendar([n for n in candidates if n in names], next(filter(None, holdouts), None))


def report_calendar(
    left_out: Sequence[str], used: Sequence[str], holdout: Remedy | None, findings: Findings
) -> None:
    why = "which say when a loan was made, so that every new applicant lies beyond them"
    offer = " Holding out the latest loans tests the model as it will be used." if holdout else ""
    offers = [holdout] if holdout else []
    if left_out:
        findings.note(
            "calendar_input",
            f"Left out as calendar values or running numbers, {why}: {listed(left_out, 100)}."
            f"{offer} List a column under `numeric` if it is a quantity.",
            *offers,
        )
    if used:
        findings.warn(
            "calendar_input",
            f"The spec asks for calendar values or running numbers, {why}: {listed(used)}. List "
            "them under `ignore`, or under `numeric` if they are quantities.",
            ignoring(used),
        )


def may_be_opening(name: str) -> bool:
    """Whether a column of dates with this name could say when each loan was made."""
    words = " ".join(plain_words(name))
    return not (_OF_SOMETHING_ELSE.search(words) or _LATER.search(words) or is_later_event(name))


def names_opening(name: str) -> bool:
    words = " ".join(plain_words(name))
    return bool(_OF_THE_LOAN.search(words) or _OPENED.search(words))


def _timed(values: pl.Series, special: Sequence[float]) -> _Column | None:
    words = " ".join(plain_words(values.name))
    if _OF_SOMETHING_ELSE.search(words) or values.null_count() == len(values):
        return None
    if values.dtype in (pl.Date, pl.Datetime):
        time = values.cast(pl.Date).to_physical()
    elif values.dtype.is_numeric():
        time = values.cast(pl.Float64).replace(list(special), None) if special else values
    elif values.dtype == pl.String and _period(values.drop_nulls()[0]) is not None:
        periods = {text: _period(text) for text in values.drop_nulls().unique()}
        if None in periods.values():
            return None
        time = values.replace_strict(periods, default=None, return_dtype=pl.Float64)
    else:
        return None
    column = _Column(values.name, words, values, time.cast(pl.Float64).to_numpy())
    return column if len(column.known) and 0 < np.ptp(column.known) < np.inf else None


def _period(text: str) -> float | None:
    """2019-Q3, Mar 2019 and FY19 as years with a fraction, which serves to put them in order."""
    text = text.strip().lower()
    match = next(filter(None, (form.fullmatch(text) for form in _WRITTEN_PERIODS)), None)
    if match is None:
        return None
    year, part = int(match["year"] or text[-2:]), match["part"] or "0"
    if year < 100:
        year += 1900 if year >= 70 else 2000
    if part[:3] in _MONTHS:
        return year + (_MONTHS.index(part[:3]) + 1) / 100
    number = part.lstrip("qhmwt")
    return year + int(number) / 100 if number.isdigit() and int(number) <= 53 else None


def _is_calendar(column: _Column) -> bool:
    words, known = column.words, column.known
    of_the_loan, is_period = _OF_THE_LOAN.search(words), _PERIOD.search(words)
    if column.values.dtype == pl.String:
        return bool(of_the_loan or is_period or _is_one_book(known) or _is_sorted(column))
    if _QUANTITY.search(words):
        return False
    # A zero is how some systems write "no date".
    known = known[known != 0]
    if len(known) < 2:
        return False
    is_dated = bool(is_period or _DATE.search(words))
    years = _years(known, is_dated)
    if years is not None and np.ptp(years) > 0:
        return bool((is_dated and of_the_loan) or _is_one_book(years) or _is_sorted(column))
    if has_fractions(known):
        return bool(_DATE.search(words)) and _counts_time(known)
    if is_dated and (years is not None or _counts_time(known)):
        return True
    if is_period:
        # Periods numbered from the first. A month of the year comes round again, and is not one.
        distinct = len(np.unique(known))
        is_dense = distinct >= max(4, 0.9 * np.ptp(known))
        is_vintage = "cohort" in words or bool(_VINTAGE.search(words) and known.max() > 53)
        return is_dense and (is_vintage or _is_sorted(column))
    return _is_running(column) or (years is not None and _is_sorted(column))


def _years(known: Floats, is_dated: bool) -> Floats | None:
    """The years of numbers written like 2019, 2019.25, 20193, 201903, 20190331 or 190331."""
    least, most = known.min(), known.max()
    for digits in (0, 1, 2, 3, 4, 6, 8, 10):
        if _YEARS[0] <= least // 10**digits and most // 10**digits <= _YEARS[1]:
            years, rest = np.divmod(known, 10**digits)
            month = rest // 10 ** max(digits - 2, 0)
            last = {1: 4, 2: 53, 3: 36}.get(digits, 12)
            return years if not digits or (month.max() <= last and rest.min() >= 1) else None
    if least < 101 or most >= 10**6 or has_fractions(known):
        return None
    head, tail = np.divmod(known, 100)
    if most >= 10**4:
        (years, month), day = np.divmod(head, 100), tail
    else:
        years, month, day = head, tail, np.ones(1)
    is_valid = month.min() >= 1 and month.max() <= 12 and day.min() >= 1 and day.max() <= 31
    # Codes in a few blocks fit these forms too, but do not fill a year's months.
    if is_valid and (is_dated or len(np.unique(month)) == 12):
        return np.asarray(years + np.where(years >= 70, 1900, 2000))
    return None


def _counts_time(known: Floats) -> bool:
    """Days as SAS, Stata, Unix or a spreadsheet count them; their seconds; or day, month, year."""
    low, high = known.min(), known.max()
    if 3000 <= low <= high <= 60_000 and np.median(known) >= 9000:
        return True
    if any(3e8 * unit <= low <= high <= 4e9 * unit for unit in (1, 1e3, 1e6, 1e9)):
        return True
    first, second = np.divmod(known // (10**4 if high >= 10**6 else 100), 100)
    smaller, larger = sorted((first.max(), second.max()))
    return bool(min(first.min(), second.min()) >= 1 and smaller <= 12 and larger <= 31)


def _is_one_book(years: Floats) -> bool:
    """Years of birth and of building spread wider, and start earlier, than a lender's loans."""
    return bool(years.min() >= 1985 and np.ptp(years) <= _LONGEST_BOOK)


def _is_running(column: _Column) -> bool:
    """Numbers given out in turn. One that only counts the rows says nothing of time."""
    known = column.known
    if not column.values.dtype.is_numeric() or has_fractions(known) or known.min() < 0:
        return False
    is_named = bool(_NUMBERED.search(column.words))
    # A file may be sorted by an amount, but amounts spread over more than one power of ten.
    if not is_named and known.min() <= max(1000, known.max() / 10):
        return False
    if known.min() <= 1 or len(np.unique(known)) < 0.9 * len(column.time):
        return False
    if is_named:
        # Out of order, a plain identifier may as well have been drawn at random.
        return _is_sorted(column) or not is_identifier(column.values)
    evenly = np.linspace(known.min(), known.max(), len(known))
    is_even = np.abs(np.sort(known) - evenly).max() <= 0.15 * np.ptp(known)
    return bool(is_even or known.min() >= 10**7) and _is_sorted(column)


def _is_sorted(column: _Column) -> bool:
    steps = np.diff(column.known)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    return bool(in_order) or _in_step(column.time, np.arange(len(column.time), dtype=float))


def _follows(column: _Column, clock: _Column) -> bool:
    """In step with a calendar, or a later day on the same count of days, as a maturity is."""
    if _in_step(column.time, clock.time):
        return True
    days, later = clock.known, column.time - clock.time
    if _QUANTITY.search(column.words) or not 3000 <= days.min() <= days.max() <= 60_000:
        return False
    is_later = np.mean((later >= 0) & (later <= _LONGEST_TERM_DAYS) & (later % 1 == 0)) >= 0.98
    return bool(is_later) and _in_step(column.time, clock.time, least=0.2)


def _in_step(first: Floats, second: Floats, least: float = _IN_STEP) -> bool:
    both = np.flatnonzero(~np.isnan(first) & ~np.isnan(second))
    if len(both) < max(_FEWEST_ROWS, len(first) / 2):
        return False
    both = both[:: 1 + len(both) // 2000]
    pair = pl.DataFrame({"first": first[both], "second": second[both]})
    return bool(abs(pair.select(pl.corr("first", "second", method="spearman")).item()) >= least)


def _holdout(column: _Column, y: Floats, spec: Spec) -> Remedy | None:
    """The latest rows, as near a quarter of them as the column's values allow."""
    time, values = column.time, column.values
    if is_later_event(column.name) or np.isnan(time).mean() > 0.05 or not _rises(column):
        return None
    starts, counts = np.unique(column.known, return_counts=True)
    later = np.cumsum(counts[::-1])[::-1] / len(time)
    start = starts[1 + np.abs(later[1:] - _HELD_OUT).argmin()]
    is_test = time >= start
    if is_test.mean() > _MOST_HELD_OUT or any(np.ptp(y[side]) == 0 for side in (is_test, ~is_test)):
        return None
    first = values[int(np.argmax(time == start))]
    if values.dtype == pl.String:
        rule: dict[str, object] = {"values": sorted(set(values.filter(pl.Series(is_test))))}
    elif values.dtype.is_temporal():
        rule = {"from": (first := f"{first:%Y-%m-%d}")}
    else:
        rule = {"from": (first := int(first) if first % 1 == 0 else first)}
    return Remedy(
        label=f"Test on {quoted(column.name)} from {first} on",
        set={"holdout": {"column": column.name, **rule}},
        add={"ignore": [column.name]} if column.name in (spec.inputs or []) else {},
    )


def _rises(column: _Column) -> bool:
    """Whether a greater value is a later one, as it is not in 311219, nor from 991231 to 000101."""
    if not column.values.dtype.is_numeric() or _is_sorted(column):
        return True
    known = column.known
    if (years := _years(known, is_dated=True)) is not None:
        return bool(years[known.argmax()] == years.max())
    return bool(known.max() <= 60_000 or known.min() >= 3e8 or _is_running(column))
