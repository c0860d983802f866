"""`obligor worker`: a process that runs jobs and fits drafts, and answers no requests."""

import asyncio
import contextlib
import logging
import os
import signal
import threading
import time

from obligor import logs
from obligor.processes import Child
from obligor.server.databases import running_database
from obligor.server.serve import exit_on_signals
from obligor.service.job_worker import Worker
from obligor.service.startup import migrated
from obligor.settings import Settings
from obligor.store import drafts
from obligor.store.database import open_database
from obligor.store.migrate import check_not_overtaken

log = logging.getLogger(__name__)

_STOP_SECONDS = 10
_DRAFT_POLL_SECONDS = 0.5


def main(settings: Settings) -> None:
    logs.configure(settings.log_level)
    with exit_on_signals(), running_database(settings) as connected:
        with migrated(connected):
            pass
        threading.Thread(target=_start_fitters, args=(connected,), daemon=True).start()
        asyncio.run(_until_signalled(Worker(connected)))


def _start_fitters(settings: Settings) -> None:
    """Start the workbench's fitter whenever a change awaits one and the last has ended."""
    database = open_database(settings.url)
    while True:
        time.sleep(_DRAFT_POLL_SECONDS)
        # The job worker reports an outage. This has only to outlast it.
        with contextlib.suppress(Exception):
            with database.connect() as connection:
                check_not_overtaken(connection)
                is_wanted = bool(drafts.queued(connection))
            if is_wanted:
                Child(settings, "obligor.service.workbench.fitter").wait()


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
