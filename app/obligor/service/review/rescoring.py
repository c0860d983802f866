"""A person scores an application again, with some of its fields changed."""

import time
from typing import Any
from uuid import UUID

from obligor.errors import ConflictError, InvalidInputError
from obligor.service import decisions
from obligor.service.keys import Principal
from obligor.service.serving import scoring
from obligor.service.serving.cache import ServedModel
from obligor.service.serving.deciding import add_record
from obligor.service.serving.json_body import Payload
from obligor.service.serving.runtime import Runtime
from obligor.store import audit, rescorings, reviews
from obligor.store.appender import Entry, append_within


def rescore(
    runtime: Runtime,
    caller: Principal,
    model: ServedModel,
    decision_id: UUID,
    changed: dict[str, Any],
) -> UUID:
    """`changed` has a value, or None, for each of the live version's inputs.

    The application stays its client's, with its reference, its context and the fields that only a
    challenger reads. So that client can read the result, and its outcome and its arm are the same.
    """
    entry, spellings = Entry(), model.spellings(model.champion).items()
    with runtime.database.begin() as connection:
        reviews.lock_decision(connection, decision_id)
        earlier = decisions.row_for(connection, caller, decision_id)
        if earlier.applicant is None:
            raise ConflictError("This applicant's data has been erased, so it cannot be rescored.")
        # Another version's spelling of an input must not keep the old value.
        respelt = {other: changed[own] for other, own in spellings if other in earlier.applicant}
        fields = {**earlier.applicant, **changed, **respelt}.items()
        applicant = {name: x for name, x in fields if x is not None and name in model.fields}
        request = {"applicant": applicant, "reference": earlier.reference}
        checked = scoring.checked(Payload(request | {"context": earlier.context}, True), model)
        if isinstance(checked, list):
            raise InvalidInputError(checked)
        new_id = UUID(add_record(entry, model.name, earlier.client, *checked, time.time()))
        append_within(connection, entry)
        rescorings.link(connection, decision_id, new_id, caller.id)
        audit.record(connection, caller.id, "decision.rescore", model.name, {"decision": new_id})
    runtime.metrics.count_decisions(entry.rows)
    return new_id
