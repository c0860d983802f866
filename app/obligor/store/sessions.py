"""Sessions of the console. Only a digest of each token is kept, so a backup signs nobody in."""

from datetime import timedelta
from uuid import UUID

from sqlalchemy import Column, Connection, ForeignKey, LargeBinary, Table, func, select

from obligor.store.keys import keys
from obligor.store.schema import metadata, timestamp

sessions = Table(
    "sessions",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    Column("key_id", ForeignKey(keys.c.id), nullable=False),
    timestamp("created_at"),
)


def insert(connection: Connection, digest: bytes, key_id: UUID) -> None:
    connection.execute(sessions.insert().values(digest=digest, key_id=key_id))


def key_of(connection: Connection, digest: bytes, lifetime: timedelta) -> UUID | None:
    young = sessions.c.created_at > func.now() - lifetime
    query = select(sessions.c.key_id).where(sessions.c.digest == digest, young)
    key_id: UUID | None = connection.scalar(query)
    return key_id


def delete(connection: Connection, digest: bytes) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest))


def delete_older(connection: Connection, lifetime: timedelta) -> None:
    connection.execute(sessions.delete().where(sessions.c.created_at <= func.now() - lifetime))


def delete_of_key(connection: Connection, key_id: UUID) -> None:
    connection.execute(sessions.delete().where(sessions.c.key_id == key_id))


def counts_by_key(connection: Connection, lifetime: timedelta) -> dict[UUID, int]:
    young = sessions.c.created_at > func.now() - lifetime
    query = select(sessions.c.key_id, func.count()).where(young).group_by(sessions.c.key_id)
    return {row[0]: row[1] for row in connection.execute(query)}
