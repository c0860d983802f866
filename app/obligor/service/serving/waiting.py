"""How a request's thread waits for something slow, while it holds nothing that others need."""

import contextlib
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any, Concatenate, ParamSpec, TypeVar

import anyio
from anyio import from_thread, to_thread
from sqlalchemy import Connection, Engine

from obligor.errors import ObligorError, UnavailableError

P = ParamSpec("P")
T = TypeVar("T")

TURN_SECONDS = 60
_MOST_WAITS = 10
_OVERTAKEN = "Other changes kept overtaking this one, so nothing was done. Try again."
_NO_TURN = "Too many requests of this kind are waiting. Try again shortly."

_results: ContextVar[dict[Hashable, Future[Any]] | None] = ContextVar("results", default=None)


class _MustWait(BaseException):
    """Unwinds a transaction. No `except Exception` may swallow it."""

    def __init__(self, key: Hashable, wait: Callable[[], Awaitable[Any]]) -> None:
        self.key, self.wait = key, wait


def transact(
    database: Engine,
    work: Callable[Concatenate[Connection, P], T],
    *arguments: P.args,
    **options: P.kwargs,
) -> T:
    """Do `work` in one transaction, although it may need the `result_of` something slow.

    When it does, the transaction is rolled back, and `work` starts afresh once the result is there.
    So it must have no effect outside the database.
    """
    results: dict[Hashable, Future[Any]] = {}
    token = _results.set(results)
    try:
        while True:
            try:
                with database.begin() as connection:
                    return work(connection, *arguments, **options)
            except _MustWait as pending:
                key, wait = pending.key, pending.wait
            if len(results) == _MOST_WAITS:
                raise UnavailableError(_OVERTAKEN)
            result = results[key] = Future()
            try:
                result.set_result(from_thread.run(_aside, wait))
            except ObligorError as refusal:
                result.set_exception(refusal)
    finally:
        _results.reset(token)


def result_of(wait: Callable[[], Awaitable[T]], key: Hashable = None) -> T:
    """Call it within `transact`, or with no connection held.

    The `key` is all that the result rests on. If that changes meanwhile, it is awaited again.
    """
    if (results := _results.get()) is None:
        return from_thread.run(_aside, wait)
    if key not in results:
        raise _MustWait(key, wait)
    result: T = results[key].result()
    return result


async def in_turn(turns: anyio.CapacityLimiter, work: Callable[[], T]) -> T:
    """Run `work` in a thread when its turn comes, unless that takes too long."""
    async with contextlib.AsyncExitStack() as stack:
        try:
            with anyio.fail_after(TURN_SECONDS):
                await stack.enter_async_context(turns)
        except TimeoutError:
            raise UnavailableError(_NO_TURN) from None
        return await to_thread.run_sync(work, limiter=anyio.CapacityLimiter(1))


async def _aside(wait: Callable[[], Awaitable[T]]) -> T:
    """Requests share a few threads, and one that only waits must not count among them."""
    threads = to_thread.current_default_thread_limiter()
    threads.total_tokens += 1
    try:
        return await wait()
    finally:
        threads.total_tokens -= 1
