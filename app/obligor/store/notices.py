"""The notices that were issued. Erasure deletes their `notice_details`, and leaves the fact."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Connection,
    DateTime,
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
from obligor.store.reviews import reviews
from obligor.store.schema import metadata

notices = Table(
    "notices",
    metadata,
    Column("id", BigInteger, Identity(always=True), primary_key=True),
    Column("decision_id", ForeignKey("decisions.id"), nullable=False),
    # Null where the decline is the model's own.
    Column("review_id", ForeignKey(reviews.c.id)),
    Column("kind", Text, nullable=False),
    Column("key_id", ForeignKey("keys.id"), nullable=False),
    Column("issued_at", DateTime(timezone=True), nullable=False),
    Index("notices_by_decision", "decision_id"),
)

notice_details = Table(
    "notice_details",
    metadata,
    Column("id", ForeignKey("notices.id"), primary_key=True),
    Column("content", JSON, nullable=False),
)


def append(connection: Connection, notice: Mapping[str, Any], content: Mapping[str, Any]) -> None:
    added = connection.scalar(notices.insert().values(**notice).returning(notices.c.id))
    connection.execute(notice_details.insert().values(id=added, content=content))


def count_since(
    connection: Connection, decision_ids: Sequence[UUID], kind: str, since: datetime
) -> int:
    """Of those that have not been erased."""
    query = select(func.count()).select_from(notices.join(notice_details))
    wanted = notices.c.decision_id.in_(decision_ids), notices.c.kind == kind
    return connection.scalar(query.where(*wanted, notices.c.issued_at >= since)) or 0


def of_decision(connection: Connection, decision_id: UUID) -> Sequence[Row[Any]]:
    """Oldest first. `content` is None once erased."""
    query = (
        select(notices, keys.c.name.label("issued_by"), notice_details.c.content)
        .join_from(notices, keys)
        .outerjoin_from(notices, notice_details)
        .where(notices.c.decision_id == decision_id)
    )
    return connection.execute(query.order_by(notices.c.id)).all()
