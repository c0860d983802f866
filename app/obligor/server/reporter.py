"""The reporter: the same application at low priority, answering its parent on a socket."""

import asyncio
import contextlib
import logging
import os
import socket
import sys

from fastapi import FastAPI

from obligor import logs
from obligor.api.relay import answered
from obligor.server.application import build_application
from obligor.service.gauges import database_gauges
from obligor.service.serving import reporter_calls
from obligor.service.serving.reporter import Frame
from obligor.service.serving.runtime import Runtime
from obligor.settings import read_settings
from obligor.store.database import OUTAGES

log = logging.getLogger("obligor.server.reporter")


async def _serve(app: FastAPI, parent: socket.socket) -> None:
    reader, writer = await asyncio.open_unix_connection(sock=parent)
    try:
        async with asyncio.TaskGroup() as tasks:
            with contextlib.suppress(asyncio.IncompleteReadError, OSError):
                while True:
                    tasks.create_task(_answer(app, await Frame.read(reader), writer))
            # Threads that are still computing would otherwise outlive the parent.
            os._exit(0)
    except Exception:
        log.exception("The reporter failed")
        os._exit(1)


async def _answer(app: FastAPI, question: Frame, writer: asyncio.StreamWriter) -> None:
    runtime: Runtime = app.state.runtime
    # It follows no notices, so it reads the keys and live models afresh each time.
    with contextlib.suppress(*OUTAGES):
        await runtime.catalog.catch_up()
    if question.head.get("gauges"):
        answer = Frame(question.number, {}, await asyncio.to_thread(database_gauges, runtime))
    elif question.head.get("errand"):
        answer = await _errand(runtime, question)
    else:
        answer = await answered(app, question)
    answer.write(writer)


async def _errand(runtime: Runtime, question: Frame) -> Frame:
    try:
        return await asyncio.to_thread(reporter_calls.answered, runtime, question)
    except Exception:
        log.exception("An errand failed")
        return Frame(question.number, {"failed": True}, b"")


def main() -> None:
    os.nice(5)
    settings = read_settings()
    logs.configure(settings.log_level)
    app = build_application(settings)
    # The request has passed its parent's gateway, which also logs and counts it.
    app.user_middleware.clear()
    asyncio.run(_serve(app, socket.socket(fileno=int(sys.argv[1]))))


if __name__ == "__main__":
    main()
