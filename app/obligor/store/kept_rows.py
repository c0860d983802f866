"""A sample of each trained version's rows, in a form that a serving process can read.

They repeat their dataset's cells, so they go when it does.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    Boolean,
    Column,
    ColumnElement,
    Connection,
    ForeignKey,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    Table,
    Text,
    any_,
    exists,
    func,
    select,
)

from obligor.store.registry import versions
from obligor.store.schema import metadata

kept_rows = Table(
    "kept_rows",
    metadata,
    Column("model", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("held_out", Boolean, nullable=False),
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE"), nullable=False),
    # A ledger's tenants, or a panel's accounts.
    Column("second_dataset_id", ForeignKey("datasets.id", ondelete="CASCADE")),
    # JSON, compressed with zlib.
    Column("content", LargeBinary, nullable=False),
    ForeignKeyConstraint(["model", "version"], ["versions.model", "versions.version"]),
)


class Holder(NamedTuple):
    """A version whose training kept rows."""

    model: str
    version: int


def add_chunk(connection: Connection, **values: Any) -> None:
    connection.execute(kept_rows.insert().values(**values))


def chunks(connection: Connection, name: str, version: int, held_out: bool) -> Sequence[bytes]:
    query = select(kept_rows.c.content).filter_by(model=name, version=version, held_out=held_out)
    return connection.scalars(query.order_by(kept_rows.c.number)).all()


def version_holding_test_rows(connection: Connection, name: str, version: int) -> Holder | None:
    """This version if its rows are kept, or else the one, of any model, that its edit names."""
    query = select(versions.c.validation["edit"], versions.c.lineage.is_(None))
    row = connection.execute(query.filter_by(model=name, version=version)).first()
    edit, is_from_earlier_release = (row[0] or {}, row[1]) if row else ({}, False)
    named = [(edit.get("rows_model") or name, edit["rows_of"])] if edit.get("rows_of") else []
    for holder in map(Holder._make, [(name, version), *named]):
        if connection.scalar(select(exists().where(_are_kept_by(*holder)))):
            return holder
    if named or not is_from_earlier_release:
        return None
    if edit.get("parent_model"):
        return version_holding_test_rows(connection, edit["parent_model"], edit["parent"])
    return _guessed_holder(connection, name, version)


def _are_kept_by(model: str, version: int | Column[int]) -> ColumnElement[bool]:
    return (kept_rows.c.model == model) & (kept_rows.c.version == version)


def _guessed_holder(connection: Connection, name: str, version: int) -> Holder | None:
    """Earlier releases did not always record whose rows an imported version stands on.

    This is the earlier version with kept rows that has the most of its terms, and at least half.
    """
    this = versions.alias()
    term = func.unnest(versions.c.term_hashes).column_valued()
    matching = select(func.count()).where(term == any_(this.c.term_hashes))
    shared = matching.correlate(this, versions).scalar_subquery()
    query = select(versions.c.version).where(
        this.c.model == name,
        this.c.version == version,
        versions.c.model == this.c.model,
        versions.c.version < version,
        2 * shared >= func.greatest(func.cardinality(this.c.term_hashes), 1),
        exists().where(_are_kept_by(name, versions.c.version)),
    )
    found = connection.scalar(query.order_by(shared.desc(), versions.c.version.desc()).limit(1))
    return Holder(name, found) if found else None
