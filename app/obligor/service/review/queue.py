"""The referrals that await a person."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.model.applicant.answer import GivenReason
from obligor.model.parsing import Strict
from obligor.model.policy import Decision
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.periods import Moment
from obligor.service.review.reviews import BlankIsNone
from obligor.store import audit, referrals
from obligor.store.windows import time_of_decision

AGES_IN_DAYS = (1, 7, 30)
_ANY_AGE = {0: datetime(9000, 1, 1, tzinfo=UTC)}


class QueueQuery(Strict):
    model: Annotated[str | None, BlankIsNone] = None
    after: Annotated[UUID | None, BlankIsNone] = Field(
        None, description="The `next` of the page before."
    )
    limit: int = Field(100, ge=1, le=1000)


class Referral(BaseModel):
    id: UUID
    reference: str | None
    model: str
    version: int
    client: str = Field(description="The name of the key that asked.")
    pd: float | None
    score: float
    grade: str | None
    decision: Decision
    reasons: list[GivenReason]
    warnings: list[dict[str, str]]
    scored_at: datetime


class ReferralPage(BaseModel):
    decisions: list[Referral]
    next: UUID | None


class QueueState(BaseModel):
    waiting: int
    oldest: datetime | None
    older_than_days: dict[int, int] = Field(description="How many have waited 1, 7 and 30 days.")


class ClosingRequest(Strict):
    before: Moment = Field(description="Referrals made before this date or time are closed.")


class ClosedReferrals(BaseModel):
    closed: int


def page(connection: Connection, caller: Principal, query: QueueQuery) -> ReferralPage:
    """Oldest first."""
    if query.model is not None:
        # A misspelt name must not pass for an empty queue.
        registry.model(connection, query.model)
    among, client = caller.models_among(query.model), caller.confined_to
    rows = referrals.oldest(connection, among, client, query.after, query.limit + 1)
    found = [Referral(client=row.client, **row.answer) for row in rows[: query.limit]]
    return ReferralPage(decisions=found, next=found[-1].id if len(rows) > query.limit else None)


def states(connection: Connection) -> dict[str, QueueState]:
    """Of every model."""
    now = datetime.now(UTC)
    ages = _ANY_AGE | {days: now - timedelta(days=days) for days in AGES_IN_DAYS}
    counts, found = referrals.counts(connection, ages), {}
    for model in registry.every_model(connection):
        older = counts.get(model.name) or dict.fromkeys(ages, 0)
        waiting = older.pop(0)
        first = referrals.oldest(connection, {model.name}, None, None, 1) if waiting else []
        oldest = time_of_decision(first[0].id) if first else None
        found[model.name] = QueueState(waiting=waiting, oldest=oldest, older_than_days=older)
    return found


def combined(several: Sequence[QueueState]) -> QueueState:
    return QueueState(
        waiting=sum(each.waiting for each in several),
        oldest=min((each.oldest for each in several if each.oldest), default=None),
        older_than_days={
            days: sum(each.older_than_days[days] for each in several) for days in AGES_IN_DAYS
        },
    )


def close(
    connection: Connection, caller: Principal, name: str, asked: ClosingRequest
) -> ClosedReferrals:
    """Take them out of the queue undecided: to call them declines would put a guess on record."""
    registry.model(connection, name)
    closed = referrals.close(connection, name, asked.before)
    if closed:
        details = {"referrals": closed, "before": asked.before}
        audit.record(connection, caller.id, "review.close", name, details)
    return ClosedReferrals(closed=closed)
