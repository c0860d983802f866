"""Counting what reviewers decided, and what became of it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, exists, func, select

from obligor.store.decisions import decisions
from obligor.store.keys import keys
from obligor.store.outcomes import outcomes
from obligor.store.reviews import reviews
from obligor.store.windows import Window


def tallies(connection: Connection, window: Window, overrides_only: bool) -> Sequence[Any]:
    """The reviews that stand, by reviewer, key, reason, and the two decisions."""
    later = reviews.alias("later")
    groups = [
        *reviews.c["reviewer", "reason_code", "decision"],
        keys.c.name.label("key_name"),
        decisions.c.decision.label("model_decision"),
    ]
    known = (outcomes.c.decision_id == decisions.c.id) & window.matured(outcomes)
    query = (
        select(
            *groups,
            func.count().label("reviews"),
            func.count(outcomes.c.decision_id).label("outcomes"),
            func.count().filter(outcomes.c.defaulted).label("defaults"),
            func.count(outcomes.c.pd).label("with_pd"),
            func.coalesce(func.sum(outcomes.c.pd), 0.0).label("expected"),
        )
        .join_from(decisions, reviews)
        .join(keys, keys.c.id == reviews.c.key_id)
        # An outcome says nothing of a decline, since no loan was made on it.
        .outerjoin(outcomes, known & (reviews.c.decision == "approve"))
        .where(
            window.holds(decisions),
            decisions.c.reviewed_decision.is_not(None),
            ~exists().where(later.c.replaces == reviews.c.id),
        )
    )
    if overrides_only:
        query = query.where(
            decisions.c.decision != "refer", decisions.c.decision != decisions.c.reviewed_decision
        )
    return connection.execute(query.group_by(*groups)).all()
