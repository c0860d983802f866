"""What an imported document inherits from the registered version whose terms it has.

Removing `findings` from a document, or renaming the model, must not clear a blocker.
"""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, Row

from obligor.model.document import Document, Finding, parse_document
from obligor.store import registry
from obligor.validation.jurisdiction import JURISDICTION_CODES, jurisdiction_findings

_DATA = ("dataset_id", "dataset_sha256", "row_hashes")
# These quote the thresholds.
_OF_POLICY = ("default_policy", "one_sided_policy")

JsonObject = dict[str, Any]


def inherit(connection: Connection, name: str, document: Document) -> tuple[Document, JsonObject]:
    """The document with the findings that follow it, and the provenance that it shares."""
    hashes = document.term_hashes()
    relative = registry.nearest_relative(connection, name, hashes, "document", "validation", *_DATA)
    if relative is None or 2 * relative.shared < len(hashes):
        return _with_findings(document, []), {}
    earlier = parse_document(relative.document)
    if earlier.fingerprint() != document.fingerprint():
        # Once a term has been edited, measurements no longer apply, but what was wrong still is.
        blockers = [finding for finding in earlier.findings if finding.severity == "blocker"]
        return _with_findings(document, blockers), {}
    outdated = _OF_POLICY if earlier.policy != document.policy else ()
    document = _with_findings(document, earlier.findings, outdated)
    provenance = {column: getattr(relative, column) for column in _DATA}
    return document, provenance | {"validation": _validation(name, document, earlier, relative)}


def _with_findings(
    document: Document, inherited: list[Finding], outdated: Collection[str] = ()
) -> Document:
    """The jurisdiction is part of the policy, so its rules are checked afresh."""
    found = [*document.findings, *inherited]
    kept = [finding for finding in found if finding.code not in {*JURISDICTION_CODES, *outdated}]
    return document.replace(findings=list(dict.fromkeys([*jurisdiction_findings(document), *kept])))


def _validation(
    name: str, document: Document, earlier: Document, relative: Row[Any]
) -> JsonObject | None:
    if relative.validation is None:
        return None
    measured = dict(relative.validation)
    if earlier.scoring_hash() != document.scoring_hash():
        # The same terms rank alike on any scale, and every other figure has changed.
        ranking = measured.keys() & {"comparison", "hashed_columns", "target", "carried_from"}
        measured = {"samples": {}} | {key: measured[key] for key in sorted(ranking)}
    origin = str(relative.version)
    if relative.model != name:
        origin += f" of {relative.model}"
        measured.pop("comparison", None)
        measured.pop("carried_from", None)
    findings = [finding.to_json() for finding in document.findings]
    return {"carried_from": origin} | measured | {"findings": findings}
