"""Asking the provider in threads of its own, so that nothing else waits when it is slow."""

import asyncio
import functools
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from obligor.errors import UnavailableError
from obligor.service.sign_on.attempt import Attempt, Identity
from obligor.service.sign_on.configuration import Configuration

if TYPE_CHECKING:
    from obligor.service.sign_on.protocol import Conversation

T = TypeVar("T")

# Each also holds one of the places that the console's requests share, so further ones are refused.
MOST_WAITING = 16

_places = threading.BoundedSemaphore(MOST_WAITING)
_threads = ThreadPoolExecutor(MOST_WAITING, "sign-on")


async def authorization_url(configuration: Configuration, attempt: Attempt) -> str:
    return await _ask(configuration, lambda provider: provider.authorization_url(attempt))


async def identity(configuration: Configuration, attempt: Attempt, code: str) -> Identity:
    return await _ask(configuration, lambda provider: provider.identity(attempt, code))


@functools.cache
def _loading() -> "Future[type[Conversation]]":
    """Neither start-up, nor the loop that scores, nor the provider's deadline pays for Authlib."""

    def load() -> "type[Conversation]":
        from obligor.service.sign_on.protocol import Conversation

        return Conversation

    return _threads.submit(load)


async def _ask(
    configuration: Configuration, question: Callable[["Conversation"], Awaitable[T]]
) -> T:
    seconds = configuration.timeout_seconds
    conversation = await asyncio.shield(asyncio.wrap_future(_loading()))

    async def converse() -> T:
        async with asyncio.timeout(seconds):
            return await question(conversation(configuration))

    if not _places.acquire(blocking=False):
        raise UnavailableError(
            "Too many sign-ins are waiting for the identity provider. Try again shortly."
        )
    # With a loop of its own, a look-up of the provider's name holds up none of the database's.
    answer = _threads.submit(lambda: asyncio.run(converse()))
    answer.add_done_callback(lambda _: _places.release())
    try:
        # Such a look-up cannot be cancelled, so its thread may outlast the deadline.
        return await asyncio.wait_for(asyncio.wrap_future(answer), seconds)
    except TimeoutError:
        raise UnavailableError(
            "The identity provider did not answer in time. Try again later, or use a key."
        ) from None
