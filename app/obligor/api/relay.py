"""Which requests the reporter answers, and how they travel to it and back."""

import re
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Scope

from obligor import logs
from obligor.api.bodies import read_body
from obligor.api.problems import problem_response
from obligor.service.serving.reporter import Frame, Reporter

# Whatever reads about one model, but for the form that scores with it, and rent ledgers. A route
# that is added here may take only a small body, and must change nothing that bears on a score.
_HEAVY = {
    "GET": re.compile(r"/(v1/admin|console)/models/[^/]+(/(?!score$).+)?|/console/ledgers/.+"),
    "POST": re.compile(
        r"/console/datasets/simulated"
        r"|/(v1/admin|console)/models/[^/]+/versions/[^/]+/(simulate|policy/preview)"
        r"|/v1/admin/models/[^/]+/versions/[^/]+/policy"
    ),
}
_AS_THEY_ARE = ("type", "http_version", "method", "scheme", "path", "server", "client")
_IN_BYTES = ("raw_path", "query_string")


def is_heavy(scope: Scope) -> bool:
    paths = _HEAVY.get(scope["method"])
    return paths is not None and paths.fullmatch(scope["path"]) is not None


async def relayed(reporter: Reporter, request: Request) -> Response:
    scope = request.scope
    head = {
        "scope": {name: scope[name] for name in _AS_THEY_ARE},
        "in_bytes": {name: scope[name].decode("latin-1") for name in _IN_BYTES},
        "headers": _as_text(scope["headers"]),
        "request_id": logs.request_id.get(),
    }
    body = b"" if scope["method"] == "GET" else await read_body(request, large=False)
    _, answer, content = await reporter.ask(head, body)
    # For the access log and the metrics, which are this process's.
    scope["route"] = SimpleNamespace(path=answer["route"])
    scope["obligor.caller"] = answer["client"] and SimpleNamespace(name=answer["client"])
    response = Response(content, answer["status"])
    response.raw_headers = _as_bytes(answer["headers"])
    return response


async def answered(app: ASGIApp, question: Frame) -> Frame:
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
    answer: dict[str, Any] = {
        "status": sent[0]["status"],
        "headers": _as_text(sent[0]["headers"]),
        "route": getattr(scope.get("route"), "path", "unmatched"),
        "client": getattr(scope.get("obligor.caller"), "name", None),
    }
    return Frame(question.number, answer, b"".join(each.get("body", b"") for each in sent))


def _as_text(headers: Iterable[tuple[bytes, bytes]]) -> list[tuple[str, str]]:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def _as_bytes(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
