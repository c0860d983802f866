"""Signs that a file's outcomes are not all known yet, or not those of the stated horizon."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import bdtr

from obligor.errors import InvalidInputError
from obligor.model.column_names import plain_words
from obligor.model.parsing import parse
from obligor.model.remedy import Remedy
from obligor.phrases import counted, listed, quoted
from obligor.stats.arrays import Floats
from obligor.training.options.dates import USUAL_HORIZON_MONTHS, Dates
from obligor.training.options.validation import ValidationSpec
from obligor.training.sample.calendar import may_be_opening, names_opening
from obligor.training.sample.loan_ages import LoanAges, read_days, read_loan_ages
from obligor.training.sample.rows import Mask, Sample, levels_of
from obligor.training.sample.tape import longest_horizon
from obligor.training.sample.target import says_running
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

CODE = "young_loans"
_MOST_STATUSES = 30
_NOTABLE_SHARE = 0.02
# The newest loans are sought among these shares of the file, and set against its older half.
_NEWEST = (0.2, 0.1, 0.05, 0.025)
# Their default rate is under the first multiple, and under the second beyond chance. Books do
# improve, but seldom so fast.
_FALLEN, _SURELY_UNDER, _LEVEL = 0.4, 0.65, 0.002
_LATE_DEFAULTS = 0.1
_NEARLY_ALL, _FEWEST_MARKED = 0.9, 10
# A loan is 90 days past due this many months after its last payment.
_AFTER_LAST_PAYMENT = 4
_ENDED = re.compile(
    r"\b(paid|repaid|closed|settled|completed|matured|charged|written|default(ed)?)\b"
)
_LAST_PAYMENT = re.compile(r"\b(last|latest|final) ?(pay|payment|pymnt|pymt|pmt|paid)\b")


@dataclass(frozen=True)
class _Running:
    """The rows that a status says are still running."""

    column: str
    values: list[str]
    rows: Mask

    def __str__(self) -> str:
        status = f"{quoted(self.column)} is {listed(self.values, 3, ' or ')}"
        return f"{counted(self.rows.sum(), 'loan')} where {status}"


def review_maturity(frame: pl.DataFrame, y: Floats, spec: Spec, findings: Findings) -> None:
    """`y` is the target of each row of the table, or NaN for one that is left out."""
    running = _running(frame, y, spec.target)
    is_dropped = running is not None and bool(np.isnan(y[running.rows]).all())
    if spec.dates and not is_dropped:
        return
    everyone = np.where(running.rows, 0.0, y) if running and is_dropped else y
    dates = spec.dates or _likely_dates(frame, everyone, spec)
    ages = dates and _ages(frame, dates, everyone, spec)
    remedies = [_naming(dates, ages, spec)] if dates and ages else []
    advice = (
        "Name the loans' dates under `dates`, so that each counts for the time that it was seen."
        if remedies
        else "Add the date on which each loan was made, and name it under `dates`."
    )
    if running and is_dropped:
        findings.warn(
            CODE,
            f"Left out as still running: {running}. Their peers that defaulted early were kept, so "
            f"every PD is too high. Keep them. {'' if spec.dates else advice}".strip(),
            *(_keeping(running, remedy, spec) for remedy in remedies),
        )
        return
    fall = _fall(ages, y) if ages else None
    if running or fall:
        signs = [f"There are {running}, which count as good." if running else "", fall]
        (findings.block if running and fall else findings.warn)(
            CODE,
            f"{' '.join(filter(None, signs))} Loans that have had no time to default teach a model "
            f"that whatever is new is safe, and its test figures do not show it. {advice}",
            *remedies,
        )
    if ages and ages.has_default_dates and spec.horizon_months and dates:
        months = ages.months_to_default[~np.isnan(ages.months_to_default)]
        if len(months) and (late := np.mean(months > spec.horizon_months)) > _LATE_DEFAULTS:
            findings.warn(
                "beyond_horizon",
                f"The horizon is {counted(spec.horizon_months, 'month')}, but by "
                f"{quoted(dates.defaulted)}, {late:.0%} of the defaults came later. They were all "
                "counted, so the PD is too high for its horizon. Name the dates under `dates` to "
                "count only the defaults within it.",
                *remedies,
            )


def review_standing(
    frame: pl.DataFrame,
    y: Floats,
    target: str,
    horizon_months: int | None,
    advice: str,
    findings: Findings,
) -> None:
    """The same signs, where a model that exists is tried on outcomes as they stand."""
    signs, stated = Findings(), {"target": target, "horizon_months": horizon_months}
    review_maturity(frame, y, parse(ValidationSpec, stated), signs)
    for sign in signs:
        what = "seem to be still running" if sign.code == CODE else "defaulted after the horizon"
        message = (
            f"Some loans {what}, and their outcomes count as they stand, so the defaults cannot be "
            f"set against the PDs. {advice}"
        )
        said = {"message": message, "severity": "warning", "remedies": ()}
        findings.add(sign.model_copy(update=said))


def statuses(sample: Sample, names: Sequence[str], findings: Findings) -> list[str]:
    """The columns that say how a tape's loans stand now, which no new applicant has."""
    assert sample.tape is not None
    rows = sample.all
    has_defaulted = ~np.isnan(sample.tape.months_to_default[rows.positions])
    found = [
        column.name
        for column in map(rows.column, names)
        if _running(column.to_frame(), rows.y, None) or _marks(column, has_defaulted)
    ]
    if found:
        findings.note(
            "after_approval",
            f"Left out as a loan's status, which is not known when it is made: {listed(found)}.",
        )
    return found


def _marks(column: pl.Series, has_defaulted: Mask) -> bool:
    """Whether some of its few values are those of the defaults, within the horizon or after it."""
    if column.dtype.is_nested() or column.head(1000).n_unique() > _MOST_STATUSES:
        return False
    codes = levels_of(column).codes + 1
    rows, defaults = np.bincount(codes), np.bincount(codes, has_defaulted)
    is_mark = (defaults >= _NEARLY_ALL * rows) & (rows >= _FEWEST_MARKED)
    return bool(is_mark.any() and defaults[is_mark].sum() >= _NEARLY_ALL * defaults.sum())


def _running(frame: pl.DataFrame, y: Floats, target: str | None) -> _Running | None:
    """By the target, or by another status that also tells of ended loans and fits the target."""
    texts = [name for name, kind in frame.schema.items() if kind == pl.String]
    for name in sorted(texts, key=lambda name: name != target):
        if frame[name].head(1000).n_unique() > _MOST_STATUSES:
            continue
        levels = levels_of(frame[name])
        values = [value for value in levels.values if says_running(value)]
        rows = np.array([*(value in values for value in levels.values), False])[levels.codes]
        if (
            rows.mean() < _NOTABLE_SHARE
            or np.sum(y[rows] == 1) > 0.1 * np.sum(y == 1) * rows.mean()
        ):
            continue
        if name == target or any(_ENDED.search(_words(value)) for value in levels.values):
            return _Running(name, values, rows)
    return None


def _likely_dates(frame: pl.DataFrame, y: Floats, spec: Spec) -> Dates | None:
    days = {column.name: found for column in frame if (found := _days(column, spec)) is not None}
    known = {name: column.is_not_null().to_numpy() for name, column in days.items()}
    bad, good = y == 1, y == 0
    if not bad.any() or not good.any():
        return None
    openings = [n for n in days if known[n][bad | good].mean() > 0.95 and may_be_opening(n)]
    if not openings:
        return None
    opened = max(openings, key=names_opening)
    later = [
        name
        for name in days
        if name != opened
        and (days[name] >= days[opened]).fill_null(False).to_numpy()[bad].mean() > 0.8
    ]
    if of_defaults := [name for name in later if known[name][good].mean() < 0.05]:
        return Dates(opened=opened, defaulted=of_defaults[0])
    if payments := [name for name in later if _LAST_PAYMENT.search(_words(name))]:
        return Dates(opened=opened, defaulted=payments[0], add_months=_AFTER_LAST_PAYMENT)
    return Dates(opened=opened)


def _days(column: pl.Series, spec: Spec) -> pl.Series | None:
    """Most numbers could be read as a date, so those must be written like 202403 or 20240331."""
    stated = column.head(1000).drop_nulls()
    if column.dtype.is_integer():
        stated = stated.filter(stated != 0).cast(pl.String)
        if stated.is_empty() or not stated.str.contains(r"^(19|20)\d\d[01]\d([0-3]\d)?$").all():
            return None
    elif column.dtype == pl.String:
        if not stated.str.contains(r"\d\d.*[-/. ]|[-/. ].*\d\d").any():
            return None
    elif column.dtype not in (pl.Date, pl.Datetime):
        return None
    try:
        if column.dtype == pl.String:
            read_days(stated.head(20), "dmy")  # spares a long column of other text
        return read_days(column, spec.read.date_order)
    except InvalidInputError:
        return None


def _ages(frame: pl.DataFrame, dates: Dates, y: Floats, spec: Spec) -> LoanAges | None:
    horizon, order = spec.horizon_months or USUAL_HORIZON_MONTHS, spec.read.date_order
    try:
        ages = read_loan_ages(frame, dates, horizon, y, Findings(), date_order=order)
    except InvalidInputError:
        return None
    return None if np.isnan(ages.y).all() else ages


def _fall(ages: LoanAges, y: Floats) -> str | None:
    """A sentence on the newest loans, if far fewer of them have defaulted."""
    usable = ~np.isnan(ages.y)
    age, y = ages.age[usable], y[usable]
    for share in _NEWEST:
        is_new = age <= np.quantile(age, share)
        new, old = y[is_new], y[~is_new & (age >= np.median(age))]
        if not old.sum() or new.mean() >= _FALLEN * old.mean():
            continue
        chance = _SURELY_UNDER * len(new) / (_SURELY_UNDER * len(new) + len(old))
        if bdtr(int(new.sum()), int(new.sum() + old.sum()), chance) < _LEVEL:
            return (
                f"By {quoted(ages.opened.name)}, {new.mean():.1%} of the newest "
                f"{counted(len(new), 'loan')} have defaulted, against {old.mean():.1%} of the "
                "older half."
            )
    return None


def _naming(dates: Dates, ages: LoanAges, spec: Spec) -> Remedy:
    """Without dates of default, a longer horizon leaves fewer loans out."""
    usable = ~np.isnan(ages.y)
    age, is_bad = ages.age[usable], ~np.isnan(ages.months_to_default[usable])
    horizon = ages.horizon_months
    if not spec.horizon_months and not ages.has_default_dates:
        horizon = max(horizon, min(int(np.quantile(age, 0.9)) // 6 * 6, 36))
    horizon = max(min(horizon, longest_horizon(age, is_bad, np.ones(len(age)))), 1)
    return Remedy(
        label=f"Use the loans' dates, for default within {counted(horizon, 'month')}",
        set={"dates": dates.to_json(), "horizon_months": horizon},
    )


def _keeping(running: _Running, naming: Remedy, spec: Spec) -> Remedy:
    others = [each.to_json() for each in spec.where if each.column != running.column]
    change: dict[str, object] = {"where": others or None} if len(others) < len(spec.where) else {}
    if spec.good and running.column == spec.target:
        change["good"] = list(dict.fromkeys([*spec.good, *running.values]))
    return Remedy(label="Keep the running loans, and use their dates", set=naming.set | change)


def _words(text: str) -> str:
    return " ".join(plain_words(text))
