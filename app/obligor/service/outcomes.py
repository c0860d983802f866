"""Recording what became of decisions."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Self
from uuid import UUID

from pydantic import BaseModel, Field, StrictBool, StrictInt, model_validator
from sqlalchemy import Connection

from obligor.errors import Fault, InvalidInputError, TooLargeError, pointer
from obligor.model.parsing import Strict
from obligor.service.keys import Principal
from obligor.service.periods import Moment
from obligor.store import outcomes
from obligor.store.outcomes import Observed


class Outcome(Strict):
    decision_id: UUID | None = None
    model: str | None = None
    reference: str | StrictInt | None = Field(
        None, description="With `model`, it means that reference's latest decision."
    )
    default: StrictBool | Annotated[StrictInt, Field(ge=0, le=1)]
    observed_at: Moment | None = Field(None, description="By default, now.")

    @model_validator(mode="after")
    def _names_a_decision(self) -> Self:
        if self.decision_id is None and None in (self.model, self.reference):
            raise ValueError("Give `decision_id`, or `model` with `reference`")
        return self


class Outcomes(Strict):
    outcomes: list[Outcome]


class Recorded(BaseModel):
    recorded: int = Field(description="Decisions that now have the outcome given.")
    corrected: int = Field(description="Those of them whose earlier outcome was the opposite.")


def record(connection: Connection, caller: Principal, given: Outcomes, limit: int) -> Recorded:
    """All of them or, if any names no decision that the caller may see, none."""
    if len(given.outcomes) > limit:
        raise TooLargeError(
            f"There are {len(given.outcomes):,} outcomes, and the limit is {limit:,} "
            "(OBLIGOR_MAX_BATCH). Split them, or upload them as a file."
        )
    ids = _decision_ids(connection, given.outcomes, None if caller.role == "admin" else caller.name)
    now = datetime.now(UTC)
    observed = (
        Observed(decision_id, bool(outcome.default), outcome.observed_at or now)
        for decision_id, outcome in zip(ids, given.outcomes, strict=True)
    )
    latest = latest_of_each(observed)
    return Recorded(recorded=len(latest), corrected=outcomes.record(connection, caller.id, latest))


def of_decision(connection: Connection, decision_id: UUID) -> bool | None:
    """Whether the loan defaulted, or None if nothing has been reported."""
    return outcomes.of_decision(connection, decision_id)


def latest_of_each(observed: Iterable[Observed]) -> list[Observed]:
    """Of several for one decision, the one observed last; in a tie, the one given last."""
    ordered = sorted(observed, key=lambda outcome: outcome.observed_at)
    return list({outcome.decision_id: outcome for outcome in ordered}.values())


def _decision_ids(connection: Connection, given: list[Outcome], client: str | None) -> list[UUID]:
    models = outcomes.models_of(connection, [o.decision_id for o in given if o.decision_id], client)
    references: dict[str, list[str]] = defaultdict(list)
    for outcome in given:
        if outcome.decision_id is None and outcome.model is not None:
            references[outcome.model].append(str(outcome.reference))
    latest = {
        (model, reference): decision_id
        for model, wanted in references.items()
        for reference, decision_id in outcomes.latest_by_reference(
            connection, model, wanted, client
        ).items()
    }
    ids, faults = [], []
    for at, outcome in enumerate(given):
        found = outcome.decision_id or latest.get((outcome.model or "", str(outcome.reference)))
        if found is None:
            detail = "That model has no decision with this reference. No outcome was recorded."
            faults.append(Fault(pointer("outcomes", at, "reference"), detail))
        elif outcome.decision_id and found not in models:
            detail = "There is no such decision. No outcome was recorded."
            faults.append(Fault(pointer("outcomes", at, "decision_id"), detail))
        elif outcome.decision_id and outcome.model not in (None, models[found]):
            faults.append(
                Fault(pointer("outcomes", at, "model"), "Another model made this decision.")
            )
        else:
            ids.append(found)
    if faults:
        raise InvalidInputError(faults)
    return ids
