"""A dataset's rows as applicants, for trying a policy on fields that no kept row has.

Outcomes, dates and profits are read as the version's training read them, or as the log wrote them.
"""

import random
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.applicants import Applicants, Case
from obligor.judging.decided import decide
from obligor.judging.profit import Stakes
from obligor.model.column_names import columns_named
from obligor.model.document import Document, Finding
from obligor.model.parsing import parse
from obligor.model.values import category_key
from obligor.phrases import counted, listed, quoted
from obligor.service import datasets
from obligor.service.jobs.results import LogDatasetResult
from obligor.service.training.log_dataset import PD_COLUMN
from obligor.stats.arrays import Floats
from obligor.stats.expansion import shifted
from obligor.stats.seasoning import Seasoning, likeliest_shift, shares_seen
from obligor.store import log_copies
from obligor.training.options.dates import USUAL_HORIZON_MONTHS, Dates
from obligor.training.sample.loan_ages import LoanAges, read_loan_ages
from obligor.training.sample.profit import read_profits
from obligor.training.sample.tape import too_old
from obligor.training.sample.young_loans import review_standing
from obligor.validation.findings import Findings
from obligor.validation.results.validation import Validation

MOST_ROWS = 10_000
# With fewer defaults so far, those to come go by the version's own level of PDs.
_FEWEST_DEFAULTS = 10


@dataclass(frozen=True)
class _Columns:
    """Those of the dataset's columns that tell what became of each loan."""

    target: str | None
    # Whether each value of the target is a default.
    outcomes: dict[str, bool]
    dates: Dates | None
    profit: str | None


def of_dataset(
    connection: Connection, wanted: str, document: Document, trained: Validation
) -> tuple[Applicants, list[Finding]]:
    """A sample in which each row counts once, and what should be known about its outcomes."""
    dataset, findings = datasets.requested(connection, "/dataset", wanted), Findings()
    frame = datasets.load(connection, dataset.id).frame
    made = log_copies.making_of(connection, dataset.id)
    log = LogDatasetResult.model_validate(made) if made else None
    chosen = sorted(random.Random(0).sample(range(len(frame)), min(len(frame), MOST_ROWS)))
    cases = [Case(row) for row in frame[chosen].iter_rows(named=True)]
    applicants = Applicants("dataset", cases, key=("dataset", dataset.id))
    try:
        if log:
            columns = _of_log(frame, log)
        else:
            columns = _as_trained(frame, dataset.sha256, document, trained, findings)
        y, ages = _outcomes(frame, columns, document, findings)
        profits = read_profits(frame[columns.profit]).to_numpy() if columns.profit else None
    except InvalidInputError as error:
        detail = f"Its outcomes cannot be read as in training. {error.faults[0].detail}"
        raise InvalidInputError.at("/dataset", detail) from None

    y = y[chosen]
    told: dict[str, list[Any]] = {"defaulted": [None if np.isnan(x) else bool(x) for x in y]}
    if log and PD_COLUMN in frame.columns:
        told["inferred"] = frame[PD_COLUMN].gather(chosen).cast(pl.Float64).to_list()
    pending = np.zeros(len(y))
    if ages and (young := int((~np.isnan(y) & (ages.age[chosen] < ages.horizon_months)).sum())):
        pending = _still_to_come(y, ages.age[chosen], applicants, document)
        told["pending"] = pending.tolist()
        _report_young(young, ages, document, columns.profit, findings)
    if profits is not None and not np.isnan(profits[chosen] + y).all():
        chances = np.where(np.isnan(y), np.array(told.get("inferred", y), float), y + pending)
        told["profit"] = _earnings(profits[chosen], y, chances)
    cases = [case._replace(**{k: x[at] for k, x in told.items()}) for at, case in enumerate(cases)]
    about = ({"message": f"In the dataset: {each.message}", "remedies": ()} for each in findings)
    said = [each.model_copy(update=change) for each, change in zip(findings, about, strict=True)]
    return replace(applicants, cases=cases), said


def _of_log(frame: pl.DataFrame, log: LogDatasetResult) -> _Columns:
    bad = set(map(category_key, log.bad))
    keys = map(category_key, frame[log.target].drop_nulls().unique())
    return _Columns(log.target, {key: key in bad for key in keys}, log.dates, log.profit)


def _as_trained(
    frame: pl.DataFrame, sha256: str, document: Document, trained: Validation, findings: Findings
) -> _Columns:
    def column(name: object) -> str | None:
        return (
            next(iter(columns_named(name, frame.columns)), None) if isinstance(name, str) else None
        )

    training, coding = document.training, trained.target
    spec = training.spec if training else {}
    target, outcomes, dates = None, {}, None
    if coding and coding.bad:
        target = column(coding.column)
        outcomes = {category_key(x): False for x in coding.good}
        outcomes |= {category_key(x): True for x in coding.bad}
    if training and spec.get("dates"):
        named = parse(Dates, spec["dates"])
        opened, defaulted = column(named.opened), column(named.defaulted)
        if opened and (defaulted or target):
            dates = Dates(
                opened=opened,
                defaulted=defaulted,
                add_months=named.add_months if defaulted else 0,
                # The training's date is that of its own file.
                as_of=named.as_of if training.data_hash == sha256 else None,
            )
        elif target:
            findings.warn(
                "young_loans",
                f"There is no {quoted(named.opened)}, so outcomes count as they stand, whatever a "
                "loan's age. Default rates are too low if some loans are young, and too high if "
                "some defaults came after the horizon.",
            )
    return _Columns(target, outcomes, dates, column(spec.get("profit")))


def _outcomes(
    frame: pl.DataFrame, columns: _Columns, document: Document, findings: Findings
) -> tuple[Floats, LoanAges | None]:
    """1, 0 or NaN for each row. With dates, that is within the horizon and so far."""
    y = None
    if columns.target:
        values = frame[columns.target].to_list()
        keys = {value: category_key(value) for value in set(values) - {None}}
        y = np.array([columns.outcomes.get(keys.get(value, "")) for value in values], float)
        if unseen := sorted(str(x) for x, key in keys.items() if key not in columns.outcomes):
            findings.warn(
                "few_outcomes",
                f"Training saw no {listed(unseen)} in {quoted(columns.target)}, so default rates "
                "leave those rows out.",
            )
    if columns.dates:
        horizon = document.horizon_months or USUAL_HORIZON_MONTHS
        ages = read_loan_ages(frame, columns.dates, horizon, y, findings)
        return np.where(too_old(ages), np.nan, ages.y), ages
    if y is None or columns.target is None:
        return np.full(len(frame), np.nan), None
    advice = "A version that is trained with `dates` allows for that."
    review_standing(frame, y, columns.target, document.horizon_months, advice, findings)
    return y, None


def _still_to_come(y: Floats, age: Floats, applicants: Applicants, document: Document) -> Floats:
    """Each loan's chance of a default that has yet to show, at the level of those that have."""
    answers = decide(document, applicants).answers
    pd = np.array([answer and answer.pd for answer in answers], float)
    known, pending = ~np.isnan(y + pd), np.zeros(len(y))
    y, pd, seen = y[known], pd[known], shares_seen(document.timing, age[known])
    if y.sum() >= _FEWEST_DEFAULTS:
        pd = shifted(pd, likeliest_shift(y, seen, pd, np.ones(len(y))))
    pending[known] = Seasoning.given(y, seen, pd).pending
    return pending


def _report_young(
    young: int, ages: LoanAges, document: Document, profit: str | None, findings: Findings
) -> None:
    loans = (
        f"On {ages.as_of}, {counted(young, 'loan')} of those tried had not reached the horizon of "
        f"{counted(ages.horizon_months, 'month')}."
    )
    if document.timing:
        findings.note("time_seen", f"{loans} Default rates add those that are still expected.")
    else:
        findings.warn(
            "young_loans",
            f"{loans} The version does not say when defaults come, so they count as they stand, "
            "and default rates are too low. One that is trained with `dates` does say.",
        )
    if profit:
        findings.warn(
            "profit_doubtful",
            f"Some loans are young, so {quoted(profit)} cannot be all that they will earn or lose.",
        )


def _earnings(profits: Floats, y: Floats, chances: Floats) -> list[float | None]:
    """As in training, a loan whose profit is not known earns the average for its outcome."""
    has_outcome = ~np.isnan(y)
    loss, margin = Stakes.on_average(
        y[has_outcome], profits[has_outcome], np.ones(len(y))[has_outcome]
    )
    earned = np.where(np.isnan(profits), margin - chances * (margin + loss), profits)
    return [None if np.isnan(each) else float(each) for each in earned]
