"""Making a version live, and what stands in its way."""

from pydantic import BaseModel
from sqlalchemy import Connection

from obligor.errors import ConflictError
from obligor.model.document import Finding
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.settings import Settings
from obligor.store import audit
from obligor.store.registry import set_live


class PromotionRequest(BaseModel):
    model: str
    version: int
    override: str | None = None


class Promotion(BaseModel):
    model: str
    version: int
    previous_version: int | None
    overridden: list[Finding]


def blockers(connection: Connection, name: str, version: int) -> list[Finding]:
    findings = registry.document(connection, name, version).findings
    return [finding for finding in findings if finding.severity == "blocker"]


def promote(
    connection: Connection, settings: Settings, caller: Principal, request: PromotionRequest
) -> Promotion:
    """Make a version live, or roll back to it. Nothing is written before a refusal."""
    name, version = request.model, request.version
    previous = registry.model(connection, name, lock=True).live_version
    if version == previous:
        return Promotion(model=name, version=version, previous_version=previous, overridden=[])

    blocking = blockers(connection, name, version)
    reason = (request.override or "").strip() or None
    if blocking and reason is None:
        messages = " ".join(finding.message for finding in blocking)
        raise ConflictError(
            f"Version {version} cannot go live. {messages} To promote it anyway, give the reason "
            "in `override`.",
            findings=[finding.to_json() for finding in blocking],
        )

    set_live(connection, name, version, caller.id, reason)
    details = {
        "version": version,
        "previous_version": previous,
        "override": reason,
        "overridden": [finding.code for finding in blocking],
    }
    action = "model.rollback" if previous is not None and version < previous else "model.promote"
    audit.record(connection, caller.id, action, name, details)
    return Promotion(model=name, version=version, previous_version=previous, overridden=blocking)
