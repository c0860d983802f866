"""When a version went live or was replaced, by whom and why, as the audit trail has it."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.service import registry
from obligor.store import audit


class PastPromotion(BaseModel):
    at: datetime
    by: str | None = Field(description="The key's name. Null for the service itself.")
    rollback: bool
    version: int = Field(description="The version that went live.")
    previous_version: int | None = None
    reason: str | None = Field(None, description="Why it was promoted or rolled back to.")
    override: str | None = Field(None, description="Why it went live despite its blockers.")
    overridden: list[str] = Field([], description="The codes of those blockers.")
    blockers: list[str] = Field([], description="Their messages, unless 0.2.0 or earlier did it.")


def of_version(connection: Connection, name: str, version: int) -> list[PastPromotion]:
    """Oldest first."""
    registry.stored(connection, name, version, "version")
    every = (
        PastPromotion(at=row.at, by=row.actor, rollback=action == "model.rollback", **row.details)
        for action in ("model.promote", "model.rollback")
        for row in audit.newest(connection, None, subject=name, action=action)
    )
    own = (each for each in every if version in (each.version, each.previous_version))
    return sorted(own, key=lambda each: each.at)
