"""What was decided in the end: the latest review's word, or else the model's, unless it referred.

A trigger copies each review's word to `decisions.reviewed_decision`, so no query needs `reviews`.
"""

from uuid import UUID

from sqlalchemy import ColumnElement, Connection, FromClause, Text, func, literal_column, select

from obligor.store.decisions import decisions

# Written out, since the planner can match only a constant to the queue's partial index.
_REFER = literal_column("'refer'", Text)


def final_decision(
    by_model: ColumnElement[str], reviewed: ColumnElement[str]
) -> ColumnElement[str]:
    """Approve or decline. Null for a referral that nobody has decided, waiting or closed."""
    return func.coalesce(reviewed, func.nullif(by_model, _REFER))


# Of a row of `decisions`.
FINAL_DECISION = final_decision(decisions.c.decision, decisions.c.reviewed_decision)

# One row for each reviewed decision, to join to a table that holds only the model's decision.
latest_reviews = (
    select(decisions.c.id.label("decision_id"), decisions.c.reviewed_decision.label("decision"))
    .where(decisions.c.reviewed_decision.is_not(None))
    .subquery("latest_reviews")
)


def is_awaiting(log: FromClause) -> ColumnElement[bool]:
    """Of a row of `decisions`, or of an alias of it."""
    is_open = log.c.reviewed_decision.is_(None) & log.c.closed_at.is_(None)
    return (log.c.decision == _REFER) & is_open


IS_AWAITING = is_awaiting(decisions)


def of_decision(connection: Connection, decision_id: UUID) -> str | None:
    return connection.scalar(select(FINAL_DECISION).where(decisions.c.id == decision_id))
