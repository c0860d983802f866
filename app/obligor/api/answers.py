"""The shapes of scoring answers, for the OpenAPI document. The scoring path does not build them."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field

from obligor.api.problems import Problem
from obligor.model.applicant.answer import GivenOffer, GivenReason
from obligor.model.applicant.what_if import WhatIf
from obligor.model.policy import Decision
from obligor.service.review_records import FinalDecision, IssuedNotice, Review
from obligor.service.serving.split import Arm


class GivenWarning(BaseModel):
    code: str
    message: str


class Answer(BaseModel):
    id: UUID
    reference: str | None
    model: str
    version: int
    pd: float | None = Field(description="Unrounded. Null for a points table not yet calibrated.")
    score: float = Field(description="Higher is better.")
    grade: str | None
    decision: Decision
    segment: str | None = Field(None, description="Null if none applies, or it is not known which.")
    offer: GivenOffer | None = Field(
        None, description="The terms of the amount asked or, on a decline, any counter-offer."
    )
    base_points: float
    points: dict[str, float] = Field(description="Added to `base_points`, they give `score`.")
    reasons: list[GivenReason]
    warnings: list[GivenWarning]
    scored_at: datetime


class RefusedRequest(BaseModel):
    error: Problem


class BatchAnswer(BaseModel):
    results: list[Answer | RefusedRequest]


class RecordedDecision(Answer):
    base_points: float | None  # type: ignore[assignment]
    applicant: dict[str, Any] | None = Field(
        description="As it was sent, with nested fields under dotted names. Null once erased."
    )
    context: Any = Field(None, description="Null if none was sent, and once erased.")
    arm: Arm | None = Field(None, description="Set if a split chose the version that decided.")
    erased: bool = False
    final_decision: FinalDecision | None = Field(
        description="The latest review's, or else the model's. Null while it is referred."
    )
    final_amount: float | None = Field(
        None, description="Set if the latest review approved less than was asked."
    )
    final_offer: GivenOffer | None = Field(
        None, description="The terms of what is approved in the end. `offer` stays the model's."
    )
    reviews: list[Review] = Field(description="Oldest first. `decision` stays the model's.")
    closed_at: datetime | None = Field(description="When a referral left the queue undecided.")
    notices: list[IssuedNotice]
    rescored_as: UUID | None = Field(
        None, description="The application's latest decision. Absent if that is this one."
    )


class WhatIfAnswer(WhatIf):
    model: str
    version: int
