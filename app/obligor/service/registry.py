"""Reading the versions of a model."""

from collections.abc import Set
from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError, printable, suggestion
from obligor.model.document import Document, parse_document
from obligor.store import keys, registry
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation, read_validation

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,79}$"
LARGEST_VERSION = 2**31 - 1

Version = Annotated[int, Field(ge=1, lt=LARGEST_VERSION + 1)]
Origin = Literal["bundled", "imported", "trained"]


class ModelState(BaseModel):
    name: str
    latest_version: int
    live_version: int | None
    shadow_version: int | None
    shadow_share: float | None = Field(
        None, description="The share of applicants for whom the challenger decides, if any."
    )
    shadow_by: str | None = Field(None, description="The field by which they are chosen.")
    split_id: SkipJsonSchema[int | None] = Field(None, exclude=True)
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
    parent_version: int | None = Field(
        None, description="The version that it was made from. Releases before 0.3.0 recorded none."
    )
    parent_model: str | None = Field(None, description="The model of `parent_version`.")


def every_model(connection: Connection, among: Set[str] | None = None) -> list[ModelState]:
    rows = registry.every_model(connection)
    return [ModelState(**row._mapping) for row in rows if among is None or row.name in among]


def model(connection: Connection, name: str, *, lock: bool = False) -> ModelState:
    row = registry.model(connection, name, lock=lock)
    if row is None:
        # A name to which a key is held is no slip, and that key must learn of no other.
        is_held = any(name in (key.models or ()) for key in keys.unrevoked(connection))
        known = [] if is_held else [other.name for other in registry.every_model(connection)]
        raise NotFoundError(f"There is no model '{printable(name)}'.{suggestion(name, known)}")
    return ModelState(**row._mapping)


def live_if_any(connection: Connection, name: str) -> int | None:
    """None too for a model that does not exist yet."""
    state = registry.model(connection, name)
    return state.live_version if state else None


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
