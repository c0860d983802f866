"""Reading a decision back from the log."""

from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError
from obligor.service.keys import Principal
from obligor.store import decisions


def get(connection: Connection, caller: Principal, decision_id: UUID) -> dict[str, Any]:
    """The answer as it was given, with its applicant. Another client's is not found."""
    for row in decisions.by_ids(connection, [decision_id]):
        if caller.role == "admin" or row.client == caller.name:
            return {**answer_of(row), "applicant": row.applicant}
    raise NotFoundError(f"There is no decision {decision_id}.")


def answer_of(row: Row[Any]) -> dict[str, Any]:
    """The stored answer or, after erasure, what is left of it in the same shape."""
    if row.answer is not None:
        return dict(row.answer)
    kept = ("id", "reference", "model", "version", "pd", "score", "grade", "decision")
    return {name: getattr(row, name) for name in kept} | {
        "base_points": None,
        "points": {},
        "reasons": [],
        "warnings": [],
        "scored_at": row.scored_at,
        "erased": True,
    }
