"""Reporting what became of decisions."""

from obligor.api.routing import Caller, RuntimeDep, needs, scorer_router
from obligor.service import outcomes

router = scorer_router("Scoring")


@router.post("/outcomes")
@needs("report_outcomes")
def record_outcomes(
    body: outcomes.Outcomes, runtime: RuntimeDep, caller: Caller
) -> outcomes.Recorded:
    """Record whether loans defaulted. An outcome replaces any that was posted before it."""
    with runtime.database.begin() as connection:
        return outcomes.record(connection, caller, body, runtime.settings.max_batch)
