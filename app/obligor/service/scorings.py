"""The times that one application was scored, as `store/rescorings.py` finds them."""

from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import Connection

from obligor.model.policy import Decision
from obligor.service.review_records import FinalDecision
from obligor.store import rescorings

_MOST_LISTED = 20


class Scoring(NamedTuple):
    id: UUID
    scored_at: datetime
    score: float
    decision: Decision
    final_decision: FinalDecision | None
    is_reviewed: bool
    is_awaiting: bool
    # None if the client itself asked for it.
    rescored_by: str | None


def of_application(connection: Connection, decision_id: UUID) -> list[Scoring]:
    """The latest first. Empty if the application was scored only once."""
    found = [Scoring(*row) for row in rescorings.newest(connection, decision_id, _MOST_LISTED)]
    return found if len(found) > 1 else []


def later(connection: Connection, decision_id: UUID) -> Scoring | None:
    """The application's latest decision, if that is not this one."""
    found = (Scoring(*row) for row in rescorings.newest(connection, decision_id, 1))
    return next((each for each in found if each.id != decision_id), None)


def to_decide(connection: Connection, referral: UUID) -> UUID:
    """Where a referral in the queue leads: to the latest decision, unless that is settled."""
    latest = later(connection, referral)
    return latest.id if latest and not latest.is_reviewed else referral


def count_of_other_clients(connection: Connection, decision_id: UUID) -> int:
    return rescorings.count_of_other_clients(connection, decision_id)
