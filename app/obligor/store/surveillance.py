"""Surveillance runs and their charts. They hold totals by segment, and no account's data."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    Row,
    Table,
    Text,
    Uuid,
    select,
)

from obligor.store.schema import metadata, timestamp

surveillances = Table(
    "surveillances",
    metadata,
    # That of the job which made it.
    Column("id", Uuid, primary_key=True),
    Column("model", Text, nullable=False),
    Column("version", Integer, nullable=False),
    # No foreign key: the results outlive the upload.
    Column("dataset_id", Uuid, nullable=False),
    Column("dataset_sha256", Text, nullable=False),
    Column("options", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("result", JSON, nullable=False),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id"), nullable=False),
    ForeignKeyConstraint(["model", "version"], ["versions.model", "versions.version"]),
    Index("surveillances_by_model", "model", "created_at"),
)

charts = Table(
    "surveillance_charts",
    metadata,
    Column("surveillance_id", ForeignKey("surveillances.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("position", Integer, nullable=False),
    Column("title", Text, nullable=False),
    Column("svg", Text, nullable=False),
)


def insert(connection: Connection, drawn: Sequence[dict[str, str]], **values: Any) -> None:
    connection.execute(surveillances.insert().values(**values))
    rows = [
        {"surveillance_id": values["id"], "position": position, **chart}
        for position, chart in enumerate(drawn)
    ]
    connection.execute(charts.insert(), rows)


def by_id(connection: Connection, run_id: UUID) -> Row[Any] | None:
    return connection.execute(surveillances.select().where(surveillances.c.id == run_id)).first()


def newest(connection: Connection, model: str, limit: int, offset: int) -> Sequence[Row[Any]]:
    """Without their results."""
    statement = (
        select(*(column for column in surveillances.c if column.name != "result"))
        .where(surveillances.c.model == model)
        .order_by(surveillances.c.created_at.desc(), surveillances.c.id)
    )
    return connection.execute(statement.limit(limit).offset(offset)).all()


def charts_of(connection: Connection, run_id: UUID) -> Sequence[Row[Any]]:
    statement = charts.select().where(charts.c.surveillance_id == run_id)
    return connection.execute(statement.order_by(charts.c.position)).all()


def delete(connection: Connection, run_id: UUID) -> str | None:
    """The run's model, if there was such a run."""
    statement = surveillances.delete().where(surveillances.c.id == run_id)
    model: str | None = connection.scalar(statement.returning(surveillances.c.model))
    return model
