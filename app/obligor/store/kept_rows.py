"""A sample of each trained version's rows, in a form that a serving process can read.

They repeat their dataset's cells, so they go when it does.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    ForeignKey,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    Row,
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


def add_chunk(connection: Connection, **values: Any) -> None:
    connection.execute(kept_rows.insert().values(**values))


def chunks(
    connection: Connection, name: str, version: int, held_out: bool, limit: int | None
) -> Sequence[Row[bytes]]:
    query = select(kept_rows.c.content).filter_by(model=name, version=version, held_out=held_out)
    return connection.execute(query.order_by(kept_rows.c.number).limit(limit)).all()


def version_holding_test_rows(connection: Connection, name: str, version: int) -> int | None:
    """This version if its rows are kept, or else the one that it was edited from.

    That is the one that its validation names, or else the earlier version with kept rows that has
    the most of its terms, and at least half.
    """
    this = versions.alias()
    term = func.unnest(versions.c.term_hashes).column_valued()
    matching = select(func.count()).where(term == any_(this.c.term_hashes))
    shared = matching.correlate(this, versions).scalar_subquery()
    is_itself = versions.c.version == version
    is_named = (
        func.coalesce(this.c.validation["edit"]["rows_of"].as_integer(), 0) == versions.c.version
    )
    query = select(versions.c.version).where(
        this.c.model == name,
        this.c.version == version,
        versions.c.model == this.c.model,
        versions.c.version <= version,
        is_itself
        | is_named
        | (2 * shared >= func.greatest(func.cardinality(this.c.term_hashes), 1)),
        exists().where(kept_rows.c.model == name, kept_rows.c.version == versions.c.version),
    )
    found: int | None = connection.scalar(
        query.order_by(is_named.desc(), shared.desc(), versions.c.version.desc()).limit(1)
    )
    return found
