"""Answering a repeated Idempotency-Key.

A repeat is compared with the stored applicant itself. A hash of the body would outlive erasure,
and few enough applicants are possible that a hash reveals one. So of a batch item that was refused,
which no erasure can find, only the names of the fields count.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, Row

from obligor.errors import ConflictError, Fault, InvalidInputError
from obligor.model.respelling import as_sent
from obligor.service.serving import requests as reading
from obligor.service.serving.json_body import Payload, compact
from obligor.service.serving.nesting import FieldNames
from obligor.store import decisions
from obligor.store.erasure import ERASED_TARGET

HEADER = "Idempotency-Key"
LONGEST_KEY = 255

_READ_AT_ONCE = 200
_ERASED = f"This {HEADER} was answered before, and that applicant's data has since been erased."
_DIFFERENT = f"This {HEADER} was already used for a different request. Use a new key for each one."

# A decision's id, or what `Claim.refusal` gives.
Result = str | dict[str, Any]


@dataclass(frozen=True, slots=True)
class Claim:
    client: str
    key: str
    # The operation, model and pinned version, which a repeat must match as well as the body.
    target: str
    # The version and the number of fields known. While they stay, so does a refusal.
    basis: tuple[int, int]
    names: FieldNames

    def row(self, results: list[Result]) -> dict[str, Any]:
        key = decisions.key_digest(self.key)
        return {"client": self.client, "key": key, "target": self.target, "results": results}

    def refusal(self, request: Any, problem: dict[str, Any]) -> dict[str, Any]:
        """What is kept of a batch item that was refused, and so is in no decision."""
        return {"error": problem, "fields": _field_names(request), "basis": list(self.basis)}


def first_answers(
    database: Engine, claim: Claim, requests: Iterable[Payload], results: list[Result]
) -> list[bytes] | None:
    """The answers first given under this key, or None if it is unused. `results` are today's."""
    with database.connect() as connection:
        first = decisions.claim(connection, claim.client, claim.key)
        if first is None:
            return None
        if first.target == ERASED_TARGET:
            raise ConflictError(_ERASED)
        is_same = first.target == claim.target and len(first.results) == len(results)
        given = zip(requests, results, strict=True)
        answers = []
        # It reads to the end even of a different request, since an erasure is the better answer.
        for earlier in _with_decisions(connection, first.results):
            if not is_same:
                continue
            request, result = next(given)
            if isinstance(earlier, dict):
                is_same = _is_refused_alike(earlier, claim, request.data, result)
                answers.append(compact({"error": earlier["error"]}))
            else:
                is_same = _is_decided_alike(earlier, claim, request)
                answers.append(compact(earlier.answer))
    if not is_same:
        raise InvalidInputError(_DIFFERENT)
    return answers


def _with_decisions(connection: Connection, results: list[Result]) -> Iterator[Any]:
    """The results with each id replaced by its row, read a few at a time so that scores go on."""
    remaining = iter(results)
    while some := list(islice(remaining, _READ_AT_ONCE)):
        ids = [UUID(result) for result in some if isinstance(result, str)]
        rows = {str(row.id): row for row in decisions.by_ids(connection, ids)}
        if any(row.answer is None for row in rows.values()):
            raise ConflictError(_ERASED)
        yield from (rows[result] if isinstance(result, str) else result for result in some)


def _is_refused_alike(earlier: dict[str, Any], claim: Claim, request: Any, result: Result) -> bool:
    if "fields" not in earlier:  # Stored by release 0.1.0.
        return True
    is_corrected = isinstance(result, str) and tuple(earlier["basis"]) == claim.basis
    return earlier["fields"] == _field_names(request) and not is_corrected


def _field_names(request: Any) -> str:
    applicant = request.get("applicant") if isinstance(request, dict) else None
    names = "\n".join(sorted(applicant)) if isinstance(applicant, dict) else ""
    return hashlib.sha256(names.encode(errors="replace")).hexdigest()[:16]


def _is_decided_alike(earlier: Row[Any], claim: Claim, request: Payload) -> bool:
    """Key order, spacing and nesting do not count, nor that a field has since become known."""
    faults: list[Fault] = []
    sent = reading.read(request, claim.names, faults, scored=earlier.applicant)
    if sent is None or faults:
        return False
    then = earlier.reference, as_sent(earlier.applicant, sent.applicant), earlier.context
    now = sent.reference, sent.applicant, sent.context
    return json.dumps(then, sort_keys=True) == json.dumps(now, sort_keys=True)
