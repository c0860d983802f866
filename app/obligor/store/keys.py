"""API keys. Only a digest of each is kept, and a revoked key stays, since records name it.

A person who signs in through the provider is a row too, with no digest, `role` or maker.
"""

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
    UniqueConstraint,
    Uuid,
    func,
    select,
    true,
)

from obligor.store.schema import metadata, timestamp

_ROLES = ("admin", "reviewer", "scorer", "viewer", "analyst", "approver", "servicer")
_ACCESS_LOCK = 0x6F626C6B657973

keys = Table(
    "keys",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("name", Text, nullable=False),
    Column("role", Text, CheckConstraint(f"role IN {_ROLES}")),
    Column("digest", LargeBinary, unique=True),
    timestamp("created_at"),
    # Null where the service itself made or revoked the key, at start-up.
    Column("created_by", ForeignKey("keys.id")),
    Column("revoked_at", DateTime(timezone=True)),
    Column("revoked_by", ForeignKey("keys.id")),
    Column("expires_at", DateTime(timezone=True)),
    # Null for every model.
    Column("models", ARRAY(Text)),
    Column("reviews", Boolean, nullable=False, server_default=true()),
    # The rest are only for a person.
    Column("issuer", Text),
    Column("subject", Text),
    Column("roles", ARRAY(Text)),
    Column("email", Text),
    Column("signed_in_at", DateTime(timezone=True)),
    # Unlike `revoked_at`, it outlasts the next sign-in.
    Column("sessions_ended_at", DateTime(timezone=True)),
    UniqueConstraint("issuer", "subject"),
    CheckConstraint(
        "(num_nonnulls(role, digest), num_nonnulls(issuer, subject, roles)) IN ((2, 0), (0, 3))",
        name="key_or_person",
    ),
)

_WORKS = keys.c.revoked_at.is_(None) & func.coalesce(keys.c.expires_at > func.now(), True)


def is_person(row: Row[Any]) -> bool:
    return row.subject is not None


def is_operators(row: Row[Any]) -> bool:
    """Whether it came at start-up. A person has no maker either."""
    return row.created_by is None and not is_person(row)


def insert(connection: Connection, **values: Any) -> Row[Any]:
    return connection.execute(keys.insert().values(**values).returning(keys)).one()


def by_id(connection: Connection, key_id: UUID) -> Row[Any] | None:
    return connection.execute(keys.select().where(keys.c.id == key_id)).first()


def by_digest(connection: Connection, digest: bytes) -> Row[Any] | None:
    return connection.execute(keys.select().where(keys.c.digest == digest)).first()


def person(connection: Connection, issuer: str, subject: str) -> Row[Any] | None:
    query = keys.select().where(keys.c.issuer == issuer, keys.c.subject == subject)
    return connection.execute(query).first()


def named(connection: Connection, name: str) -> Sequence[Row[Any]]:
    """In capitals or not, since a reader of the audit trail would take those for one."""
    query = keys.select().where(func.lower(keys.c.name) == func.lower(name))
    return connection.execute(query).all()


def every(connection: Connection) -> Sequence[Row[Any]]:
    """People too."""
    return connection.execute(keys.select().order_by(keys.c.created_at)).all()


def unrevoked(connection: Connection) -> Sequence[Row[Any]]:
    """Those that have expired too, so that their holders can be told so."""
    return connection.execute(keys.select().where(keys.c.revoked_at.is_(None))).all()


def lock(connection: Connection) -> None:
    """Changes of access take turns, so that each sees the names and revocations of the last."""
    connection.execute(select(func.pg_advisory_xact_lock(_ACCESS_LOCK)))


def lock_active_admins(connection: Connection) -> Sequence[Row[Any]]:
    """Keys only, since a person cannot sign in while the provider is down."""
    lock(connection)
    admins = keys.select().where(_WORKS, keys.c.role == "admin")
    return connection.execute(admins.order_by(keys.c.id).with_for_update(key_share=True)).all()


def revoke(connection: Connection, key_id: UUID, revoked_by: UUID | None) -> None:
    statement = keys.update().where(keys.c.id == key_id, keys.c.revoked_at.is_(None))
    connection.execute(statement.values(revoked_at=func.now(), revoked_by=revoked_by))


def reinstate(connection: Connection, key_id: UUID) -> None:
    connection.execute(keys.update().where(keys.c.id == key_id).values(revoked_at=None))


def update(connection: Connection, key_id: UUID, **values: Any) -> Row[Any]:
    statement = keys.update().where(keys.c.id == key_id).values(**values)
    return connection.execute(statement.returning(keys)).one()


def sign_in(
    connection: Connection, person_id: UUID, roles: Sequence[str], email: str | None
) -> Row[Any]:
    afresh = {"signed_in_at": func.now(), "revoked_at": None, "revoked_by": None}
    return update(connection, person_id, roles=roles, email=email, **afresh)


def shut_out(connection: Connection, person_id: UUID, by: UUID | None) -> None:
    revoke(connection, person_id, by)
    update(connection, person_id, sessions_ended_at=func.clock_timestamp())
