"""Reading a request's body within its limit, and decoding it without holding up a score."""

import asyncio
from typing import Any, get_args, get_origin

import anyio.to_thread
from fastapi import Request
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from obligor.api.admission import identify
from obligor.errors import MOST_FAULTS, Fault, InvalidInputError, TooLargeError, pointer
from obligor.model.fail_fast import FEW_VALUES
from obligor.model.parsing import parse
from obligor.service.serving import json_body
from obligor.service.serving.listed_body import ListedBody
from obligor.service.serving.runtime import Runtime
from obligor.settings import Settings

# A body up to this size is cheap to decode whatever it holds.
SMALL_BYTES = 2**14

Listed = tuple[str, type[BaseModel]]


async def read_body(request: Request, *, large: bool) -> bytes:
    """The body, unless it is over its limit or its key was revoked while it was arriving."""
    scope = request.scope
    runtime: Runtime = scope["app"].state.runtime
    if (caller := scope.get("obligor.caller")) is None:
        # Strangers share their places, so one who stalls must not hold any.
        if place := scope.get("obligor.place"):
            place.leave()
        body = await _within(request, SMALL_BYTES, "for one who has not signed in")
        identify(scope, None)
        return body
    if large:
        body = await _within(request, runtime.settings.max_body_bytes, "OBLIGOR_MAX_BODY_BYTES")
    else:
        body = await _within(request, runtime.settings.max_item_bytes, "OBLIGOR_MAX_ITEM_BYTES")
    await runtime.catalog.confirm(caller)
    return body


async def _within(request: Request, limit: int, source: str) -> bytes:
    if limit > (most := request.app.state.runtime.settings.max_body_bytes):
        limit, source = most, "OBLIGOR_MAX_BODY_BYTES"
    chunks, size = [], 0
    declared = header(request.scope, b"content-length")
    while size <= limit and (declared is None or int(declared) <= limit):
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size <= limit and not message.get("more_body"):
            return b"".join(chunks)
    raise TooLargeError(f"The body is over the limit of {limit:,} bytes ({source}).")


async def wait_for_disconnect(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        await asyncio.sleep(0.1)


def header(scope: Scope, name: bytes) -> str | None:
    for key, value in scope["headers"]:
        if key == name:
            return str(value, "latin-1")
    return None


def _listed_in(shape: Any) -> Listed | None:
    """The key and the items' class of a body that is one list of objects, as outcomes are."""
    fields = getattr(shape, "model_fields", {})
    for key, field in fields.items():
        if len(fields) == 1 and get_origin(field.annotation) is list:
            (item,) = get_args(field.annotation)
            return (key, item) if hasattr(item, "model_fields") else None
    return None


def is_listed(shape: Any) -> bool:
    return _listed_in(shape) is not None


async def decoded(runtime: Runtime, body: bytes, shape: Any) -> Any:
    """FastAPI checks a body in the event loop, so a large one is given to it checked already."""
    if len(body) <= SMALL_BYTES and _values_in(body) <= FEW_VALUES:
        return _plain(body, runtime.settings)
    arguments = body, shape, runtime.settings
    return await anyio.to_thread.run_sync(_as_shape, *arguments, limiter=runtime.decodings)


def check_values(text: bytes, settings: Settings) -> None:
    """Before JSON is decoded, which holds the interpreter for as long as it takes."""
    if _values_in(text) > settings.max_body_values:
        raise TooLargeError(
            f"The JSON is over the limit of {settings.max_body_values:,} values, counted by its "
            "commas and opening brackets (OBLIGOR_MAX_BODY_VALUES)."
        )


def _values_in(text: bytes) -> int:
    return sum(map(text.count, b",[{"))


def _plain(body: bytes, settings: Settings) -> Any:
    payload = json_body.decode(body, settings.max_nesting)
    if faults := payload.faults():
        raise InvalidInputError(faults)
    return payload.data


def _as_shape(body: bytes, shape: Any, settings: Settings) -> Any:
    if listed := _listed_in(shape):
        key, item = listed
        items = ListedBody(body, key, settings)
        for _ in items.counting():
            pass
        return {key: _checked(items, key, item)}
    check_values(body, settings)
    data = _plain(body, settings)
    return parse(shape, data) if hasattr(shape, "model_fields") else data


def _checked(items: ListedBody, key: str, shape: type[BaseModel]) -> list[BaseModel]:
    """One by one, since pydantic would go on to find every fault of every item."""
    checked = []
    faults: list[Fault] = []
    for at, item in enumerate(items):
        try:
            if unstorable := item.faults():
                raise InvalidInputError(unstorable)
            checked.append(parse(shape, item.data))
        except InvalidInputError as error:
            faults += error.under(pointer(key, at)).faults
            if len(faults) > MOST_FAULTS:
                break
    if faults:
        raise InvalidInputError(faults)
    return checked
