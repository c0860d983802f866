"""A process's cache of keys and compiled models, which is all the state that the API holds."""

import asyncio
import contextlib
import functools
import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

import anyio
from sqlalchemy import Connection, Engine

from obligor.errors import (
    NotFoundError,
    ObligorError,
    UnauthorizedError,
    UnavailableError,
    printable,
    suggestion,
)
from obligor.model.applicant.scorer import Scorer
from obligor.model.credit_score import CreditScore
from obligor.model.document import Document
from obligor.model.respelling import other_spellings
from obligor.service import registry
from obligor.service.keys import REVOKED, Principal, digest_of, principal_of
from obligor.service.serving.nesting import FieldNames
from obligor.service.serving.split import Split
from obligor.settings import Settings
from obligor.store import keys as stored_keys
from obligor.store import model_settings
from obligor.store import registry as stored_registry
from obligor.store.changes import changes
from obligor.store.database import open_database
from obligor.store.migrate import check_not_overtaken
from obligor.store.outages import OUTAGES, NewerSchemaError, NoReplyError, cause_of

log = logging.getLogger(__name__)

POLL_SECONDS = 1.0
CATCH_UP_SECONDS = 7.0
_MOST_COMPILED = 64


@dataclass(frozen=True, slots=True, eq=False)
class Compiled:
    version: int
    document: Document
    scorer: Scorer


@dataclass(frozen=True, slots=True)
class ServedModel:
    name: str
    champion: Compiled
    challenger: Compiled | None
    # The fields of every version, which are all accepted, so that a rollback breaks no client.
    fields: frozenset[str]
    state: registry.ModelState
    names: FieldNames
    # Set while the challenger decides for a share of the applicants.
    split: Split | None = None
    # Those of `fields` that hold the credit score which the model's notices disclose.
    disclosed: frozenset[str] = frozenset()

    def spellings(self, version: Compiled) -> dict[str, str]:
        """Other versions' names for this one's inputs. There are seldom any."""
        return _other_spellings(version, self.fields)


@functools.lru_cache(256)
def _other_spellings(version: Compiled, fields: frozenset[str]) -> dict[str, str]:
    return other_spellings(version.document, fields)


def _score_fields(notice_settings: Mapping[str, Any]) -> frozenset[str]:
    used = notice_settings.get("credit_score")
    return CreditScore.model_validate(used).fields_read if used else frozenset()


class Catalog:
    """Readers take no lock: a refresh builds new dictionaries and swaps them in.

    It has a connection and threads of its own, so that no caller can hold up a revocation. If it
    falls behind all the same, requests wait for it or are refused.
    """

    def __init__(self, database: Engine, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._own = open_database(settings.url, 1, lock_seconds=settings.lock_wait_seconds)
        self._fresh_until = 0.0
        self._refreshing = threading.Lock()
        self._next_refresh: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()
        self._principals: dict[bytes, Principal] = {}
        self._key_ids: set[UUID] = set()
        self.models: dict[str, ServedModel] = {}
        self._unusable: set[str] = set()
        # The least recently used comes first.
        self._compiled: dict[tuple[str, int], Compiled] = {}
        self._remembering = threading.Lock()

    def close(self) -> None:
        self._own.dispose()

    def refresh(self) -> None:
        with self._refreshing, self._own.connect() as connection:
            began = time.monotonic()
            try:
                check_not_overtaken(connection)
            except NewerSchemaError:
                self._fresh_until = 0
                raise
            keys = stored_keys.unrevoked(connection)
            self._principals = {key.digest: principal_of(key) for key in keys if key.digest}
            self._key_ids = {key.id for key in keys}
            self._refresh_models(connection)
            self._fresh_until = began + self._settings.stale_keys_seconds

    def _refresh_models(self, connection: Connection) -> None:
        notices = model_settings.of_every_model(connection, "notice")
        models, unusable = {}, set()
        for state in registry.every_model(connection):
            try:
                if (live := state.live_version) is not None:
                    disclosed = _score_fields(notices.get(state.name, {}))
                    models[state.name] = self._served(connection, state, live, disclosed)
            except ObligorError:
                unusable.add(state.name)
                if state.name not in self._unusable:
                    log.exception("The live version of %s cannot be compiled", state.name)
        self.models, self._unusable = models, unusable

    def follow(self, stop: threading.Event) -> None:
        """Refresh at every change until `stop` is set, through any outage."""
        reachable = True
        while not stop.is_set():
            try:
                for _ in changes(self._settings.url, POLL_SECONDS):
                    if stop.is_set():
                        return
                    self.refresh()
                    if not reachable:
                        log.info("The database is back")
                    reachable = True
            except Exception as error:
                if reachable and not stop.is_set():
                    outage = isinstance(error, OUTAGES)
                    about = {"fields": {"cause": cause_of(error)} if outage else {}}
                    log.error("Cannot read models and keys", exc_info=not outage, extra=about)
                reachable = False
                stop.wait(0.25)

    def known_principal(self, secret: str) -> Principal | None:
        """Whose key this is, from the cache alone, which may miss one made a moment ago."""
        is_fresh = time.monotonic() < self._fresh_until
        return self._principals.get(digest_of(secret)) if is_fresh else None

    def last_known_principal(self, secret: str) -> Principal | None:
        """The same however stale the cache is, so the key may have been revoked."""
        return self._principals.get(digest_of(secret))

    async def require_fresh(self) -> None:
        if time.monotonic() < self._fresh_until:
            return
        try:
            await self.catch_up(self._settings.stale_keys_seconds)
        except Exception as error:
            cause = cause_of(error) if isinstance(error, OUTAGES) else "Its log says why."
            raise UnavailableError(f"This process cannot refresh its keys. {cause}") from error

    async def confirm(self, caller: Principal) -> None:
        """Refuse a caller whose key was revoked while the request waited."""
        caller.require_unexpired()
        if time.monotonic() >= self._fresh_until:
            await self.require_fresh()
        if caller.id not in self._key_ids:
            await self.catch_up()
            if caller.id not in self._key_ids:
                raise UnauthorizedError(REVOKED)

    async def principal(self, secret: str) -> Principal | None:
        await self.require_fresh()
        digest = digest_of(secret)
        if digest not in self._principals:
            await self.catch_up()
        return self._principals.get(digest)

    async def model(self, name: str, version: int | None = None) -> ServedModel:
        """The live model, or a version of it that has been live."""
        if name not in self.models:
            await self.catch_up()
        served = self.models.get(name)
        if served is None and name in self._unusable:
            raise UnavailableError(f"This release cannot read the live version of '{name}'.")
        if served is None:
            is_held = any(name in (each.models or ()) for each in self._principals.values())
            hint = "" if is_held else suggestion(name, self.models)
            raise NotFoundError(f"There is no live model '{printable(name)}'.{hint}")
        if version is None:
            return served
        if version == served.champion.version:
            return replace(served, split=None) if served.split else served
        pinned = await asyncio.to_thread(self._once_live, name, version)
        return replace(served, champion=pinned, challenger=None, split=None)

    async def catch_up(self, seconds: float = CATCH_UP_SECONDS) -> None:
        """Wait for a refresh that starts after now, shared by all who wait.

        A key or model made a moment ago through another process then works at once, and a flood
        of wrong keys costs one query at a time.
        """
        if self._next_refresh is None:
            self._next_refresh = asyncio.create_task(self._refresh_in_turn())
            # It may fail after all have stopped waiting, which asyncio would log.
            self._next_refresh.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            await asyncio.wait_for(asyncio.shield(self._next_refresh), seconds)
        except TimeoutError:
            raise NoReplyError("No reply in time") from None

    async def _refresh_in_turn(self) -> None:
        async with self._turn:
            self._next_refresh = None
            await anyio.to_thread.run_sync(self.refresh, limiter=anyio.CapacityLimiter(1))

    def _served(
        self,
        connection: Connection,
        state: registry.ModelState,
        live: int,
        disclosed: frozenset[str],
    ) -> ServedModel:
        known = self.models.get(state.name)
        if known is not None and (known.state, known.disclosed) == (state, disclosed):
            return known
        challenger = None
        try:
            if state.shadow_version is not None:
                challenger = self.compiled(state.name, state.shadow_version, connection)
        except ObligorError:
            log.exception("The challenger of %s cannot be compiled", state.name)
        fields = stored_registry.fields_of_any_version(connection, state.name) | disclosed
        drawn = stored_registry.split(connection, state.split_id) if state.split_id else None
        split = Split(drawn.id, drawn.share, drawn.field, drawn.key) if drawn else None
        champion, names = self.compiled(state.name, live, connection), FieldNames(fields)
        return ServedModel(state.name, champion, challenger, fields, state, names, split, disclosed)

    def _once_live(self, name: str, version: int) -> Compiled:
        with self._database.connect() as connection:
            if not stored_registry.has_been_live(connection, name, version):
                raise NotFoundError(f"Version {version} of '{name}' has never been live.")
            return self.compiled(name, version, connection)

    def compiled(self, name: str, version: int, held: Connection | None = None) -> Compiled:
        """A caller who holds a connection gives it, and so never waits for a second."""
        if (found := self._compiled.get((name, version))) is None:
            with contextlib.nullcontext(held) if held else self._database.connect() as connection:
                document = registry.document(connection, name, version)
            found = Compiled(version, document, Scorer(document))
        with self._remembering:
            found = self._compiled[name, version] = self._compiled.pop((name, version), found)
            if len(self._compiled) > _MOST_COMPILED:
                del self._compiled[next(iter(self._compiled))]
        return found
