"""Back-tests. They hold totals by period and segment, and no loan's data."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import JSON, Column, Connection, ForeignKey, Index, Row, Table, Text, Uuid, select

from obligor.store.schema import metadata, timestamp

backtests = Table(
    "backtests",
    metadata,
    # That of the job which made it.
    Column("id", Uuid, primary_key=True),
    Column("model", ForeignKey("models.name"), nullable=False),
    # No foreign key: the results outlive the upload.
    Column("dataset_id", Uuid, nullable=False),
    Column("dataset_name", Text, nullable=False),
    Column("dataset_sha256", Text, nullable=False),
    Column("options", JSON, nullable=False),
    Column("result", JSON, nullable=False),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id"), nullable=False),
    Index("backtests_by_model", "model", "created_at"),
)


def insert(connection: Connection, **values: Any) -> None:
    connection.execute(backtests.insert().values(**values))


def by_id(connection: Connection, backtest_id: UUID) -> Row[Any] | None:
    return connection.execute(backtests.select().where(backtests.c.id == backtest_id)).first()


def newest(connection: Connection, model: str, limit: int, offset: int) -> Sequence[Row[Any]]:
    """Without their results."""
    statement = (
        select(*(column for column in backtests.c if column.name != "result"))
        .where(backtests.c.model == model)
        .order_by(backtests.c.created_at.desc(), backtests.c.id)
    )
    return connection.execute(statement.limit(limit).offset(offset)).all()


def delete(connection: Connection, backtest_id: UUID) -> str | None:
    """The back-test's model, if there was such a back-test."""
    statement = backtests.delete().where(backtests.c.id == backtest_id)
    model: str | None = connection.scalar(statement.returning(backtests.c.model))
    return model
