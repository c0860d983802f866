"""How a request travels to the reporter, and its response back."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Scope

from obligor import logs
from obligor.api.bodies import read_body, wait_for_disconnect
from obligor.api.problems import problem_response
from obligor.service.serving.reporter import Frame, Reporter

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])

_AS_THEY_ARE = ("type", "http_version", "method", "scheme", "path", "server", "client")
_IN_BYTES = ("raw_path", "query_string")


def in_reporter(endpoint: Endpoint) -> Endpoint:
    """Marks an API route to run in the reporter. The console's pages pass `in_reporter=True`.

    Such a route may take only a small body, and must change nothing that bears on a score.
    """
    endpoint.in_reporter = True  # type: ignore[attr-defined]
    return endpoint


async def relay_request(reporter: Reporter, request: Request) -> Response:
    scope = request.scope
    head = {
        "scope": {name: scope[name] for name in _AS_THEY_ARE},
        "in_bytes": {name: scope[name].decode("latin-1") for name in _IN_BYTES},
        "headers": _as_text(scope["headers"]),
        "request_id": logs.request_id.get(),
    }
    body = b"" if scope["method"] == "GET" else await read_body(request, large=False)
    asking = asyncio.create_task(reporter.ask(head, body, in_turn=True))
    leaving = asyncio.create_task(wait_for_disconnect(request))
    try:
        await asyncio.wait([asking, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        leaving.cancel()
        asking.cancel()
    if not asking.done():
        raise ClientDisconnect
    _, answer, content = asking.result()
    response = Response(content, answer["status"])
    response.raw_headers = _as_bytes(answer["headers"])
    return response


async def answer_request(app: ASGIApp, question: Frame) -> Frame:
    """The reporter's side: the application's whole response to a relayed request."""
    head = question.head
    scope: Scope = head["scope"] | {
        "asgi": {"spec_version": "2.4"},
        "headers": _as_bytes(head["headers"]),
        **{name: text.encode("latin-1") for name, text in head["in_bytes"].items()},
    }
    logs.request_id.set(head["request_id"])
    sent: list[Message] = []

    async def receive() -> Message:
        return {"type": "http.request", "body": question.body}

    async def send(message: Message) -> None:
        sent.append(message)

    try:
        await app(scope, receive, send)
    except Exception as error:
        sent.clear()
        await problem_response(error)(scope, receive, send)
    answer = {"status": sent[0]["status"], "headers": _as_text(sent[0]["headers"])}
    return Frame(question.number, answer, b"".join(each.get("body", b"") for each in sent))


def _as_text(headers: Iterable[tuple[bytes, bytes]]) -> list[tuple[str, str]]:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def _as_bytes(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
