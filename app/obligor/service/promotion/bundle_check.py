"""The blockers that came in a bundle, and rest on evidence that stayed behind."""

from collections.abc import Iterator

from sqlalchemy import Connection

from obligor.judging.likeness import Likeness
from obligor.model.document import Document, Finding
from obligor.service import registry
from obligor.service.promotion.rejection_check import decide_alike
from obligor.store.registry import arrivals_with_terms_of

FROM_ELSEWHERE = "Where its bundle came from: "


def findings(
    connection: Connection, name: str, version: int, document: Document, found_here: list[Finding]
) -> Iterator[Finding]:
    """They hold for any later copy, in any model, that has not changed what they are about."""
    made = registry.stored(connection, name, version, "created_at").created_at
    said = {each.message for each in found_here if each.severity == "blocker"}
    for row in arrivals_with_terms_of(connection, name, version):
        if row.created_at > made or not row.blockers:
            continue
        brought = registry.document(connection, row.model, row.version)
        for blocker in (Finding(**each) for each in row.blockers):
            if blocker.message not in said and _still_holds(blocker.code, brought, document):
                said.add(blocker.message)
                message = FROM_ELSEWHERE + blocker.message
                yield Finding(code=blocker.code, severity="blocker", message=message)


def _still_holds(code: str, brought: Document, copy: Document) -> bool:
    alike = Likeness.of(brought, copy)
    if code in ("worse_than_live", "approved_only"):
        return alike.terms
    return alike.formula if code == "level_shift" else decide_alike(brought, copy)
