"""What an imported document inherits from the registered version that it was edited from.

Removing `findings` from a document, or renaming the model, must not clear a blocker.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row

from obligor.errors import InvalidInputError
from obligor.judging.likeness import Likeness
from obligor.model.document import Document, Finding, parse_document
from obligor.model.reasons.cutoff import STALE_CUTOFF, measured_at, stale_cutoff
from obligor.model.unknowns.limits import BLANK_OVER_LIMIT, limit_findings
from obligor.phrases import listed
from obligor.service.versions.carrying import (
    completed,
    findings_still_true,
    outdated_codes,
    still_true,
)
from obligor.store import kept_rows, registry
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import JURISDICTION_CODES, jurisdiction_findings
from obligor.validation.results.edit import Edit
from obligor.validation.results.validation import Validation, read_validation

NOT_VALIDATED = "not_validated"
EDITED_POINTS = "edited_points"
_DATA = ("dataset_id", "dataset_sha256", "row_hashes")
_COLUMNS = ("document", "validation", *_DATA)

# Takes the arguments of `service.versions.measuring.run`.
Measurer = Callable[..., Validation]


def inherit(
    connection: Connection,
    name: str,
    document: Document,
    parent: int | None = None,
    measure: Measurer | None = None,
) -> tuple[Document, dict[str, Any]]:
    """The document with the findings that follow it, and the provenance that it shares."""
    hashes = document.term_hashes()
    nearest = registry.nearest_relative(connection, name, hashes, *_COLUMNS)
    nearest = nearest if nearest and 2 * nearest.shared >= len(hashes) else None
    if parent is None and nearest is None:
        # An edit may leave no term as it was, and still say which training it came from.
        parent = next(iter(_of_same_training(connection, name, document)), None)
    relative = nearest
    if parent is not None:
        relative = registry.version(connection, name, parent, "model", "version", *_COLUMNS)
    if relative is None:
        document = _with_cutoff_checked(connection, name, document, None)
        return _with_findings(document, document.findings), {}

    earlier = parse_document(relative.document)
    document = _with_cutoff_checked(connection, name, document, earlier)
    found = [*document.findings, *_without_stale_cutoff(earlier)]
    found = [each for each in found if each.code != BLANK_OVER_LIMIT] + limit_findings(document)
    if nearest and nearest is not relative:
        # Naming another parent is no way to shed a blocker.
        found += [f for f in parse_document(nearest.document).findings if f.severity == "blocker"]
    validation, found = _assessed(connection, name, document, earlier, relative, found, measure)
    document = _with_findings(document, found)
    provenance = {column: getattr(relative, column) for column in _DATA}
    return document, provenance | {"validation": validation.replace(findings=document.findings)}


def _assessed(
    connection: Connection,
    name: str,
    document: Document,
    earlier: Document,
    relative: Row[Any],
    inherited: list[Finding],
    measure: Measurer | None,
) -> tuple[Validation, list[Finding]]:
    before, alike = read_validation(relative.validation), Likeness.of(earlier, document)
    if not before.has_own_decisions and before.samples.judged:
        alike = replace(alike, decisions=False)
    is_own = relative.model == name
    keeper = _keeper(connection, relative)
    edit = Edit(
        parent=relative.version,
        parent_model=None if is_own else relative.model,
        figures="none",
        rows_of=keeper if is_own else None,
    )
    carried = _named(still_true(before, alike), edit, alike.terms and bool(relative.validation))
    found = findings_still_true([each for each in inherited if each.code != NOT_VALIDATED], alike)
    if alike.decisions and before.samples.judged:
        return carried.replace(edit=edit.replace(figures="same")), found

    reason = _why_no_rows(before, keeper)
    if keeper and measure and not reason:
        rows = {"rows_model": relative.model, "rows_version": keeper}
        try:
            measured = measure(name=name, document=document.to_json(), **rows)
        except InvalidInputError as error:
            reason = f"It cannot score that version's test rows. {error.faults[0].detail}"
        else:
            known = {each.code for each in found}
            found = [each for each in found if each.code != EDITED_POINTS] + [
                each.model_copy(update={"remedies": ()})
                for each in measured.findings
                if each.code not in known
                and (not alike.scores or each.code in outdated_codes(alike))
            ]
            validation = completed(carried, measured, alike)
            return validation.replace(edit=edit.replace(figures="measured")), found

    edit = edit.replace(figures="ranking" if carried.samples.judged else "none", reason=reason)
    if reason:
        found.append(_not_validated(edit, inherited, alike))
    return carried.replace(edit=edit), found


def _keeper(connection: Connection, relative: Row[Any]) -> int | None:
    """The version that keeps the relative's own test rows, and not those of some older training."""
    keeper = kept_rows.version_holding_test_rows(connection, relative.model, relative.version)
    if keeper is None:
        return None
    kept = registry.version(connection, *keeper, "dataset_id")
    return keeper.version if kept and kept.dataset_id == relative.dataset_id else None


def _why_no_rows(parent: Validation, keeper: int | None) -> str | None:
    """None too for a parent that was never measured, of which no figure is expected."""
    if not parent.samples.judged:
        return parent.edit.reason if parent.edit and keeper is None else None
    if parent.samples.test is None:
        return "That version held out no rows to measure it on."
    if keeper is None:
        return (
            "That version's test rows are no longer kept: its dataset was deleted, or an earlier "
            "release trained it."
        )
    return None


def _not_validated(edit: Edit, inherited: list[Finding], alike: Likeness) -> Finding:
    unchecked = [
        f.code for f in inherited if f.severity == "warning" and f.code in outdated_codes(alike)
    ]
    message = edit.account
    if unchecked:
        message += f" Its warnings {listed(dict.fromkeys(unchecked))} could not be checked again."
    message += " To measure it, validate it on past loans."
    return Finding(code=NOT_VALIDATED, severity="warning", message=message)


def _named(carried: Validation, edit: Edit, same_terms: bool) -> Validation:
    """`comparison` and `carried_from` name versions by their number, which holds in one model."""
    kept = carried.given()
    source = kept.pop("carried_from", None)
    if edit.parent_model:
        kept.pop("comparison", None)
        source = None
    if same_terms:
        kept["carried_from"] = source or edit.parent_name
    return Validation(**kept)


def as_trained(connection: Connection, name: str, document: Document) -> Document | None:
    """The model's version that training wrote, of which `document` is a copy, edited or not."""
    fitted = list(map(parse_document, _of_same_training(connection, name, document).values()))
    alike = (each for each in fitted if each.fingerprint() == document.fingerprint())
    return next(alike, fitted[0] if fitted else None)


def _of_same_training(
    connection: Connection, name: str, document: Document
) -> dict[int, dict[str, Any]]:
    """By version, the stored documents that training wrote from the same data and spec."""
    record = document.training
    if record is None or record.data_hash is None:
        return {}
    fitted = registry.fitted_on(connection, name, record.data_hash)
    return {v: each for v, each in fitted.items() if each["training"].get("spec") == record.spec}


def _with_cutoff_checked(
    connection: Connection, name: str, document: Document, earlier: Document | None
) -> Document:
    """A document that does not say where its baselines were measured is judged by its past."""
    found = stale_cutoff(document, measured_at(document))
    if document.policy.reason_baseline == "cutoff" and measured_at(document) is None:
        origin = as_trained(connection, name, document) or earlier
        if origin and _cutoff_baselines(origin) == _cutoff_baselines(document):
            found = [each for each in origin.findings if each.code == STALE_CUTOFF]
            found = found or stale_cutoff(document, origin.policy.approve_from)
    return document.replace(findings=[*_without_stale_cutoff(document), *found])


def _cutoff_baselines(document: Document) -> list[float | None]:
    return [term.baselines.cutoff for term in document.terms]


def _without_stale_cutoff(document: Document) -> list[Finding]:
    return [finding for finding in document.findings if finding.code != STALE_CUTOFF]


def _with_findings(document: Document, found: list[Finding]) -> Document:
    """The jurisdiction is part of the policy, so its rules are checked afresh."""
    gathered = Findings()
    kept = [finding for finding in found if finding.code not in JURISDICTION_CODES]
    for finding in [*jurisdiction_findings(document), *kept]:
        gathered.add(finding)
    return document.replace(findings=list(gathered))
