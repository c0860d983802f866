"""`obligor worker`: jobs only."""

import asyncio
import contextlib
import logging
import os
import signal
import threading

from obligor import logs
from obligor.server.databases import running_database
from obligor.server.serve import exit_on_signals
from obligor.service.job_worker import Worker
from obligor.service.startup import migrated
from obligor.service.workbench.launcher import fit_drafts_in_background
from obligor.settings import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 10


def work(settings: Settings) -> None:
    logs.configure(settings.log_level)
    with exit_on_signals(), running_database(settings) as connected:
        with migrated(connected):
            pass
        fit_drafts_in_background(connected)
        asyncio.run(_until_signalled(Worker(connected)))


async def _until_signalled(worker: Worker) -> None:
    working = asyncio.create_task(worker.run())
    loop = asyncio.get_running_loop()

    # Not a handler of the loop's, which may be held up by the database.
    def stop(_number: int, _frame: object) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        deadline = threading.Timer(_STOP_SECONDS, _leave_at_once)
        deadline.daemon = True
        deadline.start()
        loop.call_soon_threadsafe(working.cancel)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    log.info("The worker is ready")
    with contextlib.suppress(asyncio.CancelledError):
        await working


def _leave_at_once() -> None:
    log.warning("The database did not answer as the worker stopped. Another will take its job")
    os._exit(0)
