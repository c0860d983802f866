"""The findings and figures that an edited document takes from its parent, or has measured anew.

Removing `findings` from a document, or renaming the model, must not clear a blocker.
"""

from collections.abc import Callable
from dataclasses import replace

from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.likeness import Likeness
from obligor.model.document import Document, Finding
from obligor.model.reasons.cutoff import STALE_CUTOFF, measured_at, stale_cutoff
from obligor.model.unknowns.limits import BLANK_OVER_LIMIT, limit_findings
from obligor.phrases import listed
from obligor.recipes.points_table.options import NOT_READ
from obligor.service import registry
from obligor.service.versions.carrying import (
    completed,
    findings_still_true,
    outdated_codes,
    still_true,
)
from obligor.service.versions.lineage import Parent
from obligor.service.versions.parents import as_trained, relatives
from obligor.store import kept_rows
from obligor.store.kept_rows import Holder
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import JURISDICTION_CODES, jurisdiction_findings
from obligor.validation.results.edit import Edit
from obligor.validation.results.validation import Validation, read_validation

NOT_VALIDATED = "not_validated"
EDITED_POINTS = "edited_points"
CHOICE_NOT_KEPT = "choice_not_kept"

# Takes the arguments of `service.versions.measuring.run`.
Measurer = Callable[..., Validation]


def inherit(
    connection: Connection,
    name: str,
    document: Document,
    parent: Parent | None,
    measure: Measurer | None,
) -> tuple[Document, Validation | None]:
    """The document with the findings that follow it, and its validation if it has a parent."""
    earlier = registry.document(connection, *parent) if parent else None
    document = _with_cutoff_checked(connection, name, document, earlier)
    if parent is None or earlier is None:
        found = [*document.findings, *blockers_of_relatives(connection, name, document)]
        return _with_findings(document, found), None
    found = [*document.findings, *(f for f in _without_stale_cutoff(earlier) if f.code != NOT_READ)]
    found = [each for each in found if each.code not in (BLANK_OVER_LIMIT, CHOICE_NOT_KEPT)]
    found += limit_findings(document)
    found += blockers_of_relatives(connection, name, document)
    validation, found = _assessed(connection, name, document, earlier, parent, found, measure)
    return _with_findings(document, found), validation


def blockers_of_relatives(connection: Connection, name: str, document: Document) -> list[Finding]:
    """Naming another parent, or another model, is no way to shed a blocker."""
    nearest = {*relatives(connection, document, name)[:1], *relatives(connection, document)[:1]}
    found = (f for each in nearest for f in registry.document(connection, *each).findings)
    return [each for each in found if each.severity == "blocker"]


def _assessed(
    connection: Connection,
    name: str,
    document: Document,
    earlier: Document,
    parent: Parent,
    inherited: list[Finding],
    measure: Measurer | None,
) -> tuple[Validation, list[Finding]]:
    stored = registry.stored(connection, *parent, "validation").validation
    before, alike = read_validation(stored), Likeness.of(earlier, document)
    if not before.has_own_decisions and before.samples.judged:
        alike = replace(alike, decisions=False)
    holder = _holder_of_own_rows(connection, parent)
    edit = Edit(
        parent=parent.version,
        parent_model=None if parent.model == name else parent.model,
        figures="none",
        rows_of=holder and holder.version,
        rows_model=holder.model if holder and holder.model != name else None,
    )
    carried = _named(still_true(before, alike), edit, alike.terms and bool(stored))
    found = findings_still_true([each for each in inherited if each.code != NOT_VALIDATED], alike)
    if alike.decisions and before.samples.judged:
        return carried.replace(edit=edit.replace(figures="same")), found

    reason = _why_no_rows(before, holder)
    if holder and measure and not reason:
        rows = {"rows_model": holder.model, "rows_version": holder.version}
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


def _holder_of_own_rows(connection: Connection, parent: Parent) -> Holder | None:
    """The version that keeps the parent's own test rows, and not those of some older training."""
    if (holder := kept_rows.version_holding_test_rows(connection, *parent)) is None:
        return None
    ours, theirs = (registry.stored(connection, *each, "dataset_id") for each in (parent, holder))
    return holder if ours == theirs else None


def _why_no_rows(parent: Validation, holder: Holder | None) -> str | None:
    """None too for a parent that was never measured, of which no figure is expected."""
    if not parent.samples.judged:
        return parent.edit.reason if parent.edit and holder is None else None
    if parent.samples.test is None:
        return "That version held out no rows to measure it on."
    if holder is None and parent.measured_elsewhere:
        return "That version came in a bundle, which holds no test rows."
    if holder is None:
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
