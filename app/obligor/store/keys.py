"""API keys. Only a digest of each is kept, and a revoked key stays, since records name it."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    ARRAY,
    Boolean,
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    ForeignKey,
    LargeBinary,
    Row,
    Table,
    Text,
    Uuid,
    func,
    true,
)

from obligor.store.schema import metadata, timestamp

_ROLES = ("admin", "reviewer", "scorer", "viewer", "analyst", "approver", "servicer")

keys = Table(
    "keys",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("name", Text, nullable=False),
    Column("role", Text, CheckConstraint(f"role IN {_ROLES}"), nullable=False),
    Column("digest", LargeBinary, nullable=False, unique=True),
    timestamp("created_at"),
    # Null where the service itself made or revoked the key, at start-up.
    Column("created_by", ForeignKey("keys.id")),
    Column("revoked_at", DateTime(timezone=True)),
    Column("revoked_by", ForeignKey("keys.id")),
    Column("expires_at", DateTime(timezone=True)),
    # Null for every model.
    Column("models", ARRAY(Text)),
    Column("reviews", Boolean, nullable=False, server_default=true()),
)

_WORKS = keys.c.revoked_at.is_(None) & func.coalesce(keys.c.expires_at > func.now(), True)


def insert(connection: Connection, **values: Any) -> Row[Any]:
    return connection.execute(keys.insert().values(**values).returning(keys)).one()


def by_id(connection: Connection, key_id: UUID) -> Row[Any] | None:
    return connection.execute(keys.select().where(keys.c.id == key_id)).first()


def by_digest(connection: Connection, digest: bytes) -> Row[Any] | None:
    return connection.execute(keys.select().where(keys.c.digest == digest)).first()


def every(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(keys.select().order_by(keys.c.created_at)).all()


def unrevoked(connection: Connection) -> Sequence[Row[Any]]:
    """Those that have expired too, so that their holders can be told so."""
    return connection.execute(keys.select().where(keys.c.revoked_at.is_(None))).all()


def lock_active_admins(connection: Connection) -> Sequence[Row[Any]]:
    admins = keys.select().where(_WORKS, keys.c.role == "admin")
    return connection.execute(admins.order_by(keys.c.id).with_for_update(key_share=True)).all()


def revoke(connection: Connection, key_id: UUID, revoked_by: UUID | None) -> None:
    statement = keys.update().where(keys.c.id == key_id, keys.c.revoked_at.is_(None))
    connection.execute(statement.values(revoked_at=func.now(), revoked_by=revoked_by))


def reinstate(connection: Connection, key_id: UUID) -> None:
    connection.execute(keys.update().where(keys.c.id == key_id).values(revoked_at=None))
