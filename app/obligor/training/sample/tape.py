"""A sample from a loan tape, in which a young loan counts for the time that it has been seen."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.timing import Timing
from obligor.phrases import counted, quoted
from obligor.stats.arrays import Floats
from obligor.stats.expansion import shifted
from obligor.stats.seasoning import (
    Seasoning,
    life_table,
    likeliest_shift,
    shares_seen,
    timing_from_ages,
)
from obligor.training.sample.loan_ages import LoanAges, read_loan_ages
from obligor.training.sample.rows import Mask, Sample, Tape
from obligor.training.sample.target import Outcomes
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.results.samples import TargetCoding

# So many loans, with so many defaults, must have reached a horizon, unless half the file has.
_FEWEST_MATURE, _FEWEST_MATURE_DEFAULTS = 100, 10


def read_tape(
    frame: pl.DataFrame, wanted: Mask, target: Outcomes | None, spec: Spec, findings: Findings
) -> tuple[Outcomes, LoanAges]:
    """The outcomes within the spec's horizon. `target` has those of the loans' whole lives."""
    dates, horizon = spec.dates, spec.horizon_months
    assert dates is not None
    assert horizon is not None
    ages = read_loan_ages(
        frame,
        dates,
        horizon,
        target.y if target else None,
        findings,
        wanted=wanted,
        date_order=spec.read.date_order,
    )
    y = ages.y if ages.has_default_dates else _without_old_loans(ages, findings)
    if dates.defaulted and not (y == 1).any():
        detail = (
            f"By {quoted(dates.defaulted)}, no loan had defaulted within "
            f"{counted(horizon, 'month')} on {ages.as_of}. Check the column, `as_of` and "
            "`horizon_months`."
        )
        raise InvalidInputError.at("/dates/defaulted", detail)
    if target:
        return replace(target, y=y), ages
    column = dates.defaulted or ""
    return Outcomes(y, TargetCoding(column=column, bad=[], good=[], inferred=False)), ages


def too_old(ages: LoanAges) -> Mask:
    """A default with no date, of a loan well past the horizon, may have come after it."""
    oldest = math.inf if ages.has_default_dates else _oldest_undated(ages.horizon_months)
    return ~np.isnan(ages.y) & (ages.age > oldest)


def _oldest_undated(horizon: int) -> int:
    """Loans a little past the horizon are needed to show its default rate."""
    return horizon + max(round(horizon / 6), 1)


def longest_horizon(age: Floats, is_bad: Mask, weights: Floats) -> int:
    """The most months that enough of these loans have reached."""
    order = np.argsort(-age)
    loans, defaults = np.cumsum(weights[order]), np.cumsum((weights * is_bad)[order])
    is_enough = (loans >= _FEWEST_MATURE) & (defaults >= _FEWEST_MATURE_DEFAULTS)
    return int(age[order][np.argmax(is_enough | (loans >= loans[-1] / 2))])


def with_tape(sample: Sample, ages: LoanAges, known: Timing | None, findings: Findings) -> Sample:
    """The sample with its young loans discounted, as if all had one PD.

    A `known` timing is that of an existing model. It serves for a validation, in which every row is
    held out, and where the loans are too young to show their own.
    """
    horizon, rows = ages.horizon_months, sample.all
    read = np.flatnonzero(~np.isnan(ages.y))
    evidence = np.ones(len(ages.y))
    evidence[rows.positions] = np.maximum(rows.weights, 1.0)
    is_bad = ~np.isnan(ages.months_to_default[read])
    longest = longest_horizon(ages.age[read], is_bad, evidence[read])
    known = known if known and known.horizon_months == horizon else None
    if longest < horizon and known is None:
        raise _too_long(ages, longest)
    fixed = known if longest < horizon or sample.is_test.all() else None
    tape = Tape(ages.opened, ages.as_of, ages.age, ages.months_to_default, ages.has_default_dates)
    timing = fixed or Timing(shares=[1.0] * (horizon + 1))
    sample = replace(sample, tape=tape, timing=timing, measures_timing=fixed is None)
    if young := int(np.count_nonzero(ages.age[rows.positions] < horizon)):
        findings.note(
            "time_seen",
            f"On {ages.as_of}, {young:,} of the {counted(len(rows), 'loan')} were younger than the "
            f"horizon of {counted(horizon, 'month')}. Each counts for the time that it was seen, "
            "and test figures compare loans of like age.",
        )
    return seasoned(sample, np.full(len(rows), 0.5))


def seasoned(sample: Sample, pd: Floats) -> Sample:
    """The sample with its timing and discounts worked out again, given a PD for each row.

    Only the PDs' ranking and spread are used. Their level is taken from the training rows.
    """
    tape, timing, rows = sample.tape, sample.timing, sample.all.undiscounted
    assert tape is not None
    assert timing is not None
    learnt = sample.is_test if sample.is_test.all() else ~sample.is_test
    y, weights, horizon = rows.y[learnt], rows.population[learnt], timing.horizon_months
    age = tape.age[rows.positions]
    if sample.measures_timing and tape.has_default_dates:
        months = tape.months_to_default[rows.positions[learnt]]
        timing = life_table(y, age[learnt], months, pd[learnt], weights, horizon)
    elif sample.measures_timing:
        timing = timing_from_ages(y, age[learnt], pd[learnt], weights, horizon)
    seen = shares_seen(timing, age)
    if (age >= horizon).all():
        return replace(sample, timing=timing)
    pd = shifted(pd, likeliest_shift(y, seen[learnt], pd[learnt], weights))
    return replace(sample, all=rows.discounted(Seasoning.given(rows.y, seen, pd)), timing=timing)


def _without_old_loans(ages: LoanAges, findings: Findings) -> Floats:
    horizon, usable = ages.horizon_months, ~np.isnan(ages.y)
    oldest, is_old = _oldest_undated(horizon), too_old(ages)
    if (ages.age[usable] >= horizon).any() and not (ages.age[usable & ~is_old] >= horizon).any():
        raise InvalidInputError.at(
            "/dates/defaulted",
            f"Without dates of default, only loans of {horizon} to {oldest} months can show how "
            f"many default within {horizon}, and there are none. Name the column with those "
            "dates, choose another `horizon_months`, or leave out `dates` if every outcome is "
            "known.",
        )
    left_out = (
        f" Left out as over {oldest} months old, and so perhaps defaulting after the horizon: "
        f"{counted(is_old.sum(), 'loan')}."
    )
    findings.warn(
        "timing_from_ages",
        "There are no dates of default, so their timing was inferred from the loans' ages. That "
        "takes older loans to be as good as newer ones with the same inputs."
        f"{left_out if is_old.any() else ''} Name `defaulted` under `dates` if you can.",
    )
    return np.where(is_old, np.nan, ages.y)


def _too_long(ages: LoanAges, longest: int) -> InvalidInputError:
    mature = int(np.count_nonzero(~np.isnan(ages.y) & (ages.age >= ages.horizon_months)))
    advice = (
        f"The longest that this file supports is {counted(longest, 'month')}."
        if longest >= 1
        else f"The loans are too young for any. Check {quoted(ages.opened.name)} and `as_of`."
    )
    return InvalidInputError.at(
        "/horizon_months",
        f"By {ages.as_of}, {counted(mature, 'loan')} had reached the horizon of "
        f"{counted(ages.horizon_months, 'month')}, which is too few to show its defaults. {advice}",
    )
