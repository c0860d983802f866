"""Which datasets and files hold a copy of the decision log's applicants."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Final
from uuid import UUID

from sqlalchemy import (
    ARRAY,
    Column,
    Connection,
    DateTime,
    ForeignKey,
    Row,
    Table,
    Text,
    Uuid,
    exists,
    func,
    select,
    text,
)

from obligor.store.datasets import datasets, job_file_parts
from obligor.store.decisions import decisions
from obligor.store.jobs import jobs
from obligor.store.schema import metadata

LOG_DATASET_JOB: Final = "log_dataset"

log_datasets = Table(
    "log_datasets",
    metadata,
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    Column("decision_ids", ARRAY(Uuid), nullable=False),
)

# Jobs whose file holds a stretch of a model's log: exports, and scored files that were recorded.
log_files = Table(
    "log_files",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("model", Text, nullable=False),
    # Null if it holds every client's decisions.
    Column("client", Text),
    Column("first_at", DateTime(timezone=True), nullable=False),
    Column("last_at", DateTime(timezone=True), nullable=False),
    # The upload whose rows became these decisions.
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE")),
)
_FILE_HOLDS = exists().where(
    decisions.c.id == text("ANY(:ids)"),
    decisions.c.model == log_files.c.model,
    decisions.c.client == func.coalesce(log_files.c.client, decisions.c.client),
    decisions.c.scored_at.between(log_files.c.first_at, log_files.c.last_at),
)

# Erasures wait for a dataset or export that is being made from the log, so that they find it.
_COPYING_LOCK = 0x6F626C_6C6F67
# Erasures take turns at this one, so that only a copy is ever found holding the other.
_ERASING_LOCK = _COPYING_LOCK + 1


def hold_off_erasures(connection: Connection) -> None:
    connection.execute(select(func.pg_advisory_xact_lock_shared(_COPYING_LOCK)))


def hold_off_copies(connection: Connection) -> bool:
    """False, at once, if a copy is being made."""
    connection.execute(select(func.pg_advisory_xact_lock(_ERASING_LOCK)))
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_COPYING_LOCK))))


def note_copy(connection: Connection, dataset_id: UUID, decision_ids: Sequence[UUID]) -> None:
    values = {"dataset_id": dataset_id, "decision_ids": list(decision_ids)}
    connection.execute(log_datasets.insert().values(**values))


def note_file(
    connection: Connection,
    job_id: UUID,
    model: str,
    period: tuple[datetime, datetime],
    client: str | None = None,
    dataset_id: UUID | None = None,
) -> None:
    """`period` is the times of its first decision and its last."""
    values = {"job_id": job_id, "model": model, "client": client, "dataset_id": dataset_id}
    connection.execute(log_files.insert().values(first_at=period[0], last_at=period[1], **values))


def delete_files_of(connection: Connection, ids: Sequence[UUID]) -> list[UUID]:
    """Delete the files that hold any of these decisions, and give their jobs."""
    holders = select(log_files.c.job_id).where(_FILE_HOLDS)
    deleted = job_file_parts.delete().where(job_file_parts.c.job_id.in_(holders))
    found = connection.scalars(deleted.returning(job_file_parts.c.job_id), {"ids": list(ids)})
    return sorted(set(found))


def is_copy(connection: Connection, dataset_id: UUID) -> bool:
    query = select(log_datasets.c.dataset_id).where(log_datasets.c.dataset_id == dataset_id)
    return connection.scalar(query) is not None


def holds_decisions(connection: Connection, dataset_id: UUID) -> bool:
    """Whether it was made from the log, or recorded in it."""
    recorded = exists().where(log_files.c.dataset_id == dataset_id)
    return is_copy(connection, dataset_id) or bool(connection.scalar(select(recorded)))


def making_of(connection: Connection, dataset_id: UUID) -> dict[str, Any] | None:
    """The result of the job that made this dataset from the log, if one did."""
    made = jobs.c.result["dataset"].as_string() == str(dataset_id)
    query = select(jobs.c.result).where(jobs.c.kind == LOG_DATASET_JOB, made)
    result: dict[str, Any] | None = connection.scalar(query)
    return result


def copies_of(connection: Connection, ids: Sequence[UUID]) -> Sequence[Row[UUID, str]]:
    """The id and name of each dataset that was made from any of these decisions, or into them."""
    holds = log_datasets.c.decision_ids.op("&&")(text("CAST(:ids AS uuid[])"))
    made = select(log_datasets.c.dataset_id).where(holds)
    recorded = select(log_files.c.dataset_id).where(_FILE_HOLDS)
    query = select(datasets.c.id, datasets.c.name).where(datasets.c.id.in_(made.union(recorded)))
    return connection.execute(query.order_by(datasets.c.created_at), {"ids": list(ids)}).all()
