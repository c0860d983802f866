"""The audit trail."""

from typing import Annotated

from fastapi import Query
from pydantic import BaseModel

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.service import audit

router = admin_router("Keys and audit")


class AuditTrail(BaseModel):
    audit: list[audit.AuditEntry]


@router.get("/audit")
@needs("read")
def list_audit(
    query: Annotated[audit.AuditQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> AuditTrail:
    """Who changed what, newest first."""
    with runtime.database.connect() as connection:
        return AuditTrail(audit=audit.newest(connection, caller, query))
