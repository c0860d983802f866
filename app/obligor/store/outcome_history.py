"""Every outcome that a decision has had. Triggers on `outcomes` and `not_taken_up` write it."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    DateTime,
    Double,
    Identity,
    Row,
    Table,
    Text,
    Uuid,
    func,
    select,
    text,
)

from obligor.store.keys import keys
from obligor.store.schema import metadata

_REPORTER, _JOB = "obligor.reporter", "obligor.job"
_FROM_SETTING = "CAST(nullif(current_setting('{}', true), '') AS uuid)"

# Without foreign keys, since a file adds a million rows at once.
outcome_history = Table(
    "outcome_history",
    metadata,
    Column("decision_id", Uuid, primary_key=True),
    Column("position", BigInteger, Identity(always=True), primary_key=True),
    Column(
        "recorded_at",
        DateTime(timezone=True),
        nullable=False,
        server_default=func.clock_timestamp(),
    ),
    Column("observed_at", DateTime(timezone=True)),
    Column("defaulted_at", DateTime(timezone=True)),
    Column("opened_at", DateTime(timezone=True)),
    Column("profit", Double),
    # Null for a change that was made in the database, and not through the service.
    Column("recorded_by", Uuid, server_default=text(_FROM_SETTING.format(_REPORTER))),
    Column("job_id", Uuid, server_default=text(_FROM_SETTING.format(_JOB))),
    Column("status", Text, nullable=False),
)


def sign(connection: Connection, key_id: UUID, job_id: UUID | None) -> None:
    """Say whose are the changes to outcomes in the rest of this transaction."""
    given = {_REPORTER: key_id, _JOB: job_id or ""}
    connection.execute(select(*(func.set_config(n, str(x), True) for n, x in given.items())))


def of_decision(connection: Connection, decision_id: UUID) -> Sequence[Row[Any]]:
    """Oldest first."""
    query = (
        select(outcome_history, keys.c.name.label("key_name"))
        .outerjoin(keys, keys.c.id == outcome_history.c.recorded_by)
        .where(outcome_history.c.decision_id == decision_id)
    )
    return connection.execute(query.order_by(outcome_history.c.position)).all()
