"""Every form acts once, however often a double click or a reload sends it.

A repeat goes where the first one went. A form that was refused, or only previewed, did not act,
and so can be sent again.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable

from anyio.to_thread import run_sync
from starlette.responses import Response

from obligor.console.visit import Landing, Visit
from obligor.errors import ConflictError
from obligor.store import submissions
from obligor.store.database import OUTAGES

WAIT_SECONDS = 60.0
_POLL_SECONDS = 0.1


async def act_once(visit: Visit, act: Callable[[Visit], Awaitable[Response]]) -> Response:
    deadline = time.monotonic() + WAIT_SECONDS
    while not await run_sync(_claim, visit, limiter=visit.threads):
        if landing := await run_sync(_landing, visit, limiter=visit.threads):
            return visit.redirect(*landing)
        if time.monotonic() > deadline:
            raise ConflictError(
                "This form has been sent already, and has not finished. Nothing was done a second "
                "time. Look whether it took effect, and if not, fill in the form afresh."
            )
        await asyncio.sleep(_POLL_SECONDS)
    try:
        return await act(visit)
    except Exception:
        # A handler may name its landing inside a transaction that then fails to commit.
        visit.landing = None
        raise
    finally:
        # If this is lost the claim stands, and so the form still cannot act twice.
        with contextlib.suppress(*OUTAGES):
            await run_sync(_settle, visit, limiter=visit.threads)


def _claim(visit: Visit) -> bool:
    with visit.begin() as connection:
        return submissions.claim(connection, visit.submission)


def _landing(visit: Visit) -> Landing | None:
    with visit.connect() as connection:
        first = submissions.by_digest(connection, visit.submission)
    return Landing(first.location, first.notice) if first and first.location else None


def _settle(visit: Visit) -> None:
    with visit.begin() as connection:
        if visit.landing:
            submissions.finish(connection, visit.submission, *visit.landing)
        else:
            submissions.release(connection, visit.submission)
