"""What a scoring client may read: the live models, and its own decisions."""

from typing import Any
from uuid import UUID

import orjson
from fastapi import Response
from pydantic import BaseModel, Field

from obligor.api.answers import RecordedDecision
from obligor.api.routing import Caller, ModelName, RuntimeDep, needs, scorer_router
from obligor.model.json_schema import example_of, input_schema
from obligor.service import decisions
from obligor.service.serving.cache import ServedModel

router = scorer_router("Scoring")


class LiveModel(BaseModel):
    name: str
    version: int
    recipe: str
    title: str


class LiveModels(BaseModel):
    models: list[LiveModel]


class LiveModelDetail(LiveModel):
    description: str
    horizon_months: int | None
    inputs: dict[str, Any] = Field(description="The applicant, as JSON Schema.")
    example: dict[str, Any] = Field(description="A made-up applicant.")
    scale: dict[str, Any]


@router.get("/models")
@needs("score", "read")
async def list_live_models(runtime: RuntimeDep, caller: Caller) -> LiveModels:
    live = runtime.catalog.models.values()
    return LiveModels(models=[_summary(model) for model in live if caller.may_use(model.name)])


@router.get("/models/{name}")
@needs("score", "read")
async def get_live_model(name: ModelName, runtime: RuntimeDep) -> LiveModelDetail:
    model = await runtime.catalog.model(name)
    document = model.champion.document
    return LiveModelDetail(
        **dict(_summary(model)),
        description=document.description,
        horizon_months=document.horizon_months,
        inputs=input_schema(document),
        example=example_of(document),
        scale=document.scale.to_json(),
    )


@router.get("/decisions/{id}", response_model=RecordedDecision)
@needs("score")
def get_decision(id: UUID, runtime: RuntimeDep, caller: Caller) -> Response:
    """The answer as it was given, its applicant and reviews. A scorer key sees its own name's."""
    with runtime.database.connect() as connection:
        decision = decisions.get(connection, caller, id)
    return Response(orjson.dumps(decision, option=orjson.OPT_UTC_Z), media_type="application/json")


def _summary(model: ServedModel) -> LiveModel:
    document = model.champion.document
    return LiveModel(
        name=model.name,
        version=model.champion.version,
        recipe=document.recipe,
        title=document.title,
    )
