"""The validation report of a registered version."""

from functools import lru_cache

import orjson
from sqlalchemy import Connection

from obligor.model.cutoffs import ONE_SIDED, RISKY_CUTOFF
from obligor.model.document import Finding, parse_document
from obligor.service import registry
from obligor.service.promotion import gate, sign_offs
from obligor.service.versions import arrival
from obligor.validation.results.validation import read_validation


def report(connection: Connection, name: str, version: int) -> str:
    """HTML. To its own findings are added the gate's blockers, and its warnings on the policy."""
    row = registry.stored(connection, name, version, "document", "validation")
    checked = gate.check(connection, name, version)
    of_policy = (each for each in checked.warnings if each.code in (ONE_SIDED, RISKY_CUTOFF))
    of_gate = (*checked.blockers, *of_policy)
    signed = [each.model_dump() for each in sign_offs.of_version(connection, name, version)]
    history = [each.to_json() for each in arrival.history_of(connection, name, version)]
    stored = orjson.dumps([row.document, row.validation, signed, history])
    return _page(name, version, stored, of_gate)


# Drawing takes about a second of the CPU that also answers scores, so it is not done twice.
@lru_cache(maxsize=16)
def _page(name: str, version: int, stored: bytes, of_gate: tuple[Finding, ...]) -> str:
    from obligor.service.report_sections import sections
    from obligor.validation.report.page import render_report, standing_findings

    data, measured, signed, history = orjson.loads(stored)
    document, validation = parse_document(data), read_validation(measured)
    findings = [*of_gate, *standing_findings(document, validation)]
    first = sections(
        [sign_offs.SignOff(**each) for each in signed], [arrival.Stay(**each) for each in history]
    )
    return render_report(
        document, validation, name=name, version=version, findings=findings, first=first
    )
