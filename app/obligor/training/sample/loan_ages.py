"""From the dates of a loan tape to each loan's age, and its outcome within a horizon."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.options import DateOrder
from obligor.intake.files.values.dates import as_dates
from obligor.phrases import counted, joined, quoted
from obligor.stats.arrays import Floats
from obligor.training.options.dates import Dates
from obligor.training.sample.rows import Mask
from obligor.validation.findings import Findings

# Systems write such dates as 1900-01-01 and 9999-12-31 for "none".
_REAL_DATES = (date(1901, 1, 1), date(2199, 12, 31))
# From this share, and this many rows, impossible dates are a misreading and not slips.
_MANY_SHARE, _MANY_ROWS = 0.05, 10
# So few dates, so long after all the others, are slips and do not date the file.
_STRAY_DATES, _STRAY_DAYS = 3, 366
_SWAPPED = "Are day and month swapped? If so, set `date_order` under `read` to dmy or mdy."


@dataclass(frozen=True)
class LoanAges:
    """One entry for each row of the table. Times are in months."""

    opened: pl.Series
    as_of: date
    horizon_months: int
    # At `as_of`. A repaid loan has the age that it would have had.
    age: Floats
    # From opening to a default that had shown by `as_of`, within the horizon or not; else NaN.
    # A default with no date is put at the latest whole month that could count.
    months_to_default: Floats
    # 1 for a default within the horizon, 0 for none so far, and NaN for a row that is left out.
    y: Floats
    # False if only the target tells of defaults, which may then have come after the horizon.
    has_default_dates: bool


def read_loan_ages(
    frame: pl.DataFrame,
    dates: Dates,
    horizon_months: int,
    target: Floats | None,
    findings: Findings,
    *,
    wanted: Mask | None = None,
    date_order: DateOrder | None = None,
) -> LoanAges:
    """`target` is 1, 0 or NaN for each row, or None if the dates of default tell the outcome.

    Rows with impossible dates are left out and reported. Only the `wanted` rows are read.
    """
    if target is None and dates.defaulted is None:
        detail = "Name the column with the dates of default here, or else give a `target`."
        raise InvalidInputError.at("/dates/defaulted", detail)
    wanted = np.ones(len(frame), np.bool_) if wanted is None else wanted
    usable = wanted if target is None else wanted & ~np.isnan(target)
    may_default = usable if target is None else usable & (target == 1)
    opened, stated = _read_columns(frame, dates, wanted, may_default, date_order)
    as_of = dates.as_of or _latest(pl.concat([opened, stated]))
    is_bad = stated.is_not_null().to_numpy() if target is None else may_default

    defaulted = stated
    if dates.add_months:
        # Whoever has no last payment never paid.
        defaulted = stated.fill_null(opened).dt.offset_by(f"{dates.add_months}mo")
    by_month = _are_months(pl.concat([opened, stated]))
    age = months_between(opened, pl.repeat(as_of, len(frame), eager=True), whole=by_month)
    to_default = np.where(is_bad, months_between(opened, defaulted, whole=by_month), np.nan)
    if dates.as_of is None:
        # The file tells of these defaults, so only the months added put them beyond its date.
        to_default = np.where(_holds(stated <= as_of), np.minimum(to_default, age), to_default)

    report = _Faults(dates, as_of, findings)
    usable = usable & ~report.no_opening(usable & opened.is_null().to_numpy(), usable)
    usable &= ~report.opened_later(usable & _holds(opened > as_of), usable)
    is_early = months_between(opened, stated, whole=by_month or _are_months(stated)) < 0
    usable &= ~report.default_first(usable & is_early, usable & is_bad)
    unseen = report.default_later(usable & (to_default > age))
    undated = report.no_default_date(usable & is_bad & np.isnan(to_default), horizon_months)
    to_default = np.where(undated, np.minimum(np.floor(age), horizon_months), to_default)
    to_default = np.where(usable & ~unseen, np.maximum(to_default, 0.0), np.nan)
    y = np.where(usable, to_default <= horizon_months, np.nan)
    return LoanAges(opened, as_of, horizon_months, age, to_default, y, dates.defaulted is not None)


def months_between(start: pl.Series, end: pl.Series, *, whole: bool = False) -> Floats:
    """Calendar months, which are whole on the same day of a later month. NaN for a blank."""
    first, last = pl.col("start").dt, pl.col("end").dt
    months = (last.year() - first.year()) * 12 + last.month() - first.month()
    days = last.day() - pl.min_horizontal(first.day(), last.days_in_month())
    between = months if whole else months + days / 31
    both = pl.DataFrame({"start": start, "end": end})
    return both.select(between.cast(pl.Float64)).to_series().to_numpy()


def read_days(cells: pl.Series, order: DateOrder | None) -> pl.Series:
    """Dates in any type or spelling. What stands for no date, such as 0, is null."""
    if cells.dtype.is_numeric():
        cells = cells.set(cells == 0, None)
    days = as_dates(cells, order, monthly=True)
    return days.set(~days.is_between(*_REAL_DATES).fill_null(True), None)


def _read_columns(
    frame: pl.DataFrame, dates: Dates, wanted: Mask, may_default: Mask, order: DateOrder | None
) -> tuple[pl.Series, pl.Series]:
    def read(key: str, name: str, rows: Mask, beside: pl.Series | None = None) -> pl.Series:
        cells = frame.select(pl.when(pl.Series(rows)).then(frame[name]).alias(name)).to_series()
        # A few dates of default may not show which part is the day, where all the openings do.
        if beside is not None and beside.dtype == cells.dtype == pl.String:
            cells = pl.concat([cells, beside.filter(wanted)])
        try:
            return read_days(cells, order).head(len(frame)).alias(name)
        except InvalidInputError as error:
            raise error.under(f"/dates/{key}") from None

    opened = read("opened", dates.opened, wanted)
    if opened.null_count() == len(opened):
        raise InvalidInputError.at("/dates/opened", f"{quoted(dates.opened)} holds no dates.")
    if dates.defaulted is None:
        return opened, opened.clear(len(opened))
    return opened, read("defaulted", dates.defaulted, may_default, frame[dates.opened])


def _latest(days: pl.Series) -> date:
    """A mistyped year would otherwise make every loan look old."""
    known = days.drop_nulls()
    past = known.filter(known <= date.today())
    last: list[date] = (past if len(past) else known).top_k(_STRAY_DATES + 1).sort().to_list()
    if len(known) >= 100:
        for day, later in pairwise(last):
            if (later - day).days > _STRAY_DAYS:
                return day
    return last[-1]


def _are_months(days: pl.Series) -> bool:
    """Whether the dates stand for whole months, being all first days or all last days."""
    known = days.drop_nulls().unique()
    day = known.dt.day()
    return bool((day == 1).all() or (day == known.dt.days_in_month()).all())


def _holds(test: pl.Series) -> Mask:
    return test.fill_null(False).to_numpy()


@dataclass(frozen=True)
class _Faults:
    """Each method reports the rows that it is given, and gives them back."""

    dates: Dates
    as_of: date
    findings: Findings

    def no_opening(self, rows: Mask, among: Mask) -> Mask:
        return self._drop(rows, among, f"{quoted(self.dates.opened)} is empty", "opened", "")

    def opened_later(self, rows: Mask, among: Mask) -> Mask:
        why = f"the loan was made after {self.as_of}, the date of the file"
        advice = f"{_SWAPPED} If not, correct `as_of`, or leave those loans out with `where`."
        return self._drop(rows, among, why, "as_of", advice)

    def default_first(self, rows: Mask, among: Mask) -> Mask:
        why = f"{quoted(self.dates.defaulted)} is before {quoted(self.dates.opened)}"
        return self._drop(rows, among, why, "defaulted", _SWAPPED)

    def default_later(self, rows: Mask) -> Mask:
        if rows.any():
            self.findings.warn(
                "loan_dates",
                f"The default comes after {self.as_of}, the date of the file, in {_named(rows)}. "
                "Those loans count as not having defaulted so far.",
            )
        return rows

    def no_default_date(self, rows: Mask, horizon_months: int) -> Mask:
        if rows.any() and self.dates.defaulted:
            self.findings.warn(
                "loan_dates",
                f"A default has no date in {quoted(self.dates.defaulted)} in {_named(rows)}. Each "
                f"counts as a default within {counted(horizon_months, 'month')}.",
            )
        return rows

    def _drop(self, rows: Mask, among: Mask, why: str, key: str, advice: str) -> Mask:
        count, total = int(rows.sum()), int(among.sum())
        is_many = count == total or count >= max(_MANY_ROWS, _MANY_SHARE * total)
        if count and advice and is_many:
            raise InvalidInputError.at(f"/dates/{key}", f"In {_named(rows)}, {why}. {advice}")
        if count:
            self.findings.warn("loan_dates", f"Dropped {_named(rows)}, where {why}.")
        return rows


def _named(rows: Mask) -> str:
    """3 rows (4, 17 and 230 of the data)."""
    numbers = np.flatnonzero(rows) + 1
    first = joined([str(number) for number in numbers[:5]])
    return f"{counted(len(numbers), 'row')} ({'first ' * (len(numbers) > 5)}{first} of the data)"
