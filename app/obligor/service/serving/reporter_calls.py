"""Having the reporter do the heavy part of a request that the API process itself must finish."""

import importlib
from typing import Any, Literal

import anyio.from_thread
import orjson

from obligor.errors import Fault, InvalidInputError, TooLargeError, UnavailableError
from obligor.service.serving.reporter import Frame
from obligor.service.serving.runtime import Runtime

Errand = Literal["measuring", "card_reading"]
Json = dict[str, Any]


def send(runtime: Runtime, errand: Errand, arguments: Json) -> Json:
    """Call it from a request's thread. With no reporter, the work is done in that thread."""
    if runtime.reporter is None:
        return _run(runtime, errand, arguments)
    answer = anyio.from_thread.run(
        runtime.reporter.ask, {"errand": errand}, orjson.dumps(arguments)
    )
    if "faults" in answer.head:
        raise InvalidInputError([Fault(*fault) for fault in answer.head["faults"]])
    if "too_large" in answer.head:
        raise TooLargeError(answer.head["too_large"])
    if "failed" in answer.head:
        raise UnavailableError("The process that makes reports failed, and nothing was saved.")
    return dict(orjson.loads(answer.body))


def answered(runtime: Runtime, question: Frame) -> Frame:
    """The reporter's side."""
    try:
        result = _run(runtime, question.head["errand"], orjson.loads(question.body))
    except InvalidInputError as error:
        faults = [(fault.pointer, fault.detail) for fault in error.faults]
        return Frame(question.number, {"faults": faults}, b"")
    except TooLargeError as error:
        return Frame(question.number, {"too_large": error.detail}, b"")
    return Frame(question.number, {}, orjson.dumps(result))


def _run(runtime: Runtime, errand: Errand, arguments: Json) -> Json:
    # Each is a module that loads Polars, so it is imported only where it runs.
    module = importlib.import_module(f"obligor.service.versions.{errand}")
    return dict(module.run(runtime, **arguments))
