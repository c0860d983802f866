"""The validation report of a registered version, and the summary that opens it."""

from functools import lru_cache
from typing import TYPE_CHECKING

import orjson
from sqlalchemy import Connection

from obligor.model.document import Document, Finding, parse_document
from obligor.service import registry
from obligor.service.promotion import gate, sign_offs
from obligor.service.versions import arrival
from obligor.validation.results.validation import Validation, read_validation

if TYPE_CHECKING:
    from obligor.validation.report.summary import Summary


def summary(document: Document, validation: Validation, checked: gate.Gate) -> "Summary":
    """The verdict, findings and headline figures with which the version's report opens."""
    from obligor.validation.report.blocks import Subject
    from obligor.validation.report.summary import summarise

    findings = _findings(document, validation, _of_gate(checked))
    return summarise(Subject(document, validation), findings)


def report(connection: Connection, name: str, version: int, back: str | None = None) -> str:
    """HTML. To its own findings are added the gate's."""
    row = registry.stored(connection, name, version, "document", "validation")
    of_gate = _of_gate(gate.check(connection, name, version))
    signed = [each.model_dump() for each in sign_offs.of_version(connection, name, version)]
    history = [each.to_json() for each in arrival.history_of(connection, name, version)]
    stored = orjson.dumps([row.document, row.validation, signed, history])
    return _page(name, version, stored, of_gate, back)


def _of_gate(checked: gate.Gate) -> tuple[Finding, ...]:
    return *checked.blockers, *checked.warnings


def _findings(
    document: Document, validation: Validation, of_gate: tuple[Finding, ...]
) -> list[Finding]:
    """The gate says how severe a finding is, since it lets some pass in a rollback."""
    from obligor.validation.report.summary import standing_findings

    severities = {(each.code, each.message): each.severity for each in reversed(of_gate)}
    own = standing_findings(document, validation)
    agreed = [f for f in own if severities.get((f.code, f.message), f.severity) == f.severity]
    return [*agreed, *of_gate]


# Drawing takes about a second of the CPU that also answers scores, so it is not done twice.
@lru_cache(maxsize=16)
def _page(
    name: str, version: int, stored: bytes, of_gate: tuple[Finding, ...], back: str | None
) -> str:
    from obligor.service.report_sections import sections
    from obligor.validation.report.page import render_report

    data, measured, signed, history = orjson.loads(stored)
    document, validation = parse_document(data), read_validation(measured)
    findings = _findings(document, validation, of_gate)
    first = sections(
        [sign_offs.SignOff(**each) for each in signed], [arrival.Stay(**each) for each in history]
    )
    return render_report(
        document, validation, name=name, version=version, findings=findings, first=first, back=back
    )
