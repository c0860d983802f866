"""What surrounds every request: its id, admission, the last word on errors, its log and count."""

import asyncio
import contextlib
import logging
import os
import random
import re
import sys
import time
from http import HTTPMethod

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from obligor import logs
from obligor.api import addresses, scoring
from obligor.api.admission import Lane, Place, identify
from obligor.api.bodies import header
from obligor.api.problems import problem_response
from obligor.service.serving.runtime import Runtime

_GIVEN_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)
_METHODS = frozenset(HTTPMethod.__members__)
_PROBES = frozenset({"/healthz", "/readyz"})
# Finding a key or a person and revoking their access, in the API and in the console.
_URGENT = re.compile(
    r"GET /(v1/admin|console)/keys|DELETE /v1/admin/keys/[^/]+|POST /console/keys/[^/]+/revoke"
    r"|GET /v1/admin/people|DELETE /v1/admin/people/[^/]+/sessions"
    r"|POST /console/people/[^/]+/end-sessions"
)
# The way in for an admin who has no session yet. `/?next=` is the sign-in page.
_SIGNING_IN = re.compile(
    r"GET /\?next=.*|POST /console/sign-in\?.*|GET /console/sso(/callback)?\?.*"
)


class Gateway:
    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        settings = runtime.settings
        self._app = app
        self._root_path = settings.root_path
        self._catalog, self._metrics = runtime.catalog, runtime.metrics
        self._access_log = _AccessLog()
        # Separate lanes, so that a flood of one kind leaves room for the others.
        single, bulk = Lane(settings.max_scoring_requests), Lane(settings.max_bulk_requests)
        self._other, self._probes = Lane(settings.max_other_requests), Lane(sys.maxsize)
        self._urgent = Lane(settings.max_other_requests)
        self._direct = [
            (route, single if route.endpoint is scoring.score else bulk)
            for route in scoring.router.routes
            if isinstance(route, APIRoute)
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0
        scope = addresses.as_routed(scope, self._root_path)
        given = header(scope, b"x-request-id")
        request_id = given if given and _GIVEN_ID.fullmatch(given) else random.randbytes(8).hex()
        logs.request_id.set(request_id)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                ]
                if not scope.get("obligor.caller"):
                    # Strangers share their places, so one who reads slowly must not keep any.
                    scope["obligor.place"].leave()
                if status != 200:
                    addresses.prefix_location(scope, message)
            await send(message)

        try:
            await self._admit(scope, receive, send_marked)
        except Exception as error:
            if status:
                raise
            await problem_response(error)(scope, receive, send_marked)
        finally:
            self._account(scope, request_id, status, time.perf_counter() - began)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        route, lane = self._direct_route(scope)
        place = scope["obligor.place"] = Place(lane)
        scheme, _, secret = (header(scope, b"authorization") or "").partition(" ")
        is_bearer = scheme.lower() == "bearer"
        identify(scope, self._catalog.known_principal(secret.strip()) if is_bearer else None)
        try:
            response = await route.endpoint(Request(scope, receive)) if route else self._app
            await response(scope, receive, send)
        finally:
            place.leave()

    def _direct_route(self, scope: Scope) -> tuple[APIRoute | None, Lane]:
        """The scoring routes need none of FastAPI's middleware, nor its search of all routes."""
        if scope["method"] == "POST":
            for route, lane in self._direct:
                if match := route.path_regex.match(scope["path"]):
                    scope["route"], scope["path_params"] = route, match.groupdict()
                    return route, lane
        asked = f"{scope['method']} {scope['path']}"
        if _URGENT.fullmatch(asked):
            scope["obligor.is_urgent"] = True
            return None, self._urgent
        # It has the reserve's thread and connection, but strangers get none of the urgent places.
        if _SIGNING_IN.fullmatch(f"{asked}?{scope['query_string'].decode('latin-1')}"):
            scope["obligor.is_urgent"] = True
        return None, self._probes if scope["path"] in _PROBES else self._other

    def _account(self, scope: Scope, request_id: str, status: int, seconds: float) -> None:
        # The route's template. A real path or query may hold an applicant's reference.
        route = getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.count_request(method, route, status, seconds)
        if self._access_log.enabled and (route not in _PROBES or status != 200):
            caller = scope.get("obligor.caller")
            fields = {
                "request_id": request_id,
                "method": method,
                "route": route,
                "status": status,
                "ms": round(seconds * 1000, 2),
                "client": caller and caller.name,
            }
            self._access_log.add(logs.line("info", "request", fields))


class _AccessLog:
    """One write for all that ended in a turn of the event loop, at a tenth of `logging`'s cost."""

    def __init__(self) -> None:
        self.enabled = logging.getLogger(__name__).isEnabledFor(logging.INFO)
        self._lines: list[bytes] = []

    def add(self, line: bytes) -> None:
        if not self._lines:
            asyncio.get_running_loop().call_soon(self._flush)
        self._lines.append(line)

    def _flush(self) -> None:
        lines, self._lines = self._lines, []
        # A pipe keeps a write whole only up to 4 KiB, and other processes share this one.
        with contextlib.suppress(OSError):
            for start in range(0, len(lines), 8):
                os.write(2, b"".join(lines[start : start + 8]))
