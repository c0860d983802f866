"""What surrounds every page: the session, the role, the form's token, and errors as pages."""

import contextlib
import hmac
import inspect
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

import orjson
from anyio.to_thread import run_sync
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from obligor.api.admission import identify
from obligor.api.bodies import check_values, read_body
from obligor.api.problems import problem_response
from obligor.api.relay import relay_request
from obligor.api.routing import check_scope
from obligor.api.uploads import received
from obligor.console.once import act_once
from obligor.console.rendering import address, under_prefix
from obligor.console.visit import Visit
from obligor.errors import (
    ForbiddenError,
    InvalidInputError,
    NotFoundError,
    TooLargeError,
    printable,
)
from obligor.service import model_scope, sessions
from obligor.service.permissions import Permission
from obligor.service.registry import LARGEST_VERSION, NAME_PATTERN
from obligor.settings import Settings
from obligor.store.database import OUTAGES

Handler = Callable[..., Response | Awaitable[Response]]
Decorator = Callable[[Handler], Handler]
# The permission that a page needs, or several of which any will do. None if it is open to all.
Access = Permission | tuple[Permission, ...] | None

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Pages show applicants, who must not stay in a browser's cache.
    "Cache-Control": "no-store",
}
_MOST_FIELDS = 100_000
_FORGED = (
    "This form is out of date, or came from another site, so nothing was done. Go back, reload "
    "the page and try again. The console needs cookies."
)


class Pages:
    """The routes of one topic. For `in_reporter`, see `api/relay.py`."""

    def __init__(self, section: str) -> None:
        self.section = section
        self.routes: list[Route] = []

    def get(self, path: str, needs: Access, in_reporter: bool = False) -> Decorator:
        return self._adding(path, {"GET": needs}, "GET" if in_reporter else None)

    def post(self, path: str, needs: Access, in_reporter: bool = False) -> Decorator:
        return self._adding(path, {"POST": needs}, "POST" if in_reporter else None)

    def form(
        self,
        path: str,
        needs: Access,
        to_post: Access = None,
        upload: bool = False,
        in_reporter: bool = False,
    ) -> Decorator:
        """A page that posts to itself, which may need more. Only its GET can be `in_reporter`."""
        by_method = {"GET": needs, "POST": to_post or needs}
        return self._adding(path, by_method, "GET" if in_reporter else None, upload)

    def _adding(
        self, path: str, by_method: dict[str, Access], relayed: str | None, upload: bool = False
    ) -> Decorator:
        needs = {
            method: (each,) if isinstance(each, str) else each or ()
            for method, each in by_method.items()
        }

        def add(handler: Handler) -> Handler:
            page = _Page(path, handler, self.section, needs, upload, relayed)
            route = Route(path, page.respond, methods=list(needs), name=handler.__name__)
            self.routes.append(route)
            return handler

        return add


@dataclass(frozen=True)
class _Page:
    path: str
    handler: Handler
    section: str
    needs: dict[str, tuple[Permission, ...]]
    takes_upload: bool
    reporter_method: str | None

    @property
    def _shapes_models(self) -> bool:
        """Its form may be large, and may change what the catalog holds."""
        return bool({"develop", "approve", "administer"}.intersection(self.needs["POST"]))

    async def respond(self, request: Request) -> Response:
        # The log names a request by its route, which FastAPI sets only for routes of its own kind.
        request.scope["route"] = self
        visit = Visit(request, self.section)
        try:
            response = await self._guarded(visit)
        except Exception as error:
            problem = orjson.loads(problem_response(error).body)
            response = visit.page("error.html", problem["status"], problem=problem)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        if visit.prefix and isinstance(response, HTMLResponse):
            response.body = under_prefix(bytes(response.body).decode(), visit.prefix).encode()
            response.headers["content-length"] = str(len(response.body))
        return response

    async def _guarded(self, visit: Visit) -> Response:
        request = visit.request
        if visit.has_cookie:
            await run_sync(_find_session, visit, limiter=visit.threads)
        identify(request.scope, visit.principal)
        if wanted := self.needs["POST" if visit.posted else "GET"]:
            if visit.principal is None:
                return _to_sign_in(visit)
            visit.principal.require(*wanted)
        _check_address(request)
        named = model_scope.named_in_path(self.path, request.path_params)
        await _check_scope(visit, [*named, *request.query_params.multi_items()])
        if request.method == self.reporter_method and visit.runtime.reporter:
            return await relay_request(visit.runtime.reporter, request)
        if not visit.posted:
            visit.sent = request.query_params.multi_items()
            return await self._handle(visit)

        # Browsers say where a request came from. The token is for those that do not.
        if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
            raise ForbiddenError(_FORGED)
        async with contextlib.AsyncExitStack() as stack:
            await self._receive(visit, stack)
            given = dict(visit.sent).get("csrf", "")
            if not hmac.compare_digest(given.encode(), visit.csrf_token.encode()):
                raise ForbiddenError(_FORGED)
            _check_fields(visit)
            await _check_scope(visit, visit.sent)
            response = await (act_once(visit, self._handle) if wanted else self._handle(visit))
        if self._shapes_models:
            # So that the next page sees this change, without waiting for a notice.
            with contextlib.suppress(*OUTAGES):
                await visit.runtime.catalog.catch_up()
        return response

    async def _receive(self, visit: Visit, stack: contextlib.AsyncExitStack) -> None:
        request, settings = visit.request, visit.runtime.settings
        if self.takes_upload:
            upload = await stack.enter_async_context(received(request, settings.max_upload_bytes))
            visit.upload, visit.sent = upload, upload.fields
        else:
            body = await read_body(request, large=self._shapes_models)
            visit.sent = await run_sync(_fields, body, settings, limiter=visit.threads)

    async def _handle(self, visit: Visit) -> Response:
        arguments: dict[str, Any] = visit.request.path_params
        # A handler that is a coroutine function only makes its coroutine in the thread.
        response = await run_sync(lambda: self.handler(visit, **arguments), limiter=visit.threads)
        return await response if inspect.isawaitable(response) else response


async def _check_scope(visit: Visit, named: list[tuple[str, Any]]) -> None:
    if visit.principal:
        await check_scope(visit.runtime, visit.principal, named)


def _find_session(visit: Visit) -> None:
    with visit.connect() as connection:
        visit.principal = sessions.principal(connection, visit.token)


def _fields(body: bytes, settings: Settings) -> list[tuple[str, str]]:
    try:
        fields = parse_qsl(body.decode(errors="replace"), max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise TooLargeError(f"The form has more than {_MOST_FIELDS:,} fields.") from None
    # Any of them may be read as JSON.
    check_values("".join(text for _, text in fields).encode(), settings)
    return fields


def _to_sign_in(visit: Visit) -> Response:
    if visit.posted:
        return visit.redirect("/", "Your session had ended, so nothing was done. Sign in again.")
    url = visit.request.url
    return visit.redirect(address("/", next=url.path + (f"?{url.query}" if url.query else "")))


def _check_fields(visit: Visit) -> None:
    """PostgreSQL takes no NUL in a text, even to compare it."""
    filename = visit.upload.filename if visit.upload else None
    for name, text in (*visit.sent, ("file name", filename or "")):
        if "\0" in name + text:
            field = printable(name)[:100]
            raise InvalidInputError(f"The field '{field}' holds a NUL. Remove that character.")


def _check_address(request: Request) -> None:
    if "\0" in request.scope["path"] or b"%00" in request.scope["query_string"]:
        raise InvalidInputError("The address holds a NUL. Remove that character.")
    name, version = request.path_params.get("name", "a"), request.path_params.get("version", 1)
    if not re.fullmatch(NAME_PATTERN, name) or not 1 <= version <= LARGEST_VERSION:
        raise NotFoundError("There is no such model or version.")
