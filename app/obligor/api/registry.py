"""Versions of models, and which one is live."""

from typing import Annotated, Any

import anyio.to_thread
from fastapi import Query, Request, Response
from pydantic import BaseModel, Field, StrictInt

from obligor.api.datasets import FILE_BODY
from obligor.api.relay import in_reporter
from obligor.api.routing import (
    Body,
    Caller,
    ModelName,
    RuntimeDep,
    VersionNumber,
    admin_router,
    check_scope,
    needs,
)
from obligor.api.uploads import received
from obligor.model.parsing import parse
from obligor.recipes.points_table.options import CardOptions
from obligor.recipes.points_table.preview import CardPreview
from obligor.service import corrections, registry
from obligor.service.bundles import bundle, unpacking
from obligor.service.policies import editing
from obligor.service.promotion import gate, history
from obligor.service.registry import LARGEST_VERSION
from obligor.service.versions import cards, comparison, listing
from obligor.service.versions.edits import LONGEST_NOTE, Editor
from obligor.validation.results.validation import Validation

router = admin_router("Registry")

_NOTE = "Why the version was made."
_PARENT = "The version that was edited. Left out, it is recognised by its terms or training."
_RIVAL = "By default the live version, or else this one's parent or neighbour."
Note = Annotated[str | None, Query(max_length=LONGEST_NOTE, description=_NOTE)]


class Models(BaseModel):
    models: list[registry.ModelState]


class Versions(BaseModel):
    versions: list[listing.ListedVersion]


class NewVersion(BaseModel):
    model: str
    version: int


class CardQuery(CardOptions):
    note: str | None = Field(None, max_length=LONGEST_NOTE, description=_NOTE)


class CardPreviewQuery(CardOptions):
    dataset: str | None = Field(None, description="An upload to try the card on, by id or name.")


class LiveRequest(Body):
    version: Annotated[StrictInt, Field(ge=1, le=LARGEST_VERSION)]
    override: str | None = Field(
        None,
        max_length=gate.LONGEST_OVERRIDE,
        description="Why the version should go live despite a blocker.",
    )
    reason: str | None = Field(
        None,
        max_length=gate.LONGEST_OVERRIDE,
        description="Why it is promoted or rolled back to, for the record. It overrides nothing.",
    )


class Promotions(BaseModel):
    promotions: list[history.PastPromotion]


@router.get("/models")
@needs("read")
def list_models(runtime: RuntimeDep, caller: Caller) -> Models:
    """Every model, live or not."""
    with runtime.database.connect() as connection:
        return Models(models=registry.every_model(connection, caller.models))


@router.get("/models/{name}/versions")
@needs("read")
@in_reporter
def list_versions(name: ModelName, runtime: RuntimeDep) -> Versions:
    """Each with its note, Gini, approval rate and what changed."""
    with runtime.database.connect() as connection:
        return Versions(versions=listing.versions(connection, name))


@router.post("/models/{name}/versions", status_code=201)
@needs("develop")
def import_version(
    name: ModelName,
    document: dict[str, Any],
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
    parent: Annotated[int | None, Query(ge=1, le=LARGEST_VERSION, description=_PARENT)] = None,
    note: Note = None,
) -> NewVersion:
    """Register a model document, or a bundle, as the next version. It does not go live.

    In its policy, `approval_rate` and an optional `decline_rate` may stand for the thresholds.
    An edited copy of a version is measured on that version's test rows, while they are kept.
    """
    editor = Editor(runtime, caller.id)
    if bundle.is_bundle(document):
        version = unpacking.save(editor, name, bundle.read(document), parent, note)
    else:
        with runtime.database.connect() as connection:
            checked = editing.read_document(connection, name, document)
        version = editor.save(name, checked, parent, note)
    response.headers["Location"] = f"/v1/admin/models/{name}/versions/{version}"
    return NewVersion(model=name, version=version)


@router.post("/models/{name}/cards", status_code=201, openapi_extra={"requestBody": FILE_BODY})
@needs("develop")
async def import_card(
    name: ModelName,
    query: Annotated[CardQuery, Query()],
    request: Request,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> cards.SavedCard:
    """Register a spreadsheet of input, band and points as the next version. It does not go live."""
    async with received(
        request, runtime.settings.max_body_bytes, "OBLIGOR_MAX_BODY_BYTES"
    ) as upload:
        asked = parse(CardQuery, dict(upload.fields) | query.to_json())
        options = CardOptions(**asked.model_dump(exclude={"note"}))
        arguments = Editor(runtime, caller.id), name, upload.path, options, asked.note
        saved = await anyio.to_thread.run_sync(cards.import_card, *arguments)
    response.headers["Location"] = f"/v1/admin/models/{name}/versions/{saved.version}"
    return saved


@router.post("/card-previews", openapi_extra={"requestBody": FILE_BODY})
@needs("develop")
async def preview_card(
    query: Annotated[CardPreviewQuery, Query()],
    request: Request,
    runtime: RuntimeDep,
    caller: Caller,
) -> CardPreview:
    """Show a points table as it would be read. Nothing is saved."""
    async with received(
        request, runtime.settings.max_body_bytes, "OBLIGOR_MAX_BODY_BYTES"
    ) as upload:
        asked = parse(CardPreviewQuery, dict(upload.fields) | query.to_json())
        await check_scope(runtime, caller, [("dataset", asked.dataset)])
        options = CardOptions(**asked.model_dump(exclude={"dataset"}))
        arguments = runtime, upload.path, options, asked.dataset
        return (await anyio.to_thread.run_sync(cards.read, *arguments))[1]


@router.post("/models/{name}/versions/{version}/correction", status_code=201)
@needs("develop")
def correct_version(
    name: ModelName, version: VersionNumber, runtime: RuntimeDep, caller: Caller, response: Response
) -> NewVersion:
    """Register a copy of a format 1 version that rewards no blank and gives no false reason.

    It does not go live. A version with nothing to correct gives 409.
    """
    number = corrections.correct(name, version, Editor(runtime, caller.id))
    response.headers["Location"] = f"/v1/admin/models/{name}/versions/{number}"
    return NewVersion(model=name, version=number)


@router.get("/models/{name}/versions/{version}")
@needs("read")
@in_reporter
def get_document(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> dict[str, Any]:
    """The model document. Posting it back gives a version with identical answers."""
    with runtime.database.connect() as connection:
        return dict(registry.stored(connection, name, version, "document").document)


@router.get("/models/{name}/versions/{version}/validation", response_model_exclude_unset=True)
@needs("read")
@in_reporter
def get_validation(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> Validation:
    """What training measured. A version that came as a document has only its findings."""
    with runtime.database.connect() as connection:
        return registry.validation(connection, name, version)


@router.get("/models/{name}/versions/{version}/comparison")
@needs("read")
@in_reporter
def compare_versions(
    name: ModelName,
    version: VersionNumber,
    runtime: RuntimeDep,
    other: Annotated[
        int | None, Query(alias="with", ge=1, le=LARGEST_VERSION, description=_RIVAL)
    ] = None,
) -> comparison.VersionComparison:
    """What differs between two versions, and both on the same test rows and logged applicants."""
    with runtime.database.connect() as connection:
        return comparison.compare(connection, name, version, other)


@router.get("/models/{name}/versions/{version}/promotions")
@needs("read")
def list_promotions(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> Promotions:
    """Each time that the version went live or was replaced: who, why, and what was overridden."""
    with runtime.database.connect() as connection:
        return Promotions(promotions=history.of_version(connection, name, version))


@router.put("/models/{name}/live")
@needs("approve")
def set_live_version(
    name: ModelName, body: LiveRequest, runtime: RuntimeDep, caller: Caller
) -> gate.Promotion:
    """Promote a version, or roll back to one. A blocker gives 409 unless overridden."""
    request = gate.PromotionRequest(model=name, **dict(body))
    return runtime.transact(gate.promote, runtime.settings, caller, request, runtime)
