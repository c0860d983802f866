"""Searching the decision log, and replaying a decision against the version that made it."""

import math
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import ConflictError, InvalidInputError, NotFoundError
from obligor.model.applicant.answer import Answer
from obligor.model.applicant.scorer import Scorer
from obligor.model.policy import Decision
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.periods import Period
from obligor.service.registry import Version
from obligor.service.review_records import FinalDecision
from obligor.service.serving.split import Arm
from obligor.store import decision_search, decisions

_COLUMNS = {"version", "reference", "decision", "grade", "client"}
# Mathematical libraries differ between machines in the last bits of exp and log.
_TOLERANCE = 1e-9


class DecisionQuery(Period):
    model: str | None = None
    version: Version | None = None
    reference: str | None = None
    decision: Decision | None = None
    grade: str | None = None
    client: str | None = Field(None, description="The name of the key that asked.")
    before: UUID | None = Field(None, description="The `next` of the page before.")
    limit: int = Field(100, ge=1, le=1000)


class DecisionSummary(BaseModel):
    id: UUID
    reference: str | None
    model: str
    version: int
    client: str
    pd: float | None
    score: float
    grade: str | None
    decision: Decision
    final_decision: FinalDecision | None = Field(description="After any review.")
    scored_at: datetime
    default: bool | None = Field(description="The outcome, if one has been recorded.")
    erased: bool
    arm: Arm | None = Field(description="Set if a split chose the version that decided.")
    shadow_version: int | None = Field(description="In the challenger's arm, it is the champion.")
    shadow_pd: float | None
    shadow_score: float | None
    shadow_decision: Decision | None


class DecisionPage(BaseModel):
    decisions: list[DecisionSummary]
    next: UUID | None


class Replay(BaseModel):
    id: UUID
    model: str
    version: int
    matches: bool
    differences: list[str] = Field(description="The keys in which the two answers differ.")
    recorded: dict[str, Any]
    replayed: dict[str, Any] | None = Field(description="Null if the applicant is now refused.")


def search(connection: Connection, caller: Principal, query: DecisionQuery) -> DecisionPage:
    """Newest first."""
    equal = query.model_dump(include=_COLUMNS, exclude_none=True)
    models, period = caller.models_among(query.model), (query.from_, query.to)
    rows = decision_search.newest(connection, models, equal, period, query.before, query.limit + 1)
    page = [DecisionSummary(default=row.defaulted, **row._mapping) for row in rows[: query.limit]]
    return DecisionPage(decisions=page, next=page[-1].id if len(rows) > query.limit else None)


def replay(connection: Connection, decision_id: UUID) -> Replay:
    """Score the stored applicant with the stored document, compiled afresh. Nothing is recorded."""
    row = next(iter(decisions.by_ids(connection, [decision_id])), None)
    if row is None:
        raise NotFoundError(f"There is no decision {decision_id}.")
    if row.applicant is None:
        raise ConflictError("This applicant's data has been erased, so it cannot be replayed.")
    scorer = Scorer(registry.document(connection, row.model, row.version))
    recorded = {key: row.answer.get(key) for key in Answer.__annotations__}
    try:
        replayed: dict[str, Any] = dict(scorer.score(row.applicant, row.applicant.keys()))
    except InvalidInputError:
        replayed = {}
    # Search and monitoring read the log's own columns, so those must agree too.
    logged = recorded | {key: getattr(row, key) for key in ("pd", "score", "grade", "decision")}
    differences = [
        key
        for key in recorded
        if not all(_same(then[key], replayed.get(key, ...)) for then in (recorded, logged))
    ]
    return Replay(
        id=row.id,
        model=row.model,
        version=row.version,
        matches=not differences,
        differences=differences,
        recorded=recorded,
        replayed=replayed or None,
    )


def _same(then: Any, now: Any) -> bool:
    if isinstance(then, dict) and isinstance(now, dict):
        # A warning's wording is the release's own, and only its code is the model's.
        keys = then.keys() - {"message"} if then.keys() == {"code", "message"} else then.keys()
        return then.keys() == now.keys() and all(_same(then[key], now[key]) for key in keys)
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(_same, then, now))
    if isinstance(then, int | float) and isinstance(now, int | float):
        return math.isclose(then, now, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(then == now)
