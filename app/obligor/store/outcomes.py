"""What became of each decision."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import (
    Boolean,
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

from obligor.store import outcome_history
from obligor.store.decisions import decisions
from obligor.store.final_decisions import FINAL_DECISION
from obligor.store.registry import versions
from obligor.store.schema import metadata, timestamp

# The decision's own columns never change, and are repeated here to spare monitoring a join.
outcomes = Table(
    "outcomes",
    metadata,
    Column("decision_id", ForeignKey("decisions.id"), primary_key=True),
    Column("scored_at", DateTime(timezone=True), nullable=False),
    Column("observed_at", DateTime(timezone=True), nullable=False),
    timestamp("recorded_at"),
    Column("recorded_by", Uuid, nullable=False),
    Column("pd", Double),
    Column("score", Double, nullable=False),
    Column("version", Integer, nullable=False),
    Column("defaulted", Boolean, nullable=False),
    Column("model", Text, nullable=False),
    Column("grade", Text),
    Column("decision", Text, nullable=False),
    Column("client", Text, nullable=False),
    # A default after the horizon has this, and is not `defaulted`.
    Column("defaulted_at", DateTime(timezone=True)),
    # The loan ages from this, or else from its decision.
    Column("opened_at", DateTime(timezone=True)),
    Column("profit", Double),
    Index("outcomes_by_time", "model", "scored_at"),
)

# Decisions that led to no loan. None of them is in `outcomes`.
not_taken_up = Table(
    "not_taken_up",
    metadata,
    Column("decision_id", ForeignKey("decisions.id"), primary_key=True),
    Column("observed_at", DateTime(timezone=True), nullable=False),
    timestamp("recorded_at"),
    Column("recorded_by", Uuid, nullable=False),
)

# In id order, so that two writers cannot deadlock.
_RECORD = text("""
    INSERT INTO outcomes (
        decision_id, defaulted, observed_at, defaulted_at, opened_at, profit, recorded_by,
        scored_at, pd, score, version, model, grade, decision, client
    )
    SELECT id, defaulted, observed_at, defaulted_at, opened_at, profit, :key_id,
        scored_at, pd, score, version, model, grade, decision, client
    FROM unnest(
        CAST(:ids AS uuid[]), CAST(:defaults AS boolean[]),
        CAST(:times AS timestamptz[]), CAST(:defaulted AS timestamptz[]),
        CAST(:opened AS timestamptz[]), CAST(:profits AS float8[])
    ) AS given (id, defaulted, observed_at, defaulted_at, opened_at, profit)
    JOIN decisions USING (id)
    ORDER BY id
    ON CONFLICT (decision_id) DO UPDATE SET
        defaulted = excluded.defaulted,
        observed_at = excluded.observed_at,
        defaulted_at = excluded.defaulted_at,
        opened_at = excluded.opened_at,
        profit = excluded.profit,
        recorded_at = excluded.recorded_at,
        recorded_by = excluded.recorded_by
""")
_RECORD_UNTAKEN = text("""
    INSERT INTO not_taken_up (decision_id, observed_at, recorded_by)
    SELECT id, observed_at, :key_id
    FROM unnest(CAST(:ids AS uuid[]), CAST(:times AS timestamptz[])) AS given (id, observed_at)
    ORDER BY id
    ON CONFLICT (decision_id) DO UPDATE SET
        observed_at = excluded.observed_at,
        recorded_at = excluded.recorded_at,
        recorded_by = excluded.recorded_by
""")
_WITH_REPORTS = decisions.outerjoin(outcomes).outerjoin(not_taken_up)
_OBSERVED_AT = func.coalesce(outcomes.c.observed_at, not_taken_up.c.observed_at)
_LISTED = text("ANY(:ids)")


class Observed(NamedTuple):
    decision_id: UUID
    defaulted: bool
    observed_at: datetime
    defaulted_at: datetime | None
    opened_at: datetime | None
    profit: float | None


def standing(connection: Connection, ids: Sequence[UUID]) -> Sequence[Row[*tuple[Any, ...]]]:
    """Each decision's time, last word and horizon, and what has been reported of it so far."""
    decider = (versions.c.model == decisions.c.model) & (versions.c.version == decisions.c.version)
    query = select(
        *decisions.c["id", "scored_at"],
        FINAL_DECISION.label("final_decision"),
        versions.c.horizon_months,
        *outcomes.c["defaulted", "defaulted_at", "opened_at", "profit"],
        _OBSERVED_AT.label("observed_at"),
    ).select_from(_WITH_REPORTS.join(versions, decider))
    return connection.execute(query.where(decisions.c.id == _LISTED), {"ids": list(ids)}).all()


def replace(
    connection: Connection,
    key_id: UUID,
    job_id: UUID | None,
    ids: Sequence[UUID],
    loans: Sequence[Observed],
    untaken: Mapping[UUID, datetime],
) -> None:
    """Replace the outcomes of `ids`. One in neither `loans` nor `untaken` is left with none."""
    outcome_history.sign(connection, key_id, job_id)
    lent = {loan.decision_id for loan in loans}
    if loans:
        columns = (list(column) for column in zip(*loans, strict=True))
        names = "ids", "defaults", "times", "defaulted", "opened", "profits"
        values = dict(zip(names, columns, strict=True))
        connection.execute(_RECORD, values | {"key_id": key_id})
    if untaken:
        listed = {"ids": list(untaken), "times": list(untaken.values()), "key_id": key_id}
        connection.execute(_RECORD_UNTAKEN, listed)
    # Last, so that the history does not take a move between the tables for a withdrawal.
    for table, kept in ((outcomes, lent), (not_taken_up, untaken)):
        if gone := [each for each in ids if each not in kept]:
            connection.execute(table.delete().where(table.c.decision_id == _LISTED), {"ids": gone})


def models_of(connection: Connection, ids: Sequence[UUID], client: str | None) -> dict[UUID, str]:
    """The model of each of these decisions that exists and, given a `client`, is theirs."""
    query = select(decisions.c.id, decisions.c.model).where(decisions.c.id == text("ANY(:ids)"))
    if client is not None:
        query = query.where(decisions.c.client == client)
    return {row.id: row.model for row in connection.execute(query, {"ids": list(ids)})}


def by_reference(
    connection: Connection, model: str, references: Sequence[str], client: str | None
) -> dict[str, list[Row[*tuple[Any, ...]]]]:
    """Each reference's decisions, oldest first, and whether anything is reported of each."""
    query = (
        select(
            *decisions.c["reference", "id", "scored_at"],
            _OBSERVED_AT.is_not(None).label("is_reported"),
        )
        .select_from(_WITH_REPORTS)
        .where(decisions.c.model == model, decisions.c.reference == text("ANY(:references)"))
        .order_by(decisions.c.scored_at, decisions.c.id)
    )
    if client is not None:
        query = query.where(decisions.c.client == client)
    found: dict[str, list[Row[*tuple[Any, ...]]]] = {}
    for row in connection.execute(query, {"references": list(references)}):
        found.setdefault(row.reference, []).append(row)
    return found
