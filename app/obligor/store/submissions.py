"""The console's forms that have been sent, each with where it led once it had acted."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Column, Connection, Row, Table, Text, func
from sqlalchemy.dialects.postgresql import insert

from obligor.store.schema import metadata, timestamp

submissions = Table(
    "submissions",
    metadata,
    # Keyed by the session's cookie, so it says nothing of what was typed.
    Column("digest", Text, primary_key=True),
    timestamp("created_at"),
    # Null while it is under way.
    Column("location", Text),
    Column("notice", Text),
)


def claim(connection: Connection, digest: str) -> bool:
    """False if it has been sent before."""
    adding = insert(submissions).values(digest=digest).on_conflict_do_nothing()
    return connection.scalar(adding.returning(submissions.c.digest)) is not None


def by_digest(connection: Connection, digest: str) -> Row[Any] | None:
    return connection.execute(submissions.select().filter_by(digest=digest)).first()


def finish(connection: Connection, digest: str, location: str, notice: str | None) -> None:
    statement = submissions.update().filter_by(digest=digest)
    connection.execute(statement.values(location=location, notice=notice))


def release(connection: Connection, digest: str) -> None:
    connection.execute(submissions.delete().filter_by(digest=digest))


def delete_older(connection: Connection, age: timedelta) -> None:
    connection.execute(submissions.delete().where(submissions.c.created_at <= func.now() - age))
