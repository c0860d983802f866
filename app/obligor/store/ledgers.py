"""The datasets that are rent ledgers, each with how it was last read."""

from collections.abc import Sequence, Set
from typing import Any
from uuid import UUID

from sqlalchemy import JSON, Column, Connection, ForeignKey, Row, Table, select
from sqlalchemy.dialects.postgresql import insert

from obligor.store.datasets import datasets
from obligor.store.schema import metadata

ledgers = Table(
    "ledgers",
    metadata,
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    Column("settings", JSON, nullable=False),
    # Null until it has been understood.
    Column("totals", JSON(none_as_null=True)),
)


def save(
    connection: Connection,
    dataset_id: UUID,
    settings: dict[str, str],
    totals: dict[str, Any] | None,
) -> None:
    values = {"settings": settings, "totals": totals}
    adding = insert(ledgers).values(dataset_id=dataset_id, **values)
    connection.execute(adding.on_conflict_do_update(index_elements=["dataset_id"], set_=values))


def settings_of(connection: Connection, dataset_id: UUID) -> dict[str, str]:
    return connection.scalar(select(ledgers.c.settings).filter_by(dataset_id=dataset_id)) or {}


def newest(
    connection: Connection, among: Set[UUID] | None, limit: int
) -> Sequence[Row[*tuple[Any, ...]]]:
    query = select(*datasets.c["id", "name", "created_at"], ledgers.c.totals).join(ledgers)
    query = query if among is None else query.where(datasets.c.id.in_(among))
    return connection.execute(query.order_by(datasets.c.created_at.desc()).limit(limit)).all()
