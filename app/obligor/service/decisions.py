"""Reading a decision back from the log."""

from functools import partial
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.errors import InvalidInputError, NotFoundError
from obligor.model.applicant.what_if import WhatIf, what_if
from obligor.service import scorings
from obligor.service.final_terms import final_offer
from obligor.service.keys import Principal
from obligor.service.review_records import issued_notices, review_of
from obligor.service.serving import waiting
from obligor.service.serving.cache import Compiled
from obligor.service.serving.runtime import Runtime
from obligor.store import decisions, final_decisions, reviews


def row_for(connection: Connection, caller: Principal, decision_id: UUID) -> Row[Any]:
    """Another's is not found."""
    for row in decisions.by_ids(connection, [decision_id]):
        if caller.confined_to in (None, row.client) and caller.may_use(row.model):
            return row
    raise NotFoundError(f"There is no decision {decision_id}.")


def get(connection: Connection, caller: Principal, decision_id: UUID) -> dict[str, Any]:
    """The answer as it was given, its applicant, and what followed."""
    row = row_for(connection, caller, decision_id)
    final = final_decisions.of_decision(connection, decision_id)
    chain = [review_of(each) for each in reviews.of_decision(connection, decision_id)]
    decision = answer_of(row) | {
        "applicant": row.applicant,
        "context": row.context,
        "arm": row.arm,
        # A review may have come between the two readings.
        "final_decision": chain[-1].decision if chain else final,
        "final_amount": chain[-1].amount if chain else None,
        "reviews": [review.model_dump() for review in chain],
        "closed_at": row.closed_at,
        "notices": [each.model_dump() for each in issued_notices(connection, decision_id)],
    }
    if latest := scorings.later(connection, decision_id):
        decision["rescored_as"] = latest.id
    return decision | {"final_offer": final_offer(connection, decision)}


def advice(runtime: Runtime, compiled: Compiled, applicant: dict[str, Any]) -> WhatIf | None:
    """The what-if of a recorded applicant, which waits its turn. See `waiting.result_of`."""
    budget = runtime.settings.what_if_budget
    search = partial(what_if, compiled.scorer, applicant, applicant.keys(), budget)
    key = compiled.version, repr(applicant)
    try:
        return waiting.result_of(partial(waiting.in_turn, runtime.searches, search), key)
    except InvalidInputError:
        return None


def answer_of(row: Row[Any]) -> dict[str, Any]:
    """The stored answer or, after erasure, what is left of it in the same shape."""
    if row.answer is not None:
        return dict(row.answer)
    kept = ("id", "reference", "model", "version", "pd", "score", "grade", "decision")
    return {name: getattr(row, name) for name in kept} | {
        "segment": None,
        "offer": None,
        "base_points": None,
        "points": {},
        "reasons": [],
        "warnings": [],
        "scored_at": row.scored_at,
        "erased": True,
    }
