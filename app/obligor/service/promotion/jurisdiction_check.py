"""The rules of the place where a version will decide, whatever its own policy names."""

from sqlalchemy import Connection

from obligor.model.document import Document, Finding
from obligor.store import model_settings
from obligor.validation.jurisdiction import findings_under


def findings(
    connection: Connection,
    name: str,
    document: Document,
    live: Document | None,
    *,
    is_rollback: bool,
) -> list[Finding]:
    """Those that the version was not stored with, since it may be older than a check or a setting.

    Going back to a version that has served is how a newer one's faults are undone, so they only
    warn then.
    """
    if not (jurisdiction := _jurisdiction(connection, name, document, live)):
        return []
    stored = {each.code for each in document.findings if each.severity == "blocker"}
    return [
        each.model_copy(update={"severity": "warning"}) if is_rollback else each
        for each in findings_under(document, jurisdiction)
        if each.severity != "note" and each.code not in stored
    ]


def _jurisdiction(
    connection: Connection, name: str, document: Document, live: Document | None
) -> str | None:
    notices = model_settings.read(connection, name, "notice") or {}
    if notices.get("kind") == "us-credit":
        return "US"
    # A document that was made elsewhere may name no jurisdiction, and yet will decide in one.
    return document.policy.jurisdiction or (live.policy.jurisdiction if live else None)
