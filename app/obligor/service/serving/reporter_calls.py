"""Having the reporter do the heavy part of a request that the API process itself must finish."""

import asyncio
from typing import Any

import orjson

from obligor.errors import error_from_problem
from obligor.service.serving import waiting
from obligor.service.serving.runtime import Runtime


def send(
    runtime: Runtime, name: str, arguments: dict[str, Any], basis: object = None
) -> dict[str, Any]:
    """The result of a function that `server/reporter.py` lists. See `waiting.result_of`.

    `basis` is whatever the result rests on in the database that may change meanwhile.
    """
    body = orjson.dumps(arguments)

    async def ask() -> dict[str, Any]:
        if runtime.reporter is None:
            return await asyncio.to_thread(runtime.run_call, name, arguments)
        answer = await runtime.reporter.ask({"call": name}, body, in_turn=True)
        if "problem" in answer.head:
            raise error_from_problem(answer.head["problem"])
        return dict(orjson.loads(answer.body))

    return waiting.result_of(ask, (name, body, orjson.dumps(basis)))
