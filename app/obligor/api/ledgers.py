"""Scoring a landlord's rent ledger."""

from typing import Annotated

from fastapi import Query, Response

from obligor.api.relay import in_reporter
from obligor.api.routing import ModelName, RuntimeDep, admin_router, needs
from obligor.intake.ledger.results import LedgerScores
from obligor.service import ledgers
from obligor.service.job_files import MEDIA_TYPES

router = admin_router("Datasets")


@router.get(
    "/models/{name}/ledger-scores",
    response_model=LedgerScores,
    responses={200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}},
)
@needs("develop")
@in_reporter
def score_ledger(
    name: ModelName, query: Annotated[ledgers.LedgerQuery, Query()], runtime: RuntimeDep
) -> LedgerScores | Response:
    """One row for each tenant of an uploaded rent ledger. Nothing enters the decision log."""
    with runtime.database.connect() as connection:
        scores = ledgers.score(connection, name, query)
    if query.format is None:
        return scores
    headers = {"Content-Disposition": f'attachment; filename="tenants.{query.format}"'}
    return Response(ledgers.as_file(scores, query.format), 200, headers, MEDIA_TYPES[query.format])
