"""A review and an issued notice, as they are read back with their decision."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.model.policy import Decision
from obligor.store import notices

FinalDecision = Literal["approve", "decline"]


class RecordedReason(BaseModel):
    code: str
    text: str | None = Field(description="Null once erased.")


class Review(BaseModel):
    id: UUID
    decision_id: UUID
    reference: str | None
    model: str
    model_decision: Decision
    decision: FinalDecision
    reason: RecordedReason | None
    amount: float | None = Field(
        None, description="Set if less was approved than was asked. Null once erased."
    )
    note: str | None
    reviewer: str = Field(description="As the key gave it, unchecked. Show it with `key_name`.")
    key_name: str = Field(description="The name of the key that recorded it.")
    replaces: UUID | None
    reviewed_at: datetime
    erased: bool


class IssuedNotice(BaseModel):
    number: int = Field(description="Counts this decision's notices from 1.")
    kind: str
    review_id: UUID | None = Field(description="The review that it tells of, if any.")
    issued_at: datetime
    issued_by: str


def review_of(row: Row[Any]) -> Review:
    reason = row.reason_code and RecordedReason(code=row.reason_code, text=row.reason_text)
    return Review(reason=reason, **row._mapping)


def issued_notices(connection: Connection, decision_id: UUID) -> list[IssuedNotice]:
    rows = notices.of_decision(connection, decision_id)
    return [IssuedNotice(number=number, **row._mapping) for number, row in enumerate(rows, 1)]
