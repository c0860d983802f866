"""Removing what reveals an applicant, and knowing which datasets still hold a copy."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ARRAY, Column, Connection, ForeignKey, Row, Table, Uuid, func, select, text

from obligor.store.datasets import datasets
from obligor.store.decisions import decision_details, decisions, idempotency_keys
from obligor.store.jobs import jobs
from obligor.store.schema import metadata

LOG_DATASET_JOB = "log_dataset"

log_datasets = Table(
    "log_datasets",
    metadata,
    Column("dataset_id", ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    Column("decision_ids", ARRAY(Uuid), nullable=False),
)

_REVEALING = ["reference", *(name for name in decisions.c.keys() if name.startswith("shadow_"))]  # noqa: SIM118
# Erasures wait for a dataset that is being made from the log, so that they can name it.
_COPYING_LOCK = 0x6F626C_6C6F67


def hold_off_erasures(connection: Connection) -> None:
    connection.execute(select(func.pg_advisory_xact_lock_shared(_COPYING_LOCK)))


def wait_for_copies(connection: Connection) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_COPYING_LOCK)))


def note_copy(connection: Connection, dataset_id: UUID, decision_ids: Sequence[UUID]) -> None:
    values = {"dataset_id": dataset_id, "decision_ids": list(decision_ids)}
    connection.execute(log_datasets.insert().values(**values))


def is_copy(connection: Connection, dataset_id: UUID) -> bool:
    query = select(log_datasets.c.dataset_id).where(log_datasets.c.dataset_id == dataset_id)
    return connection.scalar(query) is not None


def making_of(connection: Connection, dataset_id: UUID) -> dict[str, Any] | None:
    """The result of the job that made this dataset from the log, if one did."""
    made = jobs.c.result["dataset"].as_string() == str(dataset_id)
    query = select(jobs.c.result).where(jobs.c.kind == LOG_DATASET_JOB, made)
    result: dict[str, Any] | None = connection.scalar(query)
    return result


def copies_of(connection: Connection, ids: Sequence[UUID]) -> Sequence[Row[UUID, str]]:
    """The id and name of each dataset made from the log that holds any of these decisions."""
    holds = log_datasets.c.decision_ids.op("&&")(text("CAST(:ids AS uuid[])"))
    query = select(datasets.c.id, datasets.c.name).join(log_datasets).where(holds)
    return connection.execute(query.order_by(datasets.c.created_at), {"ids": list(ids)}).all()


def ids_where(connection: Connection, equal: Mapping[str, Any]) -> Sequence[UUID]:
    query = select(decisions.c.id).filter_by(**equal).order_by(decisions.c.id)
    return connection.scalars(query).all()


def unerased_below(connection: Connection, bound: UUID, limit: int) -> Sequence[UUID]:
    key = decision_details.c.id
    return connection.scalars(select(key).where(key < bound).order_by(key).limit(limit)).all()


def oldest_unerased(connection: Connection) -> UUID | None:
    key = decision_details.c.id
    oldest: UUID | None = connection.scalar(select(key).order_by(key).limit(1))
    return oldest


def erase(connection: Connection, ids: Sequence[UUID]) -> None:
    listed, values = text("ANY(:ids)"), {"ids": list(ids)}
    connection.execute(decision_details.delete().where(decision_details.c.id == listed), values)
    cleared = decisions.update().values(dict.fromkeys(_REVEALING))
    connection.execute(cleared.where(decisions.c.id == listed), values)


def forget_keys_named_for(connection: Connection, ids: Sequence[UUID]) -> None:
    """Clients often use the reference as the Idempotency-Key, where it would outlive erasure."""
    named = idempotency_keys.delete().where(
        decisions.c.id == text("ANY(:ids)"),
        idempotency_keys.c.client == decisions.c.client,
        idempotency_keys.c.key == decisions.c.reference,
    )
    connection.execute(named, {"ids": list(ids)})


def forget_failures_on(connection: Connection, dataset_ids: Sequence[UUID]) -> None:
    """A job that failed on a dataset may quote one of its cells."""
    used = jobs.c.datasets["/dataset"]["id"].as_string().in_([str(each) for each in dataset_ids])
    problem = {"detail": "The reason was erased, since it could quote an applicant's data."}
    connection.execute(jobs.update().where(jobs.c.state == "failed", used).values(problem=problem))


def forget_keys_before(connection: Connection, moment: datetime) -> None:
    connection.execute(idempotency_keys.delete().where(idempotency_keys.c.created_at < moment))
