"""Background jobs as users see them. Procrastinate's tables only deliver them to a worker."""

from collections.abc import Sequence, Set
from typing import Any
from uuid import UUID

import procrastinate
from sqlalchemy import (
    JSON,
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    Row,
    Table,
    Text,
    Uuid,
    func,
    select,
    text,
)

from obligor.store.schema import metadata, timestamp

TASK = "obligor.run_job"
UNFINISHED = ("queued", "running")

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("kind", Text, nullable=False),
    Column("model", Text, nullable=False),
    Column("spec", JSON, nullable=False),
    # The id and name of each upload that the spec meant, by its JSON pointer in the spec.
    Column("datasets", JSON, nullable=False, server_default=text("'{}'")),
    Column(
        "state",
        Text,
        CheckConstraint("state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')"),
        nullable=False,
        server_default="queued",
    ),
    Column("progress", Double, nullable=False, server_default=text("0")),
    Column("stage", Text),
    Column("result", JSON(none_as_null=True)),
    Column("problem", JSON(none_as_null=True)),
    # A run may write only while this is still its own number, so one given up for dead cannot.
    Column("attempt", Integer, nullable=False, server_default=text("0")),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id"), nullable=False),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    Column("lineage", JSON(none_as_null=True)),
    Index("jobs_by_model", "model", "created_at"),
)

# It opens no connection of its own: each job is deferred on the caller's.
_queue = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


def enqueue(connection: Connection, **values: Any) -> Row[Any]:
    """Store the job and its place in the queue in one transaction."""
    job = connection.execute(jobs.insert().values(**values).returning(jobs)).one()
    delivery = _queue.configure_task(TASK, connection=connection.connection.driver_connection)
    try:
        delivery.defer(job_id=str(job.id))
    except procrastinate.exceptions.ConnectorException as error:
        # Callers tell an outage by the driver's own error.
        raise error.__cause__ or error from None
    return job


def by_id(connection: Connection, job_id: UUID) -> Row[Any] | None:
    return connection.execute(jobs.select().where(jobs.c.id == job_id)).first()


def newest(
    connection: Connection,
    limit: int,
    model: str | None = None,
    kind: str | None = None,
    states: Sequence[str] = (),
    among: Set[str] | None = None,
) -> Sequence[Row[Any]]:
    query = jobs.select() if among is None else jobs.select().where(jobs.c.model.in_(among))
    if model is not None:
        query = query.where(jobs.c.model == model)
    if kind is not None:
        query = query.where(jobs.c.kind == kind)
    if states:
        query = query.where(jobs.c.state.in_(states))
    return connection.execute(query.order_by(jobs.c.created_at.desc()).limit(limit)).all()


def training_of(connection: Connection, model: str, version: int) -> Row[Any] | None:
    """The job that made this version, if one did."""
    made = jobs.c.result["version"].as_integer() == version
    query = jobs.select().where(jobs.c.model == model, jobs.c.kind == "training", made)
    return connection.execute(query).first()


def recording_of(connection: Connection, model: str, dataset_id: UUID) -> UUID | None:
    """A job that has put this upload's rows into the model's log, or still may."""
    query = select(jobs.c.id).where(
        jobs.c.model == model,
        jobs.c.kind == "scoring",
        jobs.c.state.in_([*UNFINISHED, "succeeded"]),
        jobs.c.spec["dataset"].as_string() == str(dataset_id),
        jobs.c.spec["record"].as_boolean(),
    )
    found: UUID | None = connection.scalar(query.limit(1))
    return found


def start_attempt(connection: Connection, job_id: UUID) -> Row[Any] | None:
    statement = (
        jobs.update()
        .where(jobs.c.id == job_id, jobs.c.state.in_(UNFINISHED))
        .values(
            state="running",
            attempt=jobs.c.attempt + 1,
            progress=0,
            stage="starting",
            started_at=func.now(),
        )
    )
    return connection.execute(statement.returning(jobs)).first()


def update_attempt(connection: Connection, job_id: UUID, attempt: int, /, **values: Any) -> bool:
    """False if the job has been cancelled or taken over since this attempt began."""
    statement = jobs.update().where(
        jobs.c.id == job_id, jobs.c.state == "running", jobs.c.attempt == attempt
    )
    return connection.execute(statement.values(**values)).rowcount == 1


def finish_attempt(connection: Connection, job_id: UUID, attempt: int, /, **values: Any) -> bool:
    return update_attempt(connection, job_id, attempt, finished_at=func.clock_timestamp(), **values)


def hand_back(connection: Connection, job_id: UUID, attempt: int) -> None:
    """Return a job to the queue, not counting the attempt, whose process must have ended."""
    update_attempt(
        connection, job_id, attempt, state="queued", attempt=attempt - 1, progress=0, stage=None
    )


def cancel(connection: Connection, job_id: UUID) -> bool:
    statement = jobs.update().where(jobs.c.id == job_id, jobs.c.state.in_(UNFINISHED))
    return (
        connection.execute(statement.values(state="cancelled", finished_at=func.now())).rowcount
        == 1
    )


def count_unfinished(connection: Connection) -> dict[str, int]:
    query = jobs.select().with_only_columns(jobs.c.state, func.count())
    counts = connection.execute(query.where(jobs.c.state.in_(UNFINISHED)).group_by(jobs.c.state))
    return dict.fromkeys(UNFINISHED, 0) | {state: count for state, count in counts}  # noqa: C416
