"""The job worker. Procrastinate delivers jobs, and each runs in a child process.

A child can be killed at once on cancelling, gives its memory back when it ends, and cannot stall
the worker's heartbeat or take the worker down with it.
"""

import asyncio
import contextlib
import logging
import time
from typing import Any
from uuid import UUID

import procrastinate
import psycopg

from obligor.processes import Child
from obligor.service import job_runner
from obligor.settings import Settings
from obligor.store import jobs
from obligor.store.address import conninfo
from obligor.store.database import open_database
from obligor.store.outages import OUTAGES, cause_of
from obligor.store.watched import SET_UP_SESSION

log = logging.getLogger(__name__)

_CANCEL_POLL_SECONDS = 0.5
_WIND_DOWN_SECONDS = 8


class Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._database = open_database(settings.url)
        # The jobs whose last attempt here was ended by an outage.
        self._interrupted: set[UUID] = set()
        self._job_met_outage = asyncio.Event()

    async def run(self) -> None:
        """Work until cancelled, through any outage of the database."""
        try:
            while True:
                await self._work_until_outage()
                await asyncio.sleep(1)
        finally:
            self._database.dispose()

    async def _work_until_outage(self) -> None:
        """The libraries may swallow a cancellation, so this awaits them only through tasks."""
        connector = procrastinate.PsycopgConnector(
            conninfo=conninfo(self._settings.url),
            configure=_set_up_session,
            min_size=1,
            max_size=3,
            timeout=5,
        )
        queue = procrastinate.App(connector=connector)
        # Deliveries never run out. `begin_attempt` ends a job that keeps dying.
        queue.task(name=jobs.TASK, retry=procrastinate.RetryStrategy(wait=1))(self._run_job)
        queue.periodic(cron="17 * * * *")(queue.task(name="obligor.chores")(self._run_chores))
        self._job_met_outage.clear()
        tasks: list[asyncio.Task[Any]] = [asyncio.create_task(connector.open_async())]
        try:
            await asyncio.wait(tasks)
            tasks[0].result()
            tasks = [
                asyncio.create_task(self._take_jobs(queue)),
                asyncio.create_task(self._requeue_stalled(queue)),
                # Its delivery may still be marked as ours, and is rescued only once we have left.
                asyncio.create_task(self._job_met_outage.wait()),
            ]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except Exception as error:
            original = error.__cause__ or error
            cause = cause_of(original) if isinstance(original, OUTAGES) else type(error).__name__
            log.error("The worker lost the queue. %s", cause)
        finally:
            try:
                await _end(tasks)
            finally:
                closing = asyncio.create_task(connector.close_async())
                await asyncio.wait([closing], timeout=_WIND_DOWN_SECONDS)
                await _end([closing])

    async def _take_jobs(self, queue: procrastinate.App) -> None:
        stalled = self._settings.job_stalled_seconds
        await queue.run_worker_async(
            concurrency=self._settings.job_concurrency,
            install_signal_handlers=False,
            delete_jobs="always",
            shutdown_graceful_timeout=0,
            fetch_job_polling_interval=1,
            update_heartbeat_interval=stalled / 6,
            stalled_worker_timeout=stalled,
        )

    async def _requeue_stalled(self, queue: procrastinate.App) -> None:
        stalled = self._settings.job_stalled_seconds
        while True:
            for delivery in await queue.job_manager.get_stalled_jobs(
                seconds_since_heartbeat=stalled
            ):
                # Another worker may have got there first.
                with contextlib.suppress(procrastinate.exceptions.ConnectorException):
                    await queue.job_manager.retry_job(delivery)
            await asyncio.sleep(stalled / 6)

    async def _run_chores(self, timestamp: int) -> None:
        await asyncio.to_thread(job_runner.run_chores, self._database, self._settings)

    async def _run_job(self, job_id: str) -> None:
        job = UUID(job_id)
        try:
            while attempt := await asyncio.to_thread(
                job_runner.begin_attempt, self._database, job, job in self._interrupted
            ):
                await self._run_attempt(job, attempt)
        except OUTAGES:
            self._job_met_outage.set()
            raise
        self._interrupted.discard(job)

    async def _run_attempt(self, job_id: UUID, attempt: int) -> None:
        # The job counts as interrupted unless its child ends for a reason of its own.
        self._interrupted.add(job_id)
        deadline, is_overdue = time.monotonic() + self._settings.job_timeout_seconds, False
        try:
            with Child(self._settings, job_runner.__name__, str(job_id), str(attempt)) as child:
                while (status := await asyncio.to_thread(child.wait, _CANCEL_POLL_SECONDS)) is None:
                    is_overdue = time.monotonic() > deadline
                    if is_overdue or await asyncio.to_thread(self._is_superseded, job_id, attempt):
                        break
            if is_overdue:
                await asyncio.to_thread(job_runner.fail_as_overdue, self._database, job_id, attempt)
            if status != job_runner.OUTAGE_STATUS:
                self._interrupted.discard(job_id)
        except asyncio.CancelledError:
            with contextlib.suppress(*OUTAGES), self._database.begin() as connection:
                jobs.hand_back(connection, job_id, attempt)
            raise

    def _is_superseded(self, job_id: UUID, attempt: int) -> bool:
        with self._database.connect() as connection:
            row = jobs.by_id(connection, job_id)
        return row is None or row.state == "cancelled" or row.attempt != attempt


async def _set_up_session(connection: psycopg.AsyncConnection[Any]) -> None:
    await connection.execute(SET_UP_SESSION)
    await connection.commit()


async def _end(tasks: list[asyncio.Task[Any]]) -> None:
    """Cancel until they have ended, since psycopg's pool takes one cancellation for a bad line."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=_WIND_DOWN_SECONDS)
    for task in tasks:
        # Failing to say goodbye is part of the outage, and asyncio would log it.
        if not task.cancelled():
            task.exception()
