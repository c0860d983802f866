"""Registering and reading the versions of a model."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError, printable, suggestion
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import Document, parse_document
from obligor.service import lineage
from obligor.store import audit, registry
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation, read_validation

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,79}$"
LARGEST_VERSION = 2**31 - 1

Version = Annotated[int, Field(ge=1, lt=LARGEST_VERSION + 1)]
Origin = Literal["bundled", "imported", "trained"]


@dataclass(frozen=True)
class Provenance:
    """What is stored beside a document."""

    origin: Origin
    created_by: UUID | None
    validation: Validation | None = None
    dataset_id: UUID | None = None
    dataset_sha256: str | None = None
    row_hashes: bytes | None = None
    # Why the version was made.
    note: str | None = None


class ModelState(BaseModel):
    name: str
    latest_version: int
    live_version: int | None
    shadow_version: int | None
    created_at: datetime


class VersionSummary(BaseModel):
    version: int
    recipe: str
    title: str
    note: str | None
    origin: Origin
    live: bool
    shadow: bool
    has_been_live: bool
    dataset_id: UUID | None
    dataset_sha256: str | None
    created_at: datetime
    created_by: str | None


def register(
    connection: Connection,
    name: str,
    document: Document,
    source: Provenance,
    parent: int | None = None,
    measure: lineage.Measurer | None = None,
) -> int:
    """Store `document` as the model's next version. It does not go live."""
    # A version can never be removed, so one that cannot be served must not get in.
    Scorer(document)
    if source.origin == "imported":
        document, inherited = lineage.inherit(connection, name, document, parent, measure)
        source = replace(source, **inherited)
    described = {
        "recipe": document.recipe,
        "title": document.title,
        "fields": document.known_fields(),
        "document": document.to_json(),
        "term_hashes": document.term_hashes(),
        "scoring_hash": document.scoring_hash(),
        "horizon_months": document.horizon_months,
    }
    measured = {"validation": source.validation.to_json() if source.validation else None}
    number = registry.add_version(connection, name, described | vars(source) | measured)
    details = {"version": number, "origin": source.origin, "recipe": document.recipe}
    if edit := source.validation and source.validation.edit:
        details["edited_from"] = edit.parent_name
    audit.record(connection, source.created_by, "version.register", name, details)
    return number


def every_model(connection: Connection) -> list[ModelState]:
    return [ModelState(**row._mapping) for row in registry.every_model(connection)]


def model(connection: Connection, name: str, *, lock: bool = False) -> ModelState:
    row = registry.model(connection, name, lock=lock)
    if row is None:
        known = [other.name for other in registry.every_model(connection)]
        raise NotFoundError(f"There is no model '{printable(name)}'.{suggestion(name, known)}")
    return ModelState(**row._mapping)


def live_version(connection: Connection, name: str) -> int:
    live = model(connection, name).live_version
    if live is None:
        raise NotFoundError(
            f"Model '{name}' has no live version. Promote one: PUT /v1/admin/models/{name}/live."
        )
    return live


def versions(connection: Connection, name: str) -> list[VersionSummary]:
    state = model(connection, name)
    return [
        VersionSummary(
            live=row.version == state.live_version,
            shadow=row.version == state.shadow_version,
            **row._mapping,
        )
        for row in registry.version_summaries(connection, name)
    ]


def stored(connection: Connection, name: str, version: int, *columns: str) -> Row[Any]:
    """The named columns of `store.registry.versions` for one version."""
    row = registry.version(connection, name, version, *columns)
    if row is None:
        latest = model(connection, name).latest_version
        raise NotFoundError(f"Model '{name}' has no version {version}. Its newest is {latest}.")
    return row


def document(connection: Connection, name: str, version: int) -> Document:
    return parse_document(stored(connection, name, version, "document").document)


def validation(connection: Connection, name: str, version: int) -> Validation:
    """What training measured. A version that came as a document has only its findings."""
    row = stored(connection, name, version, "validation", "document")
    if row.validation:
        return read_validation(row.validation)
    return Validation(samples=Samples(), findings=row.document.get("findings", []))
