"""People's verdicts on versions. PostgreSQL refuses to alter or remove one."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    Row,
    Table,
    Text,
    func,
    select,
)

from obligor.store.keys import keys
from obligor.store.registry import versions
from obligor.store.schema import metadata

sign_offs = Table(
    "sign_offs",
    metadata,
    Column("id", BigInteger, Identity(always=True), primary_key=True),
    Column("model", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("verdict", Text, CheckConstraint("verdict IN ('approve', 'reject')"), nullable=False),
    Column("note", Text),
    Column("by_author", Boolean, nullable=False),
    # Not the start of the transaction, which may have waited for an earlier sign-off.
    Column("at", DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp()),
    Column("key_id", ForeignKey("keys.id"), nullable=False),
    ForeignKeyConstraint(["model", "version"], [versions.c.model, versions.c.version]),
    Index("sign_offs_by_version", "model", "version"),
)

_NAMED = (
    select(sign_offs, keys.c.name.label("by"))
    .join(keys, keys.c.id == sign_offs.c.key_id)
    .order_by(sign_offs.c.id)
)


def add(connection: Connection, **values: Any) -> Row[Any]:
    return connection.execute(sign_offs.insert().values(**values).returning(sign_offs)).one()


def of_version(connection: Connection, name: str, version: int) -> Sequence[Row[Any]]:
    """Oldest first."""
    query = _NAMED.where(sign_offs.c.model == name, sign_offs.c.version == version)
    return connection.execute(query).all()


def of_formula(connection: Connection, scoring_hash: str) -> Sequence[Row[Any]]:
    """Those of every version that has this hash, in any model, oldest first."""
    signed = (versions.c.model == sign_offs.c.model) & (versions.c.version == sign_offs.c.version)
    query = _NAMED.join(versions, signed).where(versions.c.scoring_hash == scoring_hash)
    return connection.execute(query).all()
