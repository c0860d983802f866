"""The decision log.

A decision is two rows. `decisions` is narrow, so that monitoring scans millions quickly, and is
kept for good. `decision_details` holds all that reveals the applicant, and erasure deletes it.
"""

import hashlib
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Connection,
    DateTime,
    Double,
    Index,
    Integer,
    Row,
    Table,
    Text,
    Uuid,
    false,
    select,
    text,
)

from obligor.store.schema import metadata, timestamp

# Versions and keys cannot be deleted, so the log does without foreign keys and their cost per row.
decisions = Table(
    "decisions",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("scored_at", DateTime(timezone=True), nullable=False),
    Column("pd", Double),
    Column("score", Double, nullable=False),
    Column("version", Integer, nullable=False),
    Column("model", Text, nullable=False),
    Column("grade", Text),
    Column("decision", Text, nullable=False),
    # The name of the key that asked.
    Column("client", Text, nullable=False),
    Column("reference", Text),
    # A challenger that could not score the applicant leaves only its version.
    Column("shadow_version", Integer),
    Column("shadow_pd", Double),
    Column("shadow_score", Double),
    Column("shadow_grade", Text),
    Column("shadow_decision", Text),
    # The word of its latest review. Only a trigger on `reviews` can write it.
    Column("reviewed_decision", Text),
    # When a referral left the queue undecided: it was closed in bulk, or erased.
    Column("closed_at", DateTime(timezone=True)),
    # Set where chance chose the version. `version` decided, and `shadow_version` is the other.
    Column("split_id", Integer),
    Column("arm", Text),
    # Triggers let nothing be cleared or deleted without this, which cannot be taken back.
    Column("is_erased", Boolean, nullable=False, server_default=false()),
    Index("decisions_by_time", "model", "scored_at"),
    Index("decisions_by_reference", "reference", postgresql_where=text("reference IS NOT NULL")),
    # The queue. It holds only what waits, so it stays small however long the log grows.
    Index(
        "decisions_awaiting",
        "model",
        "id",
        "client",
        postgresql_where=text(
            "decision = 'refer' AND reviewed_decision IS NULL AND closed_at IS NULL"
        ),
    ),
    Index(
        "decisions_reviewed",
        "id",
        "reviewed_decision",
        postgresql_where=text("reviewed_decision IS NOT NULL"),
    ),
)

decision_details = Table(
    "decision_details",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("applicant", JSON, nullable=False),
    Column("answer", JSON, nullable=False),
    Column("context", JSON(none_as_null=True)),
)

# A trigger that refused new details for an erased decision would run on every score's insert.
HAS_DETAILS = (decision_details.c.id == decisions.c.id) & ~decisions.c.is_erased

# `results` holds, in order, each decision's id, or the problem of a refused batch item.
idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("client", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("target", Text, nullable=False),
    Column("results", JSON, nullable=False),
    timestamp("created_at"),
)


def by_ids(connection: Connection, ids: Sequence[UUID]) -> Sequence[Row[Any]]:
    """Decisions with their `applicant`, `answer` and `context`, all None once erased."""
    query = select(decisions, *decision_details.c["applicant", "answer", "context"]).outerjoin(
        decision_details, HAS_DETAILS
    )
    return connection.execute(query.where(decisions.c.id == text("ANY(:ids)")), {"ids": ids}).all()


def key_digest(key: str) -> str:
    """How an Idempotency-Key is stored, since a client may have built it from a name."""
    return hashlib.sha256(key.encode()).hexdigest()[:32]


def claim(connection: Connection, client: str, key: str) -> Row[Any] | None:
    query = idempotency_keys.select().where(
        idempotency_keys.c.client == client, idempotency_keys.c.key == key_digest(key)
    )
    return connection.execute(query).first()
