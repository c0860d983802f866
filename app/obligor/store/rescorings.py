"""The decisions of one application.

They are those that one client asked of one model under one reference, and those that a person
linked by scoring one again. Nothing is written for this when a client scores.
"""

from collections.abc import Sequence
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    ForeignKey,
    FromClause,
    Index,
    Row,
    Select,
    Table,
    Text,
    Uuid,
    cast,
    exists,
    func,
    select,
    tuple_,
)

from obligor.store.decisions import decisions
from obligor.store.final_decisions import FINAL_DECISION, IS_AWAITING, is_awaiting
from obligor.store.keys import keys
from obligor.store.schema import metadata

rescorings = Table(
    "rescorings",
    metadata,
    Column("decision_id", ForeignKey("decisions.id"), primary_key=True),
    # Shared by those that are linked. Erasure clears it, since the others name the applicant.
    Column("application", Uuid),
    # Who scored it again. Null for the decision that they started from.
    Column("key_id", ForeignKey("keys.id")),
    Index("rescorings_by_application", "application"),
)

# Of a row of `decisions` that is joined to `rescorings`: what its client knows the application by.
REFERENCE_OR_LINK = func.coalesce(decisions.c.reference, cast(rescorings.c.application, Text))

_OF_A_REFERENCE = "model", "client", "reference"


def _place(table: FromClause) -> ColumnElement[Any]:
    return tuple_(table.c.scored_at, table.c.id)


def _waits_first() -> ColumnElement[bool]:
    earlier, own, theirs = decisions.alias(), rescorings.alias(), rescorings.alias()
    waits = is_awaiting(earlier) & (_place(earlier) < _place(decisions))
    by_reference = [earlier.c[name] == decisions.c[name] for name in _OF_A_REFERENCE]
    linked = own.join(theirs, theirs.c.application == own.c.application).join(
        earlier, earlier.c.id == theirs.c.decision_id
    )
    named = exists().where(waits, *by_reference)
    by_link = exists().select_from(linked).where(waits, own.c.decision_id == decisions.c.id)
    return ~named.correlate(decisions) & ~by_link.correlate(decisions)


# An application waits once, and keeps the place of its first referral.
IS_IN_QUEUE = IS_AWAITING & _waits_first()


def _ids_with(decision_id: UUID) -> Select[Any]:
    """Of the same application. The decision itself may be among them."""
    own, other = decisions.alias(), decisions.alias()
    named = select(other.c.id).where(
        own.c.id == decision_id, *(other.c[name] == own.c[name] for name in _OF_A_REFERENCE)
    )
    link, other_link = rescorings.alias(), rescorings.alias()
    linked = select(other_link.c.decision_id).where(
        link.c.decision_id == decision_id, other_link.c.application == link.c.application
    )
    return select(named.union(linked).subquery())


def newest(
    connection: Connection, decision_id: UUID, limit: int
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Of the decision's application. Empty, or only itself, if it was scored once."""
    query = (
        select(
            *decisions.c["id", "scored_at", "score", "decision"],
            FINAL_DECISION.label("final_decision"),
            decisions.c.reviewed_decision.is_not(None).label("is_reviewed"),
            IS_AWAITING.label("is_awaiting"),
            keys.c.name.label("rescored_by"),
        )
        .select_from(decisions.outerjoin(rescorings).outerjoin(keys))
        .where(decisions.c.id.in_(_ids_with(decision_id)))
        .order_by(decisions.c.scored_at.desc(), decisions.c.id.desc())
    )
    return connection.execute(query.limit(limit)).all()


def count_of_other_clients(connection: Connection, decision_id: UUID) -> int:
    """Decisions by the same model under the same reference, which may be of someone else."""
    own = decisions.alias()
    query = select(func.count()).where(
        own.c.id == decision_id,
        decisions.c.reference == own.c.reference,
        decisions.c.model == own.c.model,
        decisions.c.client != own.c.client,
    )
    return connection.execute(query).scalar_one()


def link(connection: Connection, earlier: UUID, later: UUID, key_id: UUID) -> None:
    """The earlier one must be locked."""
    application = connection.scalar(select(rescorings.c.application).filter_by(decision_id=earlier))
    if application is None:
        application = uuid4()
        connection.execute(rescorings.insert().values(decision_id=earlier, application=application))
    values = {"decision_id": later, "application": application, "key_id": key_id}
    connection.execute(rescorings.insert().values(values))


def close_earlier(connection: Connection, decision_id: UUID) -> None:
    """Take the application's earlier referrals out of the queue."""
    own = decisions.alias()
    is_earlier = exists().where(own.c.id == decision_id, _place(decisions) < _place(own))
    # To wait for one that is being reviewed or erased could deadlock.
    waiting = (
        select(decisions.c.id)
        .where(decisions.c.id.in_(_ids_with(decision_id)), IS_AWAITING, is_earlier)
        .with_for_update(key_share=True, skip_locked=True, of=decisions)
    )
    if ids := connection.scalars(waiting).all():
        closing = decisions.update().where(decisions.c.id.in_(ids))
        connection.execute(closing.values(closed_at=func.now()))
