"""Drafts of a card, and the changes made to each. The changes to be fitted are a queue."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    CheckConstraint,
    Column,
    Connection,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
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
from sqlalchemy.dialects.postgresql import insert

from obligor.store.datasets import datasets
from obligor.store.registry import versions
from obligor.store.schema import metadata, timestamp

# The first half of the advisory lock that the process which fits a step holds.
_FITTING = 0x0B11_CA2D

# A preview names the dataset's categories and values, so a draft goes when its dataset does.
drafts = Table(
    "drafts",
    metadata,
    Column("model", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("dataset_id", ForeignKey(datasets.c.id, ondelete="CASCADE"), nullable=False),
    # The id of the step that is shown. Later ones have been undone.
    Column("position", BigInteger, nullable=False, server_default=text("0")),
    # How many fits have been judged on its test rows, undone and discarded ones included.
    Column("fits", Integer, nullable=False, server_default=text("0")),
    # The keys that have changed it since it was opened, if only by undoing a step.
    Column("changed_by", ARRAY(Uuid), nullable=False, server_default=text("'{}'")),
    ForeignKeyConstraint(["model", "version"], [versions.c.model, versions.c.version]),
)

steps = Table(
    "draft_steps",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("model", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("label", Text, nullable=False),
    # The input that the change was about.
    Column("input", Text),
    Column("spec", JSON, nullable=False),
    Column(
        "state",
        Text,
        CheckConstraint("state IN ('queued', 'fitted', 'failed')"),
        nullable=False,
        server_default="queued",
    ),
    Column("attempts", Integer, nullable=False, server_default=text("0")),
    Column("summary", JSON(none_as_null=True)),
    Column("preview", JSON(none_as_null=True)),
    Column("problem", Text),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id"), nullable=False),
    ForeignKeyConstraint(
        ["model", "version"], [drafts.c.model, drafts.c.version], ondelete="CASCADE"
    ),
    Index("draft_steps_by_draft", "model", "version", "id"),
    Index("draft_steps_queued", "id", postgresql_where=text("state = 'queued'")),
)

_LISTED = select(*(column for column in steps.c if column.name not in ("spec", "preview")))


def _of(table: Table, model: str, version: int) -> Any:
    return (table.c.model == model) & (table.c.version == version)


def draft(
    connection: Connection, model: str, version: int, *, lock: bool = False
) -> Row[Any] | None:
    query = drafts.select().where(_of(drafts, model, version))
    return connection.execute(query.with_for_update() if lock else query).first()


def ensure_draft(connection: Connection, model: str, version: int, **values: Any) -> None:
    statement = insert(drafts).values(model=model, version=version, **values)
    connection.execute(statement.on_conflict_do_nothing())


def update_draft(connection: Connection, model: str, version: int, **values: Any) -> None:
    connection.execute(drafts.update().where(_of(drafts, model, version)).values(**values))


def note_change(connection: Connection, model: str, version: int, key_id: UUID) -> None:
    others = func.array_remove(drafts.c.changed_by, key_id)
    update_draft(connection, model, version, changed_by=func.array_append(others, key_id))


def changers(connection: Connection, model: str, version: int) -> list[UUID]:
    """A draft from before 0.3.0 has only its steps to tell. The first of them changes nothing."""
    noted = connection.scalar(select(drafts.c.changed_by).where(_of(drafts, model, version)))
    later = select(steps.c.created_by).where(_of(steps, model, version)).order_by(steps.c.id)
    return sorted({*(noted or []), *connection.scalars(later.offset(1))})


def fits_on(connection: Connection, dataset_id: Any) -> int:
    query = select(func.sum(drafts.c.fits)).where(drafts.c.dataset_id == dataset_id)
    return connection.scalar(query) or 0


def steps_of(connection: Connection, model: str, version: int) -> Sequence[Row[Any]]:
    """Oldest first, without their specs and previews."""
    return connection.execute(_LISTED.where(_of(steps, model, version)).order_by(steps.c.id)).all()


def step(connection: Connection, step_id: int) -> Row[Any] | None:
    return connection.execute(steps.select().where(steps.c.id == step_id)).first()


def add_step(connection: Connection, model: str, version: int, **values: Any) -> int:
    statement = steps.insert().values(model=model, version=version, **values)
    step_id: int = connection.execute(statement.returning(steps.c.id)).scalar_one()
    update_draft(connection, model, version, position=step_id, fits=drafts.c.fits + 1)
    return step_id


def delete_steps(connection: Connection, model: str, version: int, after: int) -> None:
    connection.execute(steps.delete().where(_of(steps, model, version), steps.c.id > after))


def queued(connection: Connection) -> Sequence[int]:
    query = select(steps.c.id).where(text("state = 'queued'")).order_by(steps.c.id)
    return connection.execute(query.limit(20)).scalars().all()


def is_queued(connection: Connection, model: str, version: int) -> bool:
    waiting = select(steps.c.id).where(_of(steps, model, version), text("state = 'queued'"))
    return connection.scalar(waiting.limit(1)) is not None


def reserve(connection: Connection, step_id: int) -> bool:
    """Whether this transaction alone may fit the step. If its process dies, another may."""
    return bool(
        connection.scalar(select(func.pg_try_advisory_xact_lock(_FITTING, step_id % 2**31)))
    )


def begin_attempt(connection: Connection, step_id: int) -> Row[Any] | None:
    statement = steps.update().where(steps.c.id == step_id, steps.c.state == "queued")
    counted = statement.values(attempts=steps.c.attempts + 1)
    return connection.execute(counted.returning(steps)).first()


def finish(connection: Connection, step_id: int, **values: Any) -> None:
    connection.execute(steps.update().where(steps.c.id == step_id).values(**values))
