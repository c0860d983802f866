"""Whether the requests that clients send today would still be answered by another version."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection

from obligor.errors import InvalidInputError, pointer
from obligor.judging.applicants import as_read_by
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import Document, Finding
from obligor.model.triable import triable
from obligor.phrases import listed
from obligor.service.keys import principal_of
from obligor.store import keys, monitoring
from obligor.store.windows import Window

RECENT_DAYS = 30
RECENT_DECISIONS = 1000


def findings(
    connection: Connection, name: str, candidate: Document, live: Document
) -> Iterator[Finding]:
    requests = _recent_requests(connection, name)
    scorer = Scorer(candidate)
    for client, applicants in requests.items():
        if fields := _unready_fields(scorer, as_read_by(candidate, applicants)):
            yield Finding(
                code="new_required_input",
                severity="blocker",
                message=f"This version needs {listed(fields)}, which '{client}' does not yet send "
                "in every request, or sends in a form that it refuses. Those requests would fail. "
                "The live version already accepts the fields, so update the client first.",
            )
        elif unsent := _never_sent(candidate, live, as_read_by(candidate, applicants)):
            yield Finding(
                code="policy_field_not_sent",
                severity="warning",
                message=f"This version's policy reads {listed(unsent)}, which '{client}' has never "
                "sent lately. Until it does, its applicants may be referred, or get the worst "
                "price that could apply. Update the client first.",
            )
    needed_now = {field.name for field in live.inputs if field.required}
    new = [f.name for f in candidate.inputs if f.required and f.name not in needed_now]
    if new and not requests:
        yield Finding(
            code="new_required_input",
            severity="warning",
            message=f"This version requires {listed(new)}, which the live one does not. There is "
            f"no decision from the last {RECENT_DAYS} days to show whether clients send them.",
        )


def _never_sent(candidate: Document, live: Document, requests: list[dict[str, Any]]) -> list[str]:
    """The policy's own fields that no request holds, unless the live policy reads them too."""
    filled = {name for each in requests for name, x in each.items() if x not in (None, "")}
    already = {field.name for field in live.inputs_behind(live.policy.names_read())}
    return [name for name in triable(candidate, filled)[1].fields if name not in already]


def _recent_requests(connection: Connection, name: str) -> dict[str, list[dict[str, Any]]]:
    """By client, newest first. Admins and revoked names count only if nobody else has asked."""
    window = Window(name, start=datetime.now(UTC) - timedelta(days=RECENT_DAYS))
    callers = monitoring.clients(connection, window)
    holders = map(principal_of, keys.unrevoked(connection))
    systems = {each.name for each in holders if "scorer" in each.roles and not each.has_expired}
    requests = {}
    for client in [client for client in callers if client in systems] or callers:
        rows = monitoring.at_end(connection, replace(window, client=client), None, RECENT_DECISIONS)
        if sent := [row.applicant for row in rows if row.applicant is not None]:
            requests[client] = sent
    return requests


def _unready_fields(scorer: Scorer, applicants: list[dict[str, Any]]) -> list[str]:
    """Those refused in any request, leaving aside requests from before the first acceptable one."""
    refusals = [_refused(scorer, applicant) for applicant in reversed(applicants)]
    unready = []
    for field in scorer.document.all_inputs:
        refused = [pointer(field.name) in places for places in refusals]
        if all(refused) or any(refused[refused.index(False) :]):
            unready.append(field.name)
    return unready


def _refused(scorer: Scorer, applicant: dict[str, Any]) -> set[str]:
    try:
        scorer.read(applicant, applicant.keys())
    except InvalidInputError as error:
        return {fault.pointer for fault in error.faults}
    return set()
