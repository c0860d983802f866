"""Searching, replaying and erasing decisions."""

from typing import Annotated
from uuid import UUID

from fastapi import Query

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.service import decision_search, erasure

router = admin_router("Decisions")


@router.get("/decisions")
@needs("any_decision")
def search_decisions(
    query: Annotated[decision_search.DecisionQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> decision_search.DecisionPage:
    """Newest first."""
    with runtime.database.connect() as connection:
        return decision_search.search(connection, caller, query)


@router.post("/decisions/{id}/replay")
@needs("administer")
def replay_decision(id: UUID, runtime: RuntimeDep) -> decision_search.Replay:
    """Score the stored applicant again with the version that decided. Nothing is recorded."""
    with runtime.database.connect() as connection:
        return decision_search.replay(connection, id)


@router.post("/decisions/erase")
@needs("administer")
def erase_applicant(
    body: erasure.ErasureRequest, runtime: RuntimeDep, caller: Caller
) -> erasure.Erasure:
    """Erase inputs, context, reasons, reference, shadow records and exports. The fact stays."""
    return erasure.erase_soon(runtime, caller, body)


@router.delete("/decisions/{id}")
@needs("administer")
def erase_decision(id: UUID, runtime: RuntimeDep, caller: Caller) -> erasure.Erasure:
    """The same, for one decision."""
    return erase_applicant(erasure.ErasureRequest(decision_id=id), runtime, caller)
