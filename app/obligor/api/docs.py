"""The OpenAPI document, with an operation for each live model, and Swagger UI with no CDN."""

import re
from importlib.resources import files
from typing import Any

import anyio.to_thread
import orjson
from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles

from obligor.api.addresses import prefix_of
from obligor.api.examples import REQUEST_EXAMPLES
from obligor.api.routing import RuntimeDep, authenticate
from obligor.api.scoring import request_schema
from obligor.model.json_schema import example_of, input_schema
from obligor.service.serving.cache import ServedModel

_ASSETS = "/docs/assets"
_SCORE = "/v1/models/{name}/score"
_MODELS_TAG = "Live models"
_TWIN = re.compile(rb"(#/components/schemas/\w+)-(?:Input|Output)")


class DocumentedApi(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = _with_twins_merged(super().openapi())
        return self.openapi_schema


def _with_twins_merged(document: dict[str, Any]) -> dict[str, Any]:
    """Pydantic writes a type that holds itself, such as a condition, once in and once out."""
    merged: dict[str, bytes] = {}
    for name, schema in document["components"]["schemas"].items():
        written = _TWIN.sub(rb"\1", orjson.dumps(schema))
        if merged.setdefault(name.partition("-")[0], written) != written:
            return document
    renamed: dict[str, Any] = orjson.loads(_TWIN.sub(rb"\1", orjson.dumps(document)))
    renamed["components"]["schemas"] = {name: orjson.loads(each) for name, each in merged.items()}
    return renamed


def add_docs(app: FastAPI, is_open: bool) -> None:
    @app.get("/openapi.json", include_in_schema=False)
    async def openapi(request: Request, runtime: RuntimeDep) -> Response:
        models = list(runtime.catalog.models.values())
        if not is_open:
            caller = await authenticate(runtime, request.scope)
            models = [model for model in models if caller.may_use(model.name)]
        document = await anyio.to_thread.run_sync(
            lambda: with_models(fixed_document(app), models), limiter=runtime.decodings
        )
        if server := prefix_of(request.scope) or ("relative" in request.query_params and "./"):
            document["servers"] = [{"url": server}]
        return Response(orjson.dumps(document), media_type="application/json")

    if not is_open:
        return

    @app.get("/docs", include_in_schema=False)
    async def swagger_ui(request: Request) -> Response:
        # Relative addresses, which still hold behind a proxy that adds a prefix without saying so.
        root = ".." if request.scope["raw_path"].endswith(b"/") else "."
        return get_swagger_ui_html(
            openapi_url=f"{root}/openapi.json?relative",
            title="Obligor API",
            swagger_js_url=f"{root}{_ASSETS}/swagger-ui-bundle.js",
            swagger_css_url=f"{root}{_ASSETS}/swagger-ui.css",
            swagger_favicon_url=f"{root}{_ASSETS}/favicon.png",
            swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        )

    app.mount(_ASSETS, StaticFiles(directory=str(files("fastapi_offline") / "static")))


def fixed_document(app: FastAPI) -> dict[str, Any]:
    """The part of the OpenAPI document that is the same for every installation."""
    document = app.openapi()
    for operation in (each for path in document["paths"].values() for each in path.values()):
        if (example := REQUEST_EXAMPLES.get(operation["operationId"])) is not None:
            operation["requestBody"]["content"]["application/json"]["example"] = example
    schemes = {"key": {"type": "http", "scheme": "bearer", "description": "An API key."}}
    return document | {
        "components": document["components"] | {"securitySchemes": schemes},
        "security": [{"key": []}],
    }


def with_models(document: dict[str, Any], models: list[ServedModel]) -> dict[str, Any]:
    generic = document["paths"][_SCORE]["post"]
    paths = {
        _SCORE.format(name=model.name): {"post": _operation(generic, model)} for model in models
    }
    return document | {"paths": paths | document["paths"]}


def _operation(generic: dict[str, Any], model: ServedModel) -> dict[str, Any]:
    """It is shown without a key, so it holds nothing that was learnt from data."""
    document = model.champion.document
    content = {
        "schema": request_schema(input_schema(document, public=True)),
        "example": {"reference": "example-1", "applicant": example_of(document)},
    }
    return generic | {
        "tags": [_MODELS_TAG],
        "summary": document.title or model.name,
        "operationId": f"score_with_{model.name}",
        "parameters": [each for each in generic["parameters"] if each["in"] != "path"],
        "requestBody": {"required": True, "content": {"application/json": content}},
    }
