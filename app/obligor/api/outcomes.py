"""Reporting what became of decisions."""

from uuid import UUID

from obligor.api.routing import Caller, RuntimeDep, needs, scorer_router
from obligor.service import decisions, outcomes

router = scorer_router("Scoring")


@router.post("/outcomes")
@needs("report_outcomes")
def record_outcomes(
    body: outcomes.Outcomes, runtime: RuntimeDep, caller: Caller
) -> outcomes.Recorded:
    """Record whether loans defaulted. An outcome replaces any that was posted before it."""
    with runtime.database.begin() as connection:
        return outcomes.record(connection, caller, body, runtime.settings.max_batch)


@router.get("/decisions/{id}/outcomes")
@needs("score")
def list_outcomes(id: UUID, runtime: RuntimeDep, caller: Caller) -> outcomes.OutcomeHistory:
    """Every outcome that the decision has had, with who reported it and when."""
    with runtime.database.connect() as connection:
        decisions.get(connection, caller, id)
        return outcomes.OutcomeHistory(outcomes=outcomes.history(connection, id))
