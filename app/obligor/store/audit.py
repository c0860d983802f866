"""Who changed what. PostgreSQL refuses to alter or remove an entry."""

from collections.abc import Mapping, Sequence, Set
from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Connection,
    ForeignKey,
    Identity,
    Index,
    Row,
    Table,
    Text,
    func,
    select,
)

from obligor.store.keys import keys
from obligor.store.schema import metadata, timestamp

audit = Table(
    "audit",
    metadata,
    Column("id", BigInteger, Identity(always=True), primary_key=True),
    timestamp("at"),
    Column("key_id", ForeignKey("keys.id")),
    Column("action", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("details", JSON, nullable=False),
    Index("audit_by_subject", "subject", "id"),
)

# Actions whose subject is something else, although it may have a model's name.
_NOT_OF_MODELS = ("key", "person", "dataset", "decision")


def record(
    connection: Connection,
    key_id: UUID | None,
    action: str,
    subject: str,
    details: Mapping[str, Any] | None = None,
) -> None:
    """Add an entry. It can never be erased, so it must hold no applicant's data."""
    connection.execute(
        audit.insert().values(key_id=key_id, action=action, subject=subject, details=details or {})
    )


def newest(
    connection: Connection,
    limit: int | None,
    before: int | None = None,
    subject: str | None = None,
    action: str | None = None,
    models: Set[str] | None = None,
) -> Sequence[Row[Any]]:
    query = select(audit, keys.c.name.label("actor")).outerjoin(keys)
    if before is not None:
        query = query.where(audit.c.id < before)
    if subject is not None:
        query = query.where(audit.c.subject == subject)
    if models is not None:
        is_of_model = func.split_part(audit.c.action, ".", 1).not_in(_NOT_OF_MODELS)
        query = query.where(audit.c.subject.in_(models), is_of_model)
    if action is not None:
        query = query.where(audit.c.action == action)
    return connection.execute(query.order_by(audit.c.id.desc()).limit(limit)).all()
