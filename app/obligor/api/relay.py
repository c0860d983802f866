"""How a request travels to the reporter, and its response back."""

import asyncio
from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Scope

from obligor import logs
from obligor.api.bodies import read_body, wait_for_disconnect
from obligor.api.problems import problem_response
from obligor.service.serving.reporter import Frame, Reporter

_SCOPE_KEYS = "type http_version method scheme path raw_path query_string headers server client"


def in_reporter(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    """Marks an API route to run in the reporter. The console's pages pass `in_reporter=True`.

    Such a route may take only a small body, and must change nothing that bears on a score.
    """
    endpoint.in_reporter = True  # type: ignore[attr-defined]
    return endpoint


async def relay_request(reporter: Reporter, request: Request) -> Response:
    scope = {key: request.scope[key] for key in _SCOPE_KEYS.split()}
    head = {"scope": scope, "request_id": logs.request_id.get()}
    body = b"" if request.method == "GET" else await read_body(request, large=False)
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
    response.raw_headers = answer["headers"]
    return response


async def answer_request(app: ASGIApp, question: Frame) -> Frame:
    """The reporter's side: the application's whole response to a relayed request."""
    scope: Scope = question.head["scope"] | {"asgi": {"spec_version": "2.4"}}
    logs.request_id.set(question.head["request_id"])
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
    return Frame(question.number, dict(sent[0]), b"".join(each.get("body", b"") for each in sent))
