"""Reading the audit trail."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.service.keys import Principal
from obligor.store import audit


class AuditQuery(BaseModel, extra="forbid"):
    subject: str | None = Field(None, description="The name of a model, key or dataset.")
    action: str | None = Field(None, examples=["model.promote"])
    before: int | None = Field(None, ge=1, le=2**53, description="The last `id` already seen.")
    limit: int = Field(100, ge=1, le=1000)


class AuditEntry(BaseModel):
    id: int
    at: datetime
    actor: str | None = Field(description="The key's name. Null for the service itself.")
    key_id: UUID | None
    action: str
    subject: str
    details: dict[str, Any]


def newest(connection: Connection, caller: Principal, query: AuditQuery) -> list[AuditEntry]:
    rows = audit.newest(connection, **dict(query), models=caller.models)
    return [AuditEntry(**row._mapping) for row in rows]
