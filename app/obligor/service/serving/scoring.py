"""Scoring applicants. No answer leaves before its record is committed."""

import asyncio
import functools
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import anyio.to_thread

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.model.applicant.inputs import required_refusal
from obligor.model.applicant.what_if import what_if as search_changes
from obligor.service.keys import Principal
from obligor.service.serving import idempotency
from obligor.service.serving.cache import ServedModel
from obligor.service.serving.deciding import Decided, add_record, decide
from obligor.service.serving.group_commit import GroupCommit
from obligor.service.serving.idempotency import Result
from obligor.service.serving.json_body import Payload, compact
from obligor.service.serving.listed_body import ListedBody
from obligor.service.serving.requests import KEYS, Application
from obligor.service.serving.requests import read as read_request
from obligor.service.serving.runtime import Runtime
from obligor.store.appender import Entry

# A batch lets single requests through this often.
_STRIDE_SECONDS = 0.002
# After a batch has listed this many faults, each bad item gets only its first.
_MOST_BATCH_FAULTS = 1_000


@dataclass(slots=True)
class Call:
    caller: Principal
    model: ServedModel
    pinned_version: int | None
    idempotency_key: str | None

    def claim(self, operation: str) -> idempotency.Claim | None:
        if self.idempotency_key is None:
            return None
        target = f"{operation} {self.model.name} {self.pinned_version or 'live'}"
        basis = self.model.champion.version, len(self.model.fields)
        return idempotency.Claim(
            self.caller.name, self.idempotency_key, target, basis, self.model.names
        )


class Reply(NamedTuple):
    body: bytes
    replayed: bool = False


async def score(runtime: Runtime, call: Call, request: Payload) -> Reply:
    entry, claim = Entry(), call.claim("score")
    decided = _decide(call, request, entry)
    if isinstance(decided, list):
        # A request that an earlier version answered keeps its answer, though this one refuses it.
        if claim and (first := await _first_answers(runtime, claim, [request], [{}])):
            return Reply(first[0], replayed=True)
        raise InvalidInputError(decided)
    if first := await _commit(runtime, runtime.decision_log, entry, claim, [request], [decided]):
        return Reply(first[0], replayed=True)
    return Reply(entry.answers[0])


async def score_batch(runtime: Runtime, call: Call, body: bytes) -> Reply:
    requests = ListedBody(body, "requests", runtime.settings)
    batch = _Batch(call)
    # Batches that arrive together would otherwise be scored together, which makes each turn of
    # the event loop long, and then all wait while the database writes.
    async with runtime.batch_turn:
        await asyncio.sleep(0)
        for _ in requests.counting():
            await asyncio.sleep(0)
    pieces = requests.pieces()
    while len(batch.answers) < requests.count:
        async with runtime.batch_turn:
            await batch.score(next(pieces))
    await runtime.catalog.confirm(call.caller)
    first = await _commit(
        runtime, runtime.batch_log, batch.entry, batch.claim, requests, batch.results
    )
    answers = (batch.answers if first is None else first) or [b""]
    # Joined in one step, since each copy of a large reply holds up other requests.
    answers[0] = b'{"results":[' + answers[0]
    answers[-1] += b"]}"
    return Reply(b",".join(answers), replayed=first is not None)


class _Batch:
    def __init__(self, call: Call) -> None:
        self._call, self._faults_listed = call, 0
        self.entry, self.claim = Entry(), call.claim("score-batch")
        self.answers: list[bytes] = []
        self.results: list[Result] = []

    async def score(self, requests: list[Payload]) -> None:
        pause_at = time.monotonic() + _STRIDE_SECONDS
        for request in requests:
            if time.monotonic() > pause_at:
                await asyncio.sleep(0)
                pause_at = time.monotonic() + _STRIDE_SECONDS
            is_brief = self._faults_listed >= _MOST_BATCH_FAULTS
            decided = _decide(self._call, request, self.entry, is_brief)
            if isinstance(decided, list):
                self._refuse(request, decided[:1] if is_brief else decided)
            else:
                self.results.append(decided)
                self.answers.append(self.entry.answers[-1])

    def _refuse(self, request: Payload, faults: list[Fault]) -> None:
        place = pointer("requests", len(self.answers))
        problem = InvalidInputError([Fault(place + f.pointer, f.detail) for f in faults]).problem()
        self._faults_listed += len(faults)
        self.results.append(self.claim.refusal(request.data, problem) if self.claim else {})
        self.answers.append(compact({"error": problem}))


def what_if(model: ServedModel, request: Payload, budget: int) -> dict[str, Any]:
    """Advice from the version that would decide. It is no decision, so it is not recorded."""
    found = checked(request, model)
    if isinstance(found, list):
        raise InvalidInputError(found)
    _, decided = found
    advice = search_changes(decided.by.scorer, decided.applicant, model.fields, budget)
    return {"model": model.name, "version": decided.by.version, **advice}


def _decide(
    call: Call, request: Payload, entry: Entry, is_brief: bool = False
) -> str | list[Fault]:
    """Score one request, add its record to `entry`, and give the decision's id, or its faults."""
    model = call.model
    if is_brief and (faults := request.faults(1) or _plain_fault(request.data, model)):
        return faults
    found = checked(request, model, 1 if is_brief else None)
    if isinstance(found, list):
        return found
    return add_record(entry, model.name, call.caller.name, *found, time.time())


def checked(
    request: Payload, model: ServedModel, most_faults: int | None = None
) -> tuple[Application, Decided] | list[Fault]:
    """The request and what is decided on it, or every fault at once."""
    faults: list[Fault] = []
    if application := read_request(request, model.names, faults):
        try:
            # Neither a challenger nor a split is given what could not be stored.
            decided = decide(replace(model, challenger=None) if faults else model, application)
            if not faults:
                return application, decided
        except InvalidInputError as error:
            named = {fault.pointer for fault in faults}
            found = map(application.as_sent, error.faults[:most_faults])
            faults += [fault for fault in found if fault.pointer not in named]
    return faults


def _plain_fault(request: Any, model: ServedModel) -> list[Fault]:
    """An unknown name, without the slow search for the one meant; or else an absent field."""
    unknown = "There is no such field."
    if type(request) is dict and not KEYS.issuperset(request):
        return [Fault(pointer(next(key for key in request if key not in KEYS)), unknown)]
    application = read_request(Payload(request, suspect=False), model.names, [])
    if application is None:
        return []
    for name in application.applicant:
        if name not in model.fields:
            return [application.as_sent(Fault(pointer(name), unknown))]
    if not model.spellings(model.champion):
        for name in model.champion.scorer.needed_fields:
            if name not in application.applicant:
                return [Fault("/applicant" + pointer(name), required_refusal(name, ()))]
    return []


async def _commit(
    runtime: Runtime,
    decision_log: GroupCommit,
    entry: Entry,
    claim: idempotency.Claim | None,
    requests: Iterable[Payload],
    results: list[Result],
) -> list[bytes] | None:
    """Record the entry or, if its key is taken, give the answers that were recorded first."""
    entry.claim = claim.row(results) if claim else None
    while not await decision_log.commit(entry):
        # None only if the key expired a moment ago, which frees it.
        if claim and (first := await _first_answers(runtime, claim, requests, results)) is not None:
            return first
    runtime.metrics.count_decisions(entry.rows)
    return None


async def _first_answers(
    runtime: Runtime, claim: idempotency.Claim, requests: Iterable[Payload], results: list[Result]
) -> list[bytes] | None:
    look_up = functools.partial(
        idempotency.first_answers, runtime.database, claim, requests, results
    )
    if len(results) == 1:
        return await asyncio.to_thread(look_up)
    return await anyio.to_thread.run_sync(look_up, limiter=runtime.replays)
