"""Removing what reveals an applicant."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row, case, func, select, text

from obligor.store.decisions import decision_details, decisions, idempotency_keys, key_digest
from obligor.store.final_decisions import IS_AWAITING
from obligor.store.jobs import jobs
from obligor.store.notices import notice_details, notices
from obligor.store.rescorings import rescorings
from obligor.store.reviews import review_details, reviews

ERASED_TARGET = "erased"
_REVEALING = ["reference", *(name for name in decisions.c.keys() if name.startswith("shadow_"))]  # noqa: SIM118


def ids_where(connection: Connection, equal: Mapping[str, Any]) -> Sequence[UUID]:
    query = select(decisions.c.id).filter_by(**equal).order_by(decisions.c.id)
    return connection.scalars(query).all()


def sharing_a_reference(
    connection: Connection, ids: Sequence[UUID], limit: int
) -> Sequence[Row[*tuple[Any, ...]]]:
    """The newest others under these ones' references, of any model and client, or linked."""
    listed = decisions.c.id == text("ANY(:ids)")
    references = select(decisions.c.reference).where(listed).correlate(None)
    links = select(rescorings.c.application).where(rescorings.c.decision_id == text("ANY(:ids)"))
    named = select(decisions.c.id).where(decisions.c.reference.in_(references)).correlate(None)
    linked = select(rescorings.c.decision_id).where(
        rescorings.c.application.in_(links.correlate(None))
    )
    query = select(*decisions.c["id", "model", "client", "scored_at"]).where(
        decisions.c.id.in_(named.union(linked)), decisions.c.id != text("ALL(:ids)")
    )
    newest = query.order_by(decisions.c.scored_at.desc()).limit(limit)
    return connection.execute(newest, {"ids": list(ids)}).all()


def unerased_below(connection: Connection, bound: UUID, limit: int) -> Sequence[UUID]:
    key = decision_details.c.id
    return connection.scalars(select(key).where(key < bound).order_by(key).limit(limit)).all()


def oldest_unerased(connection: Connection) -> UUID | None:
    key = decision_details.c.id
    oldest: UUID | None = connection.scalar(select(key).order_by(key).limit(1))
    return oldest


def erase(connection: Connection, ids: Sequence[UUID]) -> None:
    listed, values = text("ANY(:ids)"), {"ids": list(ids)}
    # Nothing is left to review, so a referral leaves the queue.
    closed_at = case((IS_AWAITING, func.now()), else_=decisions.c.closed_at)
    cleared = decisions.update().values(
        **dict.fromkeys(_REVEALING), closed_at=closed_at, is_erased=True
    )
    connection.execute(cleared.where(decisions.c.id == listed), values)
    connection.execute(decision_details.delete().where(decision_details.c.id == listed), values)
    # The update has waited for any link, review or notice being written, so these see it.
    unlinked = rescorings.update().values(application=None)
    connection.execute(unlinked.where(rescorings.c.decision_id == listed), values)
    for facts, details in ((reviews, review_details), (notices, notice_details)):
        theirs = details.delete().where(details.c.id == facts.c.id, facts.c.decision_id == listed)
        connection.execute(theirs, values)


def forget_keys_named_for(connection: Connection, ids: Sequence[UUID]) -> None:
    """Clients often use the reference as the Idempotency-Key, where it would outlive erasure.

    Its digest stays, so that a late retry is not stored again, but no longer leads to a decision.
    """
    named = select(decisions.c.client, decisions.c.reference).where(
        decisions.c.id == text("ANY(:ids)"), decisions.c.reference.is_not(None)
    )
    for client, reference in connection.execute(named.distinct(), {"ids": list(ids)}).all():
        connection.execute(
            idempotency_keys.update()
            .filter_by(client=client, key=key_digest(reference))
            .values(target=ERASED_TARGET, results=[], created_at=func.now())
        )


def forget_failures_on(connection: Connection, dataset_ids: Sequence[UUID]) -> None:
    """A job that failed on a dataset may quote one of its cells."""
    used = jobs.c.datasets["/dataset"]["id"].as_string().in_([str(each) for each in dataset_ids])
    problem = {"detail": "The reason was erased, since it could quote an applicant's data."}
    connection.execute(jobs.update().where(jobs.c.state == "failed", used).values(problem=problem))


def forget_keys_before(connection: Connection, moment: datetime) -> None:
    connection.execute(idempotency_keys.delete().where(idempotency_keys.c.created_at < moment))
