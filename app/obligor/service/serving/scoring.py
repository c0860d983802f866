"""Scoring applicants. No answer leaves before its record is committed."""

import asyncio
import functools
import logging
import random
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

import anyio.to_thread

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.model.applicant.inputs import required_refusal
from obligor.model.applicant.what_if import what_if as search_changes
from obligor.model.respelling import respelt
from obligor.service.keys import Principal
from obligor.service.serving import idempotency
from obligor.service.serving.cache import Compiled, ServedModel
from obligor.service.serving.group_commit import GroupCommit
from obligor.service.serving.idempotency import Result
from obligor.service.serving.json_body import Payload, compact, unknown_keys
from obligor.service.serving.listed_body import ListedBody
from obligor.service.serving.runtime import Runtime
from obligor.store.appender import Entry

log = logging.getLogger(__name__)

LONGEST_REFERENCE = 200
_REQUEST_KEYS = frozenset({"reference", "applicant"})
# A batch lets single requests through this often.
_STRIDE_SECONDS = 0.002
# After a batch has listed this many faults, each bad item gets only its first.
_MOST_BATCH_FAULTS = 1_000

# An id must be unique, but is no secret. Only the system seeds this generator.
_ID_SOURCE = random.Random()
_RANDOM_BITS = 0x0FFF_3FFF_FFFF_FFFF_FFFF
_FIXED_BITS = 0x7000_8000_0000_0000_0000

ResultT = TypeVar("ResultT")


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
        return idempotency.Claim(self.caller.name, self.idempotency_key, target, basis)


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
    """Advice rather than a decision, so it is not recorded."""
    search = functools.partial(search_changes, model.champion.scorer, budget=budget)
    found = _checked(request, search, model)
    if isinstance(found, list):
        raise InvalidInputError(found)
    return {"model": model.name, "version": model.champion.version, **found[1]}


def new_decision_id(now: float) -> str:
    """A version 7 UUID. It starts with the time, so the log's index grows only at its end."""
    bits = int(now * 1000) << 80 | _ID_SOURCE.getrandbits(80) & _RANDOM_BITS | _FIXED_BITS
    digits = bits.to_bytes(16).hex("-", 2)
    return f"{digits[:4]}{digits[5:29]}{digits[30:34]}{digits[35:]}"


def _decide(
    call: Call, request: Payload, entry: Entry, is_brief: bool = False
) -> str | list[Fault]:
    """Score one request, add its record to `entry`, and give the decision's id, or its faults."""
    model = call.model
    if is_brief and (faults := _plain_fault(request.data, model) or request.faults(1)):
        return faults
    champion = model.champion
    checked = _checked(request, champion.scorer.score, model, 1 if is_brief else None)
    if isinstance(checked, list):
        return checked
    applicant, result = checked
    if (reference := request.data.get("reference")) is not None:
        reference = str(reference)
    now = time.time()
    decision_id, scored_at = new_decision_id(now), datetime.fromtimestamp(now, UTC)
    row = {
        "id": decision_id,
        "reference": reference,
        "model": model.name,
        "version": champion.version,
        "scored_at": scored_at,
        "client": call.caller.name,
        "pd": result["pd"],
        "score": result["score"],
        "grade": result["grade"],
        "decision": result["decision"],
    }
    if model.challenger is not None:
        for_challenger = respelt(applicant, model.spellings(model.challenger))
        row |= _shadow_columns(model.challenger, for_challenger, model.fields)
    answer = {
        "id": decision_id,
        "reference": reference,
        "model": model.name,
        "version": champion.version,
        **result,
        "scored_at": scored_at,
    }
    entry.rows.append(row)
    entry.applicants.append(compact(applicant))
    entry.answers.append(compact(answer))
    return decision_id


def _shadow_columns(challenger: Compiled, applicant: Any, fields: frozenset[str]) -> dict[str, Any]:
    """The challenger's record. Whatever goes wrong here, the champion's answer stands."""
    columns: dict[str, Any] = {"shadow_version": challenger.version}
    try:
        result = challenger.scorer.score(applicant, fields)
        columns |= {f"shadow_{name}": result[name] for name in ("pd", "score", "grade", "decision")}
    except InvalidInputError:
        pass
    except Exception:
        log.exception("The challenger failed")
    return columns


def _checked(
    request: Payload,
    use: Callable[[Any, frozenset[str]], ResultT],
    model: ServedModel,
    most_faults: int | None = None,
) -> tuple[dict[str, Any], ResultT] | list[Fault]:
    """The applicant as it is recorded and what `use` makes of it, or every fault at once."""
    data = request.data
    faults = _envelope_faults(data)
    if request.suspect:
        faults = request.faults() + faults
    applicant = data.get("applicant") if type(data) is dict else None
    if type(applicant) is dict:
        if spellings := model.spellings(model.champion):
            applicant = respelt(applicant, spellings)
        try:
            result = use(applicant, model.fields)
            if not faults:
                return applicant, result
        except InvalidInputError as error:
            named = {fault.pointer for fault in faults}
            found = (
                (f"/applicant{each.pointer}", each.detail) for each in error.faults[:most_faults]
            )
            faults += [Fault(place, detail) for place, detail in found if place not in named]
    return faults


def _plain_fault(request: Any, model: ServedModel) -> list[Fault]:
    """An unknown name, without the slow search for the one meant; or else an absent field."""
    applicant = request.get("applicant") if type(request) is dict else None
    for place, given, known in (
        ("", request, _REQUEST_KEYS),
        ("/applicant", applicant, model.fields),
    ):
        if type(given) is dict and not known.issuperset(given):
            name = next(name for name in given if name not in known)
            return [Fault(place + pointer(name), "There is no such field.")]
    if type(applicant) is dict and not model.spellings(model.champion):
        for name in model.champion.scorer.needed_fields:
            if name not in applicant:
                return [Fault("/applicant" + pointer(name), required_refusal(name, ()))]
    return []


def _envelope_faults(request: Any) -> list[Fault]:
    if type(request) is not dict:
        return [Fault("", 'Expected a JSON object such as {"applicant": {...}}.')]
    faults = []
    if not _REQUEST_KEYS.issuperset(request):
        faults = unknown_keys(request, _REQUEST_KEYS, " The applicant's fields go in `applicant`.")
    if type(request.get("applicant")) is not dict:
        faults.append(Fault("/applicant", "Expected an object that holds the applicant's fields."))
    reference = request.get("reference")
    if reference is not None and (
        type(reference) not in (str, int) or len(str(reference)) > LONGEST_REFERENCE
    ):
        faults.append(
            Fault("/reference", f"Expected text of up to {LONGEST_REFERENCE} characters.")
        )
    return faults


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
