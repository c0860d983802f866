"""The one function that makes a version, however its card came about."""

from dataclasses import dataclass, field, replace
from typing import Literal
from uuid import UUID

from sqlalchemy import Connection

from obligor.model.applicant.scorer import Scorer
from obligor.model.choices import OF_COLUMNS, ON_SCALE, SAFEGUARDS, Choice, choices_of
from obligor.model.document import Document, Finding
from obligor.phrases import joined
from obligor.service import registry
from obligor.service.versions import inherited_findings, lineage, parents
from obligor.service.versions.arrival import Arrival
from obligor.service.versions.inherited_findings import CHOICE_NOT_KEPT, Measurer
from obligor.service.versions.lineage import Lineage, Parent
from obligor.store import audit
from obligor.store import registry as stored_registry
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import JURISDICTION_CODES
from obligor.validation.results.validation import Validation

_LAYOUTS: tuple[Literal["panel", "ledger"], ...] = ("panel", "ledger")


@dataclass(frozen=True)
class TrainingData:
    """The data behind a version, which an edited copy shares."""

    dataset_id: UUID | None = None
    dataset_sha256: str | None = None
    row_hashes: bytes | None = None


@dataclass(frozen=True)
class Brought:
    """What a bundle holds besides a document and its validation."""

    record: Arrival
    lineage: Lineage


@dataclass(frozen=True)
class VersionRequest:
    origin: registry.Origin
    created_by: UUID | None
    # Why the version was made.
    note: str | None = None
    # The version that was edited, validated or calibrated. Left out of an import, it is guessed.
    parent: Parent | None = None
    # For a new fit: its parent, and the choices that went into its spec.
    refit: Lineage | None = None
    validation: Validation | None = None
    data: TrainingData = field(default_factory=TrainingData)
    # Measures an imported copy on its parent's test rows.
    measure: Measurer | None = None
    brought: Brought | None = None


def make_version(connection: Connection, name: str, card: Document, request: VersionRequest) -> int:
    """Store `card` as the model's next version, with its parent and its choices. It is not live."""
    # A version can never be removed, so one that cannot be served must not get in.
    Scorer(card)
    line = request.refit or _lineage_of_copy(connection, name, card, request)
    if request.refit:
        card = _with_layouts(connection, card, line)
        card = with_findings(card, _not_kept(connection, name, card, line))
    elif request.brought:
        line = _lineage_of_bundle(request.brought.lineage, line, request.parent)
        known = inherited_findings.blockers_of_relatives(connection, name, card)
        # Those are of a relative's own policy, and the gate checks this one's afresh.
        card = with_findings(card, [f for f in known if f.code not in JURISDICTION_CODES])
    elif request.origin == "imported":
        card, validation = inherited_findings.inherit(
            connection, name, card, line.parent, request.measure
        )
        request = replace(request, validation=validation, data=_data_of(connection, line.parent))
    validation = request.validation and request.validation.replace(findings=card.findings)
    parent_model, parent_version = line.parent or (None, None)
    columns = {
        "origin": request.origin,
        "created_by": request.created_by,
        "note": request.note,
        "parent_model": parent_model,
        "parent_version": parent_version,
        "lineage": line.model_dump(mode="json"),
        "validation": validation and validation.to_json(),
        "arrival": request.brought and request.brought.record.to_json(),
        "recipe": card.recipe,
        "title": card.title,
        "fields": card.known_fields(),
        "document": card.to_json(),
        "term_hashes": card.term_hashes(),
        "scoring_hash": card.scoring_hash(),
        "horizon_months": card.horizon_months,
    }
    number = stored_registry.add_version(connection, name, columns | vars(request.data))
    details = {"version": number, "origin": request.origin, "recipe": card.recipe}
    if request.brought:
        source = request.brought.record.history[-1]
        details["bundle_of"] = f"version {source.version} of {source.model}"
    elif validation and validation.edit:
        details["edited_from"] = validation.edit.parent_name
    audit.record(connection, request.created_by, "version.register", name, details)
    return number


def with_findings(document: Document, more: list[Finding]) -> Document:
    findings = Findings()
    for finding in [*more, *document.findings]:
        findings.add(finding)
    return document.replace(findings=list(findings)) if more else document


def _lineage_of_copy(
    connection: Connection, name: str, card: Document, request: VersionRequest
) -> Lineage:
    parent = request.parent
    if parent is None and request.origin != "bundled":
        parent = parents.guess(connection, name, card, request.created_by)
    if parent is None:
        return lineage.of_document(card)
    before, line = registry.document(connection, *parent), lineage.of_version(connection, *parent)
    edited = line.edited(before, card, "edit" if request.parent else "guess")
    return Lineage(parent=parent, history=edited.history, settings=edited.settings)


def _lineage_of_bundle(brought: Lineage, as_copy: Lineage, named: Parent | None) -> Lineage:
    """To name a parent is to remove on purpose whatever safeguards of it the bundle lacks."""
    removed = {c: x for c, x in as_copy.history if c.kind in SAFEGUARDS and x.value is None}
    return brought.updated(removed if named else {}).model_copy(update={"parent": as_copy.parent})


def _data_of(connection: Connection, parent: Parent | None) -> TrainingData:
    if parent is None:
        return TrainingData()
    return TrainingData(*registry.stored(connection, *parent, *vars(TrainingData())))


def _with_layouts(connection: Connection, card: Document, line: Lineage) -> Document:
    """A model that is retrained from the log must still read the lender's panels and ledgers."""
    earlier = registry.document(connection, *line.parent).training if line.parent else None
    if card.training is None or earlier is None:
        return card
    lost = [key for key in _LAYOUTS if key in line.settings and not card.training.layout(key)]
    layouts = {key: earlier.layout(key) or line.settings[key] for key in lost}
    training = card.training.model_copy(update={"layouts": layouts})
    return card.replace(training=training) if layouts else card


def _not_kept(connection: Connection, name: str, card: Document, line: Lineage) -> list[Finding]:
    """Names each choice that the parent or the live version has, nobody removed, and this lacks."""
    live = registry.live_if_any(connection, name)
    sources = filter(None, [line.parent, Parent(name, live) if live else None])
    earlier = {c for each in sources for c in choices_of(registry.document(connection, *each))}
    kept = {*choices_of(card), *(Choice.of_column("reasons", t.effect.input) for t in card.terms)}
    chosen = line.chosen

    def was_replaced(choice: Choice) -> bool:
        """By a later choice on the card's own scale."""
        own = chosen.get(Choice.of_policy(choice.kind, card.scale))
        return choice.kind in ON_SCALE and own is not None and own.at > chosen[choice].at

    lost = [c for c in line.choices if c in earlier and c not in kept and not was_replaced(c)]
    causes = {
        "The data lacks a column that is needed": [
            c for c in lost if c.kind == "rules" and not c.is_on_scale
        ],
        "The scale is another": [c for c in lost if c.is_on_scale],
        "The card does not read every column that it did": [
            c for c in lost if c.kind in OF_COLUMNS
        ],
    }
    return [
        Finding(
            code=CHOICE_NOT_KEPT,
            severity="note" if choices[0].kind in OF_COLUMNS else "warning",
            message=f"{cause}, so this version does not keep "
            f"{joined(list(map(str, choices)), 200)}. A later version will, where it can.",
        )
        for cause, choices in causes.items()
        if choices
    ]
