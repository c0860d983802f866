"""An API process's child that does its heavy reading: monitoring, reports and exports.

In the API process these would load Polars, SciPy and matplotlib, and then compete with every score
for the interpreter. The child starts when it is first needed, and again after it has ended.
"""

import asyncio
import itertools
import logging
import marshal
import os
import socket
import struct
from typing import Any, NamedTuple

from obligor.errors import UnavailableError
from obligor.processes import Child
from obligor.settings import Settings

log = logging.getLogger(__name__)

_SIZE = struct.Struct("!Q")
_STOPPED = (
    "The process that makes reports stopped: it ran out of memory, froze, or took longer than "
    "OBLIGOR_REPORT_TIMEOUT_SECONDS over a request. Try again."
)
# Further requests wait in this process, where a caller who leaves costs nothing.
_MOST_AT_ONCE = 8
_CLOSE_SECONDS = 2


class Frame(NamedTuple):
    """A request or, under the same number, its answer. Only the two processes see it."""

    number: int
    head: dict[str, Any]
    body: bytes

    @classmethod
    async def read(cls, reader: asyncio.StreamReader) -> "Frame":
        (size,) = _SIZE.unpack(await reader.readexactly(_SIZE.size))
        return cls(*marshal.loads(await reader.readexactly(size)))

    def write(self, writer: asyncio.StreamWriter) -> None:
        packed = marshal.dumps(tuple(self))
        writer.write(_SIZE.pack(len(packed)) + packed)


class Reporter:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Frame | None]] = {}
        self._starting, self._turns = asyncio.Lock(), asyncio.Semaphore(_MOST_AT_ONCE)
        self._running: tuple[Child, asyncio.StreamWriter] | None = None
        self._listener: asyncio.Task[None] | None = None

    async def ask(self, head: dict[str, Any], body: bytes = b"", *, in_turn: bool = False) -> Frame:
        """Only a scrape of the gauges, which must be prompt, is not `in_turn`."""
        loop, number = asyncio.get_running_loop(), next(self._numbers)
        answer: asyncio.Future[Frame | None] = loop.create_future()
        if in_turn:
            await self._await_turn()
            answer.add_done_callback(lambda _: self._turns.release())
        try:
            async with self._starting:
                child, writer = self._running or await self._start()
        except BaseException:
            answer.cancel()
            raise
        deadline = loop.call_later(self._settings.report_timeout_seconds, child.kill)
        answer.add_done_callback(lambda _: deadline.cancel())
        self._waiting[number] = answer
        Frame(number, head, body).write(writer)
        # The work goes on if its caller leaves, so it keeps its turn and its deadline.
        if (frame := await asyncio.shield(answer)) is None:
            raise UnavailableError(_STOPPED)
        return frame

    async def close(self) -> None:
        if self._running and self._listener:
            self._listener.cancel()
            with self._running[0] as child:
                self._running[1].close()
                await asyncio.to_thread(child.wait, _CLOSE_SECONDS)

    async def _await_turn(self) -> None:
        try:
            async with asyncio.timeout(self._settings.report_timeout_seconds):
                await self._turns.acquire()
        except TimeoutError:
            raise UnavailableError("Too many reports are waiting. Try again shortly.") from None

    async def _start(self) -> tuple[Child, asyncio.StreamWriter]:
        ours, theirs = socket.socketpair()
        # It counts no requests, so it has nothing to share with the API processes.
        env = {k: v for k, v in os.environ.items() if k != "PROMETHEUS_MULTIPROC_DIR"}
        with theirs:
            reader, writer = await asyncio.open_unix_connection(sock=ours)
            child = Child(self._settings, "obligor.server.reporter", shared=theirs, environment=env)
        self._running = child, writer
        self._listener = asyncio.create_task(self._listen(reader, writer))
        return self._running

    async def _listen(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                answer = await Frame.read(reader)
                self._waiting.pop(answer.number).set_result(answer)
        except (asyncio.IncompleteReadError, OSError):
            log.warning("The reporter stopped; the next report starts another")
        finally:
            self._running = None
            writer.close()
            while self._waiting:
                self._waiting.popitem()[1].set_result(None)
