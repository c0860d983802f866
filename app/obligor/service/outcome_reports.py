"""The rules for a report on a loan, whether it came in a request or a file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from typing import Any, Literal, NamedTuple, get_args
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.phrases import counted
from obligor.service.periods import horizon_or_usual, months_before
from obligor.store import outcomes
from obligor.store.outcomes import Observed

Status = Literal["defaulted", "repaid", "not_taken_up", "withdrawn"]

# It may already be tomorrow where the lender is.
_TIME_ZONES = timedelta(days=1)

_WARNINGS = {
    "before_decision": "Dated before the decision: {}. Check the dates, and whether an earlier "
    "decision was meant.",
    "older_than_replaced": "Older than the outcome that was replaced: {}. The last one posted "
    "counts, so post the newer one again if it still holds.",
    "future_date": "Dated in the future: {}. Check the years, and post them again.",
    "before_opening": "Defaulted before the loan was opened: {}. Check both dates.",
    "after_horizon": "Defaulted after the model's horizon, and so counted as no default: {}.",
    "was_declined": "Reported for an applicant who was declined: {}. Monitoring and retraining "
    "take them as real loans. If no loan was made, withdraw them with a `default` of null.",
}


class Report(NamedTuple):
    status: Status
    # None means now.
    observed_at: datetime | None = None
    defaulted_at: datetime | None = None
    # None keeps what was reported before. So it does for the profit, unless the outcome changes.
    opened_at: datetime | None = None
    profit: float | None = None


class OutcomeWarning(BaseModel):
    code: str = Field(description=f"One of {', '.join(_WARNINGS)}.")
    count: int = Field(
        description="How many outcomes it concerns. They were recorded all the same."
    )
    message: str = Field(description="The same in words.")


def decision_meant(report: Report, decisions: Sequence[Row[*tuple[Any, ...]]]) -> UUID:
    """Of a reference's decisions, oldest first, the latest before the report's dates.

    A loan is often rescored because it has defaulted, so a default that is dated only by its day
    goes to a decision of an earlier day, if there is one.
    """
    if report.status == "withdrawn":
        decisions = [each for each in decisions if each.is_reported] or decisions
    if moment := _earliest(report):
        is_of_default = report.status == "defaulted" and moment != report.opened_at
        limits = [moment, _end_of(moment)] if is_of_default else [_end_of(moment)]
        for limit in limits:
            if before := [each for each in decisions if each.scored_at <= limit]:
                return UUID(str(before[-1].id))
    return UUID(str(decisions[-1].id))


def latest_of_each(reports: Iterable[tuple[UUID, Report]], now: datetime) -> dict[UUID, Report]:
    """Of several for one decision, the one observed last; in a tie, the one given last."""
    return dict(sorted(reports, key=lambda each: each[1].observed_at or now))


def store(
    connection: Connection,
    key_id: UUID,
    reports: dict[UUID, Report],
    now: datetime,
    job_id: UUID | None = None,
) -> Counter[str]:
    """Replace what was known of each decision. Gives counts by status, warning and change."""
    counts: Counter[str] = Counter()
    loans, untaken = [], {}
    for known in outcomes.standing(connection, list(reports)):
        report = reports[known.id]
        status, observed_at = report.status, report.observed_at or now
        dates = report.observed_at, report.defaulted_at, report.opened_at
        counts["future_date"] += any(each and each > now + _TIME_ZONES for each in dates)
        opened_at, defaulted_at = report.opened_at or known.opened_at, report.defaulted_at
        if opened_at and defaulted_at:
            counts["before_opening"] += _end_of(defaulted_at) < opened_at
        if status == "defaulted" and _is_after_horizon(defaulted_at, opened_at, known):
            status = "repaid"
            counts["after_horizon"] += 1
        counts[status] += 1
        counts["changed"] += status_of(known) not in (None, status)
        # Old loans may be put into the log, and their `opened_at` says so.
        if status != "withdrawn" and not opened_at and (moment := _earliest(report)):
            counts["before_decision"] += _end_of(moment) < known.scored_at
        if report.observed_at and known.observed_at:
            counts["older_than_replaced"] += _end_of(report.observed_at) < known.observed_at
        if status == "not_taken_up":
            untaken[known.id] = observed_at
        elif status != "withdrawn":
            defaulted = status == "defaulted"
            counts["was_declined"] += known.final_decision == "decline"
            counts["corrected"] += known.defaulted is not None and known.defaulted != defaulted
            is_same = report.profit is None and known.defaulted == defaulted
            profit = known.profit if is_same else report.profit
            loans.append(
                Observed(known.id, defaulted, observed_at, defaulted_at, opened_at, profit)
            )
    outcomes.replace(connection, key_id, job_id, list(reports), loans, untaken)
    return counts


def status_of(known: Row[*tuple[Any, ...]]) -> Status | None:
    """Of a row of `outcomes.standing`. None if nothing is reported."""
    statuses: dict[bool | None, Status] = {True: "defaulted", False: "repaid", None: "not_taken_up"}
    return None if known.observed_at is None else statuses[known.defaulted]


def for_audit(counts: Counter[str]) -> dict[str, int]:
    """`changed` had another outcome before, and `corrected` the opposite one."""
    return {name: counts[name] for name in (*get_args(Status), "changed", "corrected")}


def warnings_of(counts: Counter[str]) -> list[OutcomeWarning]:
    return [
        OutcomeWarning(code=code, count=count, message=text.format(counted(count, "outcome")))
        for code, text in _WARNINGS.items()
        if (count := counts[code])
    ]


def _earliest(report: Report) -> datetime | None:
    return min(
        filter(None, (report.observed_at, report.defaulted_at, report.opened_at)), default=None
    )


def _end_of(moment: datetime) -> datetime:
    """A date arrives as its midnight, and means any time in that day."""
    return moment + timedelta(days=1, microseconds=-1) if moment.time() == time() else moment


def _is_after_horizon(
    defaulted_at: datetime | None, opened_at: datetime | None, decision: Row[*tuple[Any, ...]]
) -> bool:
    months = horizon_or_usual(decision.horizon_months)
    if defaulted_at is None or not months:
        return False
    return defaulted_at > months_before(opened_at or decision.scored_at, -months)
