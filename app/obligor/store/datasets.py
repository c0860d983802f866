"""Uploaded datasets and scored files, both kept in pieces so that neither must fit in memory."""

from collections.abc import Sequence, Set
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Connection,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Row,
    Table,
    Text,
    Uuid,
    cast,
    exists,
    func,
    select,
)

from obligor.store.jobs import UNFINISHED, jobs
from obligor.store.keys import keys
from obligor.store.schema import metadata, timestamp

datasets = Table(
    "datasets",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("name", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("rows", BigInteger, nullable=False),
    Column("columns", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("read", JSON, nullable=False),
    Column("layout", JSON, nullable=False),
    Column("profile", JSON, nullable=False),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id"), nullable=False),
    Index("datasets_by_name", "name", "created_at"),
)

dataset_chunks = Table(
    "dataset_chunks",
    metadata,
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("parquet", LargeBinary, nullable=False),
)

# A scored file repeats its dataset's rows, so it goes when the dataset does. An export has none.
job_file_parts = Table(
    "job_file_parts",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE")),
    # Compressed with zlib, each part by itself.
    Column("content", LargeBinary, nullable=False),
    Index("job_file_parts_by_dataset", "dataset_id"),
)

_SUMMARY = select(*(c for c in datasets.c if c.name not in ("layout", "profile")))
_NEWEST_FIRST = _SUMMARY.order_by(datasets.c.created_at.desc())


def insert(connection: Connection, **values: Any) -> UUID:
    statement = datasets.insert().values(created_at=func.clock_timestamp(), **values)
    dataset_id: UUID = connection.execute(statement.returning(datasets.c.id)).scalar_one()
    return dataset_id


def add_chunk(connection: Connection, dataset_id: UUID, number: int, parquet: bytes) -> None:
    connection.execute(
        dataset_chunks.insert().values(dataset_id=dataset_id, number=number, parquet=parquet)
    )


def by_id(connection: Connection, dataset_id: UUID) -> Row[Any] | None:
    return connection.execute(_SUMMARY.where(datasets.c.id == dataset_id)).first()


def newest(
    connection: Connection,
    name: str | None,
    limit: int,
    offset: int = 0,
    among: Set[UUID] | None = None,
) -> Sequence[Row[Any]]:
    query = _NEWEST_FIRST if name is None else _NEWEST_FIRST.where(datasets.c.name == name)
    query = query if among is None else query.where(datasets.c.id.in_(among))
    return connection.execute(query.limit(limit).offset(offset)).all()


def of_name_or_models(connection: Connection, key_name: str, models: Set[str]) -> Set[UUID]:
    """Those that a key of this name added, or that a job of one of these models used or made."""
    own_id = cast(datasets.c.id, Text)
    used = exists().where(
        jobs.c.model.in_(models),
        cast(jobs.c.datasets, Text).contains(own_id)
        | (jobs.c.result["dataset"].as_string() == own_id),
    )
    query = select(datasets.c.id).join(keys).where((keys.c.name == key_name) | used)
    return frozenset(connection.scalars(query))


def is_used_outside(
    connection: Connection, models: Set[str], by: Literal["id", "name"], wanted: str | UUID
) -> bool:
    """Whether a job of any other model has used a dataset with this id or name."""
    uploads = select(jobs.c.datasets).where(jobs.c.model.not_in(models))
    return any(
        upload[by] == str(wanted)
        for of_job in connection.scalars(uploads)
        for upload in of_job.values()
    )


def names(connection: Connection, limit: int) -> Sequence[str]:
    return connection.execute(select(datasets.c.name).distinct().limit(limit)).scalars().all()


def part(connection: Connection, dataset_id: UUID, column: str) -> Any:
    """The dataset's `layout` or `profile`, or None if it is gone."""
    return connection.scalar(select(datasets.c[column]).where(datasets.c.id == dataset_id))


def chunk(connection: Connection, dataset_id: UUID, number: int) -> bytes | None:
    chunks = dataset_chunks.c
    query = select(chunks.parquet).where(chunks.dataset_id == dataset_id, chunks.number == number)
    parquet: bytes | None = connection.scalar(query)
    return parquet


def unfinished_job(connection: Connection, dataset_id: UUID) -> UUID | None:
    uses = cast(jobs.c.datasets, Text).contains(str(dataset_id))
    job_id: UUID | None = connection.scalar(
        select(jobs.c.id).where(jobs.c.state.in_(UNFINISHED), uses).limit(1)
    )
    return job_id


def delete(connection: Connection, dataset_id: UUID) -> None:
    connection.execute(datasets.delete().where(datasets.c.id == dataset_id))


def add_file_part(
    connection: Connection, job_id: UUID, dataset_id: UUID | None, number: int, content: bytes
) -> None:
    values = {"job_id": job_id, "dataset_id": dataset_id, "number": number, "content": content}
    connection.execute(job_file_parts.insert().values(**values))


def count_file_parts(connection: Connection, job_id: UUID) -> int:
    query = select(func.count()).where(job_file_parts.c.job_id == job_id)
    return connection.execute(query).scalar_one()


def file_part(connection: Connection, job_id: UUID, number: int) -> bytes | None:
    parts = job_file_parts.c
    query = select(parts.content).where(parts.job_id == job_id, parts.number == number)
    content: bytes | None = connection.scalar(query)
    return content


def delete_file(connection: Connection, job_id: UUID) -> None:
    connection.execute(job_file_parts.delete().where(job_file_parts.c.job_id == job_id))
