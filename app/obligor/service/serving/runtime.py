"""What the requests of one API process share."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import anyio
from sqlalchemy import Connection

from obligor.service.serving import waiting
from obligor.service.serving.cache import Catalog
from obligor.service.serving.group_commit import GroupCommit
from obligor.service.serving.metrics import Metrics
from obligor.service.serving.reporter import Reporter
from obligor.settings import Settings
from obligor.store.appender import Appender
from obligor.store.database import open_database

P = ParamSpec("P")
T = TypeVar("T")


class Runtime:
    def __init__(self, settings: Settings, is_reporter: bool = False) -> None:
        self.settings = settings
        # The reporter's few requests each have a deadline, and may need several connections.
        self.database = (
            open_database(settings.url, wait_seconds=settings.report_timeout_seconds)
            if is_reporter
            else open_database(settings.url, lock_seconds=settings.lock_wait_seconds)
        )
        self.catalog = Catalog(self.database, settings)
        # A connection and a thread for listing and revoking keys, however busy the others are.
        self.reserve = open_database(settings.url, 1, lock_seconds=settings.lock_wait_seconds)
        self.reserve_thread = anyio.CapacityLimiter(1)
        self.decision_log = GroupCommit(Appender(settings.url, settings.commit_timeout_seconds))
        # On a connection of their own, so that no single score waits for a batch's write.
        self.batch_log = GroupCommit(Appender(settings.url, settings.commit_timeout_seconds))
        self.metrics = Metrics()
        # The reporter itself has none, and runs `reporter_calls` through `run_call`.
        self.reporter: Reporter | None = None if is_reporter else Reporter(settings)
        self.run_call: Callable[[str, dict[str, Any]], dict[str, Any]]
        self.batch_turn = asyncio.Lock()
        self.long_request_turn = asyncio.Lock()
        # These share the interpreter with scoring, so they take turns.
        self.searches = anyio.CapacityLimiter(1)
        self.decodings = anyio.CapacityLimiter(1)
        self.replays = anyio.CapacityLimiter(1)
        self.erasures = anyio.CapacityLimiter(1)
        # Reading an upload takes a process and a few hundred megabytes, so further ones wait.
        self.readings = anyio.CapacityLimiter(2)

    def transact(
        self, work: Callable[Concatenate[Connection, P], T], *arguments: P.args, **options: P.kwargs
    ) -> T:
        """For work that may wait for the reporter or for a turn. See `waiting.transact`."""
        return waiting.transact(self.database, work, *arguments, **options)

    async def on_reserve(self, work: Callable[[Connection], T]) -> T:
        def run() -> T:
            with self.reserve.begin() as connection:
                return work(connection)

        return await waiting.in_turn(self.reserve_thread, run)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.catalog.refresh()
        stop = threading.Event()
        threading.Thread(
            target=self.catalog.follow, args=[stop], name="catalog", daemon=True
        ).start()
        try:
            yield
        finally:
            stop.set()
            await self.decision_log.close()
            await self.batch_log.close()
            if self.reporter:
                await self.reporter.close()
            self.catalog.close()
            self.reserve.dispose()
            self.database.dispose()
