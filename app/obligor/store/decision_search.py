"""Finding decisions in the log."""

from collections.abc import Mapping, Sequence, Set
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row, exists, select

from obligor.store.decisions import decision_details, decisions
from obligor.store.final_decisions import final_decision
from obligor.store.outcomes import outcomes


def newest(
    connection: Connection,
    models: Set[str] | None,
    equal: Mapping[str, Any],
    period: tuple[datetime | None, datetime | None],
    before: UUID | None,
    limit: int,
) -> Sequence[Row[Any]]:
    """`equal` gives values for columns of `decisions`. Ids rise with time, and so order them."""
    start, stop = period
    conditions = [decisions.c[name] == value for name, value in equal.items()]
    conditions += [decisions.c.model.in_(models)] if models is not None else []
    conditions += [decisions.c.scored_at >= start] if start else []
    conditions += [decisions.c.scored_at < stop] if stop else []
    conditions += [decisions.c.id < before] if before else []
    page = decisions.select().where(*conditions).order_by(decisions.c.id.desc()).limit(limit)
    found = page.subquery()
    erased = found.c.is_erased | ~exists().where(decision_details.c.id == found.c.id)
    final = final_decision(found.c.decision, found.c.reviewed_decision).label("final_decision")
    query = select(found, outcomes.c.defaulted, erased.label("erased"), final).outerjoin(
        outcomes, outcomes.c.decision_id == found.c.id
    )
    return connection.execute(query.order_by(found.c.id.desc())).all()
