"""What people decided after the model.

Like a decision, a review is two rows: `reviews` is kept for good, and erasure deletes its
`review_details`. The reviews of a decision form a chain, which the constraints keep from forking.
"""

from collections.abc import Mapping, Sequence, Set
from typing import Any
from uuid import UUID

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Row,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import insert

from obligor.store.decisions import decisions
from obligor.store.keys import keys
from obligor.store.schema import metadata

reviews = Table(
    "reviews",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    # A trigger sets it under a lock that lasts until the commit, so the feed can skip none.
    Column("position", BigInteger, nullable=False, unique=True),
    Column("decision_id", ForeignKey("decisions.id"), nullable=False),
    Column("replaces", Uuid, unique=True),
    Column("decision", Text, CheckConstraint("decision IN ('approve', 'decline')"), nullable=False),
    Column("reason_code", Text),
    Column("reviewer", Text, nullable=False),
    Column("key_id", ForeignKey("keys.id"), nullable=False),
    Column(
        "reviewed_at",
        DateTime(timezone=True),
        nullable=False,
        server_default=func.clock_timestamp(),
    ),
    UniqueConstraint("decision_id", "id"),
    ForeignKeyConstraint(["decision_id", "replaces"], ["reviews.decision_id", "reviews.id"]),
    Index("reviews_first", "decision_id", unique=True, postgresql_where=text("replaces IS NULL")),
)

# The Idempotency-Key is here because clients often make it from the applicant's reference.
review_details = Table(
    "review_details",
    metadata,
    Column("id", ForeignKey("reviews.id"), primary_key=True),
    Column("reason_text", Text),
    Column("note", Text),
    Column("amount", Double),
    Column("client", Text, nullable=False),
    Column("idempotency_key", Text),
    UniqueConstraint("client", "idempotency_key"),
)

_WHOLE = (
    select(
        reviews,
        *review_details.c["reason_text", "note", "amount"],
        review_details.c.id.is_(None).label("erased"),
        keys.c.name.label("key_name"),
        *decisions.c["model", "reference"],
        decisions.c.decision.label("model_decision"),
    )
    .join_from(reviews, decisions)
    .join_from(reviews, keys)
    .outerjoin_from(reviews, review_details)
    .order_by(reviews.c.position)
)

# A review that was answered must survive a crash, whatever the server's default.
_SET_UP = text("""
    SELECT set_config('lock_timeout', '15s', true),
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', true)
        END
""")
# Reviews commit one at a time, so a process that stalls must not keep its turn.
_LIMIT_TURN = text("SET LOCAL idle_in_transaction_session_timeout = '10s'")


def lock_decision(connection: Connection, decision_id: UUID) -> None:
    """Hold off its erasure, and other reviews and notices of it, until this transaction ends."""
    connection.execute(_SET_UP)
    held = select(decisions.c.id).where(decisions.c.id == decision_id)
    connection.execute(held.with_for_update(key_share=True))


def append(connection: Connection, review: Mapping[str, Any]) -> UUID | None:
    """None if another review is already the first, or already replaces the same one."""
    connection.execute(_LIMIT_TURN)
    statement = insert(reviews).values(**review).on_conflict_do_nothing()
    added: UUID | None = connection.scalar(statement.returning(reviews.c.id))
    return added


def add_details(connection: Connection, details: Mapping[str, Any]) -> bool:
    """False if the Idempotency-Key is taken."""
    statement = insert(review_details).values(**details).on_conflict_do_nothing()
    return connection.scalar(statement.returning(review_details.c.id)) is not None


def of_decision(connection: Connection, decision_id: UUID) -> Sequence[Row[Any]]:
    """Oldest first."""
    return connection.execute(_WHOLE.where(reviews.c.decision_id == decision_id)).all()


def by_idempotency_key(connection: Connection, client: str, key: str) -> Row[Any] | None:
    query = _WHOLE.where(review_details.c.client == client, review_details.c.idempotency_key == key)
    return connection.execute(query).first()


def last_position(connection: Connection) -> int:
    return connection.scalar(select(func.max(reviews.c.position))) or 0


def between(
    connection: Connection,
    after: int,
    up_to: int,
    models: Set[str] | None,
    client: str | None,
    limit: int,
) -> Sequence[Row[Any]]:
    query = _WHOLE.where(reviews.c.position > after, reviews.c.position <= up_to)
    query = query if models is None else query.where(decisions.c.model.in_(models))
    query = query if client is None else query.where(decisions.c.client == client)
    return connection.execute(query.limit(limit)).all()
