"""The reporter: the same application at low priority, answering its parent on a socket."""

import asyncio
import contextlib
import functools
import logging
import os
import socket
from typing import Any

import orjson
from fastapi import FastAPI

from obligor.api.problems import problem_response
from obligor.api.relay import answer_request
from obligor.server.application import build_application
from obligor.service.gauges import database_gauges
from obligor.service.promotion import gate
from obligor.service.serving.reporter import Frame
from obligor.service.serving.runtime import Runtime
from obligor.settings import Settings
from obligor.store.database import OUTAGES

log = logging.getLogger(__name__)


def _run_call(runtime: Runtime, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The functions that `reporter_calls.send` may name. They are slow to import."""
    from obligor.service.bundles import proofing
    from obligor.service.training import arrears_values
    from obligor.service.versions import card_reading, measuring

    calls: dict[str, Any] = {
        "arrears_values": arrears_values.run,
        "bundle_proofing": proofing.run,
        "card_reading": card_reading.run,
        "measuring": measuring.run,
        "gate": gate.check_as_json,
    }
    return dict(calls[name](runtime, **arguments))


async def _serve(app: FastAPI, parent: socket.socket) -> None:
    reader, writer = await asyncio.open_unix_connection(sock=parent)
    try:
        async with asyncio.TaskGroup() as tasks:
            with contextlib.suppress(asyncio.IncompleteReadError, OSError):
                while True:
                    tasks.create_task(_answer(app, await Frame.read(reader), writer))
            # The parent has hung up. Any other exit would wait for threads that still compute.
            os._exit(0)
    except Exception:
        log.exception("The reporter failed")
        os._exit(1)


async def _answer(app: FastAPI, question: Frame, writer: asyncio.StreamWriter) -> None:
    runtime: Runtime = app.state.runtime
    # It follows no notices, so it reads the keys and live models afresh each time.
    with contextlib.suppress(*OUTAGES):
        await runtime.catalog.catch_up()
    if "gauges" in question.head:
        answer = Frame(question.number, {}, await asyncio.to_thread(database_gauges, runtime))
    elif "call" in question.head:
        answer = await asyncio.to_thread(_answer_call, runtime, question)
    else:
        answer = await answer_request(app, question)
    answer.write(writer)


def _answer_call(runtime: Runtime, question: Frame) -> Frame:
    try:
        result = _run_call(runtime, question.head["call"], orjson.loads(question.body))
        return Frame(question.number, {}, orjson.dumps(result))
    except Exception as error:
        return Frame(question.number, {"problem": orjson.loads(problem_response(error).body)}, b"")


def main(settings: Settings, descriptor: str) -> None:
    os.nice(5)
    app = build_application(settings, is_reporter=True)
    runtime: Runtime = app.state.runtime
    runtime.run_call = functools.partial(_run_call, runtime)
    # The request has passed its parent's gateway, which also logs and counts it.
    app.user_middleware.clear()
    asyncio.run(_serve(app, socket.socket(fileno=int(descriptor))))
