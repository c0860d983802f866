"""Routers whose routes check the key first, and then read their body within bounds."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, ClassVar, TypeVar

from fastapi import APIRouter, Depends, Path, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.types import Scope

from obligor.api.admission import identify
from obligor.api.bodies import decoded, header, is_listed, read_body
from obligor.api.problems import MEDIA_TYPE
from obligor.api.relay import relay_request
from obligor.errors import InvalidInputError, UnauthorizedError
from obligor.model.parsing import Strict
from obligor.service import model_scope
from obligor.service.keys import Principal
from obligor.service.permissions import Permission
from obligor.service.registry import LARGEST_VERSION, NAME_PATTERN
from obligor.service.serving.runtime import Runtime
from obligor.store.database import OUTAGES

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class Body(Strict):
    """The base of request bodies. An unknown key is an error that suggests the nearest."""


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


async def _caller(request: Request) -> Principal:
    caller: Principal = request.scope["obligor.caller"]
    return caller


RuntimeDep = Annotated[Runtime, Depends(_runtime)]
Caller = Annotated[Principal, Depends(_caller)]
ModelName = Annotated[str, Path(pattern=NAME_PATTERN, examples=["card-default"])]
VersionNumber = Annotated[int, Path(ge=1, le=LARGEST_VERSION, examples=[1])]


def bearer_token(scope: Scope) -> str:
    scheme, _, token = (header(scope, b"authorization") or "").partition(" ")
    if scheme.lower() != "bearer" or not token.strip():
        raise UnauthorizedError("Send your key in the header `Authorization: Bearer KEY`.")
    return token.strip()


def needs(*any_of: Permission) -> Callable[[Endpoint], Endpoint]:
    """Names the permission that a route needs. A route without one cannot be added."""

    def mark(endpoint: Endpoint) -> Endpoint:
        endpoint.needs = any_of  # type: ignore[attr-defined]
        return endpoint

    return mark


async def authenticate(runtime: Runtime, scope: Scope, *any_of: Permission) -> Principal:
    caller: Principal | None = scope.get("obligor.caller")
    if caller is None:
        caller = await runtime.catalog.principal(bearer_token(scope))
        if caller is None:
            raise UnauthorizedError("The key is unknown, or has been revoked.")
        identify(scope, caller)
    caller.require_unexpired()
    if any_of:
        caller.require(*any_of)
    return caller


async def check_scope(runtime: Runtime, caller: Principal, named: list[tuple[str, Any]]) -> None:
    """`named` are a request's fields, any of which may name a model or something of one."""

    def check() -> None:
        with runtime.database.connect() as connection:
            model_scope.check(connection, caller, named)

    if caller.models is not None and named:
        await asyncio.to_thread(check)


class _JsonRequest(Request):
    """A request whose body has been read and decoded already, whatever its Content-Type said."""

    def __init__(self, request: Request, body: bytes, data: Any) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._read, self._data = body, data

    async def body(self) -> bytes:
        return self._read

    async def json(self) -> Any:
        return self._data


class ScorerRoute(APIRoute):
    is_under_admin: ClassVar[bool] = False

    def get_route_handler(self) -> Handler:
        handler = super().get_route_handler()
        field = self.body_field
        takes_json = field is not None and not isinstance(field.field_info, params.Form)
        shape = field.field_info.annotation if field else None
        wanted: tuple[Permission, ...] = self.endpoint.needs  # type: ignore[attr-defined]
        large = self.is_under_admin or is_listed(shape)
        in_reporter = hasattr(self.endpoint, "in_reporter")

        async def guarded(request: Request) -> Response:
            runtime = await _runtime(request)
            caller = await authenticate(runtime, request.scope, *wanted)
            if "\0" in request.scope["path"] or b"%00" in request.scope["query_string"]:
                raise InvalidInputError("The URL holds a NUL. Remove that character.")
            named = model_scope.named_in_path(self.path, request.path_params)
            await check_scope(runtime, caller, [*named, *request.query_params.multi_items()])
            if in_reporter and runtime.reporter:
                return await relay_request(runtime.reporter, request)
            if takes_json:
                body = await read_body(request, large=large)
                data = await decoded(runtime, body, shape) if body else None
                if isinstance(data, dict | BaseModel):
                    await check_scope(runtime, caller, list(dict(data).items()))
                request = _JsonRequest(request, body, data)
            response = await handler(request)
            if self.is_under_admin and request.method != "GET":
                # So that the caller's next request sees this change, without waiting for a notice.
                with contextlib.suppress(*OUTAGES):
                    await runtime.catalog.catch_up()
            return response

        return guarded


class AdminRoute(ScorerRoute):
    is_under_admin = True


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"content": content} for status in statuses}


def scorer_router(tag: str, route_class: type[APIRoute] = ScorerRoute) -> APIRouter:
    """Routes under /v1, for a lender's other systems."""
    responses = problem_responses(401, 403, 404, 409, 413, 422, 503)
    return APIRouter(prefix="/v1", tags=[tag], route_class=route_class, responses=responses)


def admin_router(tag: str) -> APIRouter:
    """Routes under /v1/admin, for those who make and watch the models."""
    responses = problem_responses(401, 403, 404, 409, 413, 422, 503)
    return APIRouter(prefix="/v1/admin", tags=[tag], route_class=AdminRoute, responses=responses)
