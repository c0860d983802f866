"""Having the reporter do the heavy part of a request that the API process itself must finish."""

from typing import Any

import anyio.from_thread
import orjson

from obligor.errors import error_from_problem
from obligor.service.serving.runtime import Runtime


def send(runtime: Runtime, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The result of a function that `server/reporter.py` lists. Call it from a request's thread."""
    if runtime.reporter is None:
        return runtime.run_call(name, arguments)
    answer = anyio.from_thread.run(runtime.reporter.ask, {"call": name}, orjson.dumps(arguments))
    if "problem" in answer.head:
        raise error_from_problem(answer.head["problem"])
    return dict(orjson.loads(answer.body))
