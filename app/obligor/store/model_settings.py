"""What a lender sets for a model as a whole, and so outside its versions."""

from collections.abc import Mapping
from typing import Any, Literal

from sqlalchemy import JSON, Column, Connection, ForeignKey, Table, Text, select
from sqlalchemy.dialects.postgresql import insert

from obligor.store.registry import models
from obligor.store.schema import metadata

Topic = Literal["notice", "review_reasons"]

model_settings = Table(
    "model_settings",
    metadata,
    Column("model", ForeignKey(models.c.name), primary_key=True),
    Column("topic", Text, primary_key=True),
    Column("content", JSON, nullable=False),
)


def read(connection: Connection, model: str, topic: Topic) -> dict[str, Any] | None:
    query = select(model_settings.c.content).filter_by(model=model, topic=topic)
    content: dict[str, Any] | None = connection.scalar(query)
    return content


def of_every_model(connection: Connection, topic: Topic) -> dict[str, dict[str, Any]]:
    query = select(model_settings.c.model, model_settings.c.content).filter_by(topic=topic)
    return {row.model: row.content for row in connection.execute(query)}


def write(connection: Connection, model: str, topic: Topic, content: Mapping[str, Any]) -> None:
    statement = insert(model_settings).values(model=model, topic=topic, content=content)
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=["model", "topic"], set_={"content": statement.excluded.content}
        )
    )
