"""The scoring routes.

They read the request by hand and answer with the very bytes that were recorded. The model, not a
pydantic class, says what a valid applicant is, and FastAPI's parameter handling would cost more
than the scoring does.
"""

import asyncio
from typing import Any

import anyio.to_thread
import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute

from obligor.api.answers import Answer, BatchAnswer, WhatIfAnswer
from obligor.api.bodies import SMALL_BYTES, header, read_body
from obligor.api.routing import Handler, authenticate, scorer_router
from obligor.errors import InvalidInputError
from obligor.service.registry import LARGEST_VERSION
from obligor.service.serving import idempotency, json_body, requests, scoring
from obligor.service.serving.runtime import Runtime

_NAME = {
    "name": "name",
    "in": "path",
    "required": True,
    "schema": {"type": "string", "examples": ["card-default"]},
}
_VERSION = {
    "name": "version",
    "in": "query",
    "description": "A version that has been live. A request that gives one is in no split.",
    "schema": {"type": "integer", "minimum": 1, "maximum": LARGEST_VERSION},
}
_IDEMPOTENCY_KEY = {
    "name": idempotency.HEADER,
    "in": "header",
    "description": "A repeat gets the first answer, and records nothing new.",
    "schema": {"type": "string", "minLength": 1, "maxLength": idempotency.LONGEST_KEY},
}


class DirectRoute(APIRoute):
    """A route whose endpoint takes the request alone, and checks the key itself."""

    def get_route_handler(self) -> Handler:
        return self.endpoint


router = scorer_router("Scoring", DirectRoute)


def request_schema(applicant: dict[str, Any]) -> dict[str, Any]:
    reference = {
        "type": ["string", "integer", "null"],
        "maxLength": requests.LONGEST_REFERENCE,
        "description": "Your own name for the application. It comes back as text.",
    }
    context = {
        "description": f"Any JSON of up to {requests.LARGEST_CONTEXT:,} bytes. It is kept and "
        "erased with the applicant, and never scored."
    }
    unknown_fields = {
        "enum": [*requests.UNKNOWN_FIELDS, None],
        "description": "With `context`, fields that no version knows are moved there.",
    }
    return {
        "type": "object",
        "properties": {
            "reference": reference,
            "applicant": applicant,
            "context": context,
            "unknown_fields": unknown_fields,
        },
        "required": ["applicant"],
        "additionalProperties": False,
    }


def _documented(schema: dict[str, Any], *parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameters": [_NAME, _VERSION, *parameters],
        "requestBody": {"required": True, "content": {"application/json": {"schema": schema}}},
    }


_REQUEST = request_schema({"type": "object", "description": "See GET /v1/models/{name}."})
_BATCH = {
    "type": "object",
    "properties": {"requests": {"type": "array", "items": _REQUEST}},
    "required": ["requests"],
    "additionalProperties": False,
}


@router.post(
    "/models/{name}/score",
    response_model=Answer,
    openapi_extra=_documented(_REQUEST, _IDEMPOTENCY_KEY),
)
async def score(request: Request) -> Response:
    """Score one applicant. The answer is in the decision log before it is sent."""
    runtime, call, body = await _read(request)
    payload = json_body.decode(body, runtime.settings.max_nesting)
    return _response(await scoring.score(runtime, call, payload))


@router.post(
    "/models/{name}/score-batch",
    response_model=BatchAnswer,
    openapi_extra=_documented(_BATCH, _IDEMPOTENCY_KEY),
)
async def score_batch(request: Request) -> Response:
    """Score many applicants, in order. A bad request gets an error in its own place."""
    return _response(await scoring.score_batch(*await _read(request, large=True)))


@router.post(
    "/models/{name}/what-if", response_model=WhatIfAnswer, openapi_extra=_documented(_REQUEST)
)
async def what_if(request: Request) -> Response:
    """The smallest changes to changeable inputs that reach approval. Nothing is recorded."""
    runtime, call, body = await _read(request)
    payload = json_body.decode(body, runtime.settings.max_nesting)
    found = await anyio.to_thread.run_sync(
        scoring.what_if,
        call.model,
        payload,
        runtime.settings.what_if_budget,
        limiter=runtime.searches,
    )
    return _response(scoring.Reply(orjson.dumps(found)))


async def _read(request: Request, large: bool = False) -> tuple[Runtime, scoring.Call, bytes]:
    scope = request.scope
    runtime: Runtime = scope["app"].state.runtime
    caller = await authenticate(runtime, scope, "score")
    caller.require_model(scope["path_params"]["name"])
    version = _pinned_version(request) if scope["query_string"] else None
    key = header(scope, b"idempotency-key")
    if key is not None and not 0 < len(key) <= idempotency.LONGEST_KEY:
        raise InvalidInputError.at(
            f"/header/{idempotency.HEADER}", f"Expected 1 to {idempotency.LONGEST_KEY} characters."
        )
    body = await read_body(request, large=large)
    if not large and len(body) > SMALL_BYTES:
        # One in each turn of the event loop, or a flood of them would make the turns long.
        async with runtime.long_request_turn:
            await asyncio.sleep(0)
    model = await runtime.catalog.model(scope["path_params"]["name"], version)
    return runtime, scoring.Call(caller, model, version, key), body


def _pinned_version(request: Request) -> int | None:
    # A misspelt `version` would otherwise be answered, silently, by the live one.
    if request.query_params.keys() - {"version"}:
        raise InvalidInputError.at("/query", "The only parameter is `version`.")
    text = request.query_params.get("version")
    if text is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) <= 10) or not (
        1 <= int(text) <= LARGEST_VERSION
    ):
        raise InvalidInputError.at("/query/version", "Expected a whole number from 1.")
    return int(text)


def _response(reply: scoring.Reply) -> Response:
    headers = {"Idempotent-Replayed": "true"} if reply.replayed else None
    return Response(reply.body, headers=headers, media_type="application/json")
