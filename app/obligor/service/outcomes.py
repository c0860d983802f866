"""Recording what became of decisions."""

import operator
from collections import defaultdict
from datetime import UTC, datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, model_validator
from sqlalchemy import Connection

from obligor.errors import Fault, InvalidInputError, TooLargeError, pointer
from obligor.model.parsing import Strict, is_empty
from obligor.model.values import LARGEST
from obligor.service import outcome_reports
from obligor.service.keys import Principal
from obligor.service.outcome_reports import OutcomeWarning, Report, Status
from obligor.service.periods import Moment
from obligor.store import audit, outcome_history, outcomes


def _default_may_be_left_out(schema: dict[str, Any]) -> None:
    schema.pop("required")


class Outcome(Strict):
    model_config = ConfigDict(json_schema_extra=_default_may_be_left_out)

    decision_id: UUID | None = None
    model: str | None = None
    reference: str | StrictInt | None = Field(
        None, description="With `model`, it means its latest decision before the dates given."
    )
    default: StrictBool | Annotated[StrictInt, Field(ge=0, le=1)] | None = Field(
        description="Required unless `taken_up` is false. Null withdraws what was reported."
    )
    taken_up: StrictBool = Field(True, description="False says that no loan was made.")
    observed_at: Moment | None = Field(None, description="By default, now.")
    defaulted_at: Moment | None = Field(
        None, description="A default after the model's horizon counts as none."
    )
    opened_at: Moment | None = Field(
        None, description="The loan ages from this. By default, from its decision."
    )
    profit: Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)] | None = Field(
        None, description="What the loan earned. A loss is negative."
    )

    @model_validator(mode="before")
    @classmethod
    def _no_loan_needs_no_outcome(cls, data: Any) -> Any:
        is_untaken = isinstance(data, dict) and data.get("taken_up") is False
        return {"default": None} | data if is_untaken else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.decision_id is None and None in (self.model, self.reference):
            raise ValueError("Give `decision_id`, or `model` with `reference`")
        if self.default and not self.taken_up:
            raise ValueError("A loan that was not taken up cannot have defaulted")
        if self.defaulted_at and not self.default:
            raise ValueError("Give `defaulted_at` only where `default` is true")
        if (self.opened_at or self.profit) and not self.taken_up:
            raise ValueError("A loan that was not taken up has no `opened_at` or `profit`")
        return self

    @property
    def report(self) -> Report:
        status: Status = "defaulted" if self.default else "repaid"
        if not self.taken_up or self.default is None:
            status = "withdrawn" if self.taken_up else "not_taken_up"
        return Report(status, self.observed_at, self.defaulted_at, self.opened_at, self.profit)


class Outcomes(Strict):
    outcomes: list[Outcome]


class Recorded(BaseModel):
    recorded: int = Field(description="Decisions that now have the outcome given.")
    corrected: int = Field(description="Those of them whose earlier outcome was the opposite.")
    withdrawn: int = Field(0, exclude_if=operator.not_, description="Those that now have none.")
    not_taken_up: int = Field(0, exclude_if=operator.not_, description="Those that led to no loan.")
    warnings: list[OutcomeWarning] = Field(
        default_factory=list, exclude_if=is_empty, description="Absent if there are none."
    )


class PastOutcome(BaseModel):
    status: Status = Field(description="A default after the model's horizon is `repaid`.")
    observed_at: datetime | None
    defaulted_at: datetime | None
    opened_at: datetime | None
    profit: float | None
    recorded_at: datetime
    key_name: str | None = Field(
        description="The key that reported it. Null if it was changed in the database itself."
    )
    job_id: UUID | None = Field(description="The job that read it from a file, if one did.")


class OutcomeHistory(BaseModel):
    outcomes: list[PastOutcome] = Field(description="Oldest first. The last one counts.")


def record(connection: Connection, caller: Principal, given: Outcomes, limit: int) -> Recorded:
    """All of them or, if any names no decision that the caller may see, none."""
    if len(given.outcomes) > limit:
        raise TooLargeError(
            f"There are {len(given.outcomes):,} outcomes, and the limit is {limit:,} "
            "(OBLIGOR_MAX_BATCH). Split them, or upload them as a file."
        )
    ids = _decision_ids(connection, caller, given.outcomes)
    now = datetime.now(UTC)
    reports = zip(ids, (outcome.report for outcome in given.outcomes), strict=True)
    latest = outcome_reports.latest_of_each(reports, now)
    counts = outcome_reports.store(connection, caller.id, latest, now)
    if counts["changed"]:
        models = sorted(set(outcomes.models_of(connection, ids, None).values()))
        details = {"recorded": len(latest), **outcome_reports.for_audit(counts)}
        across = {"counted_across_models": len(models)} if len(models) > 1 else {}
        for model in models:
            audit.record(connection, caller.id, "outcome.change", model, details | across)
    return Recorded(
        recorded=len(latest),
        corrected=counts["corrected"],
        withdrawn=counts["withdrawn"],
        not_taken_up=counts["not_taken_up"],
        warnings=outcome_reports.warnings_of(counts),
    )


def report_of(connection: Connection, decision_id: UUID) -> Report | None:
    """What counts as its outcome, or None if nothing has been reported."""
    known = next(iter(outcomes.standing(connection, [decision_id])), None)
    if known is None or (status := outcome_reports.status_of(known)) is None:
        return None
    return Report(status, known.observed_at, known.defaulted_at, known.opened_at, known.profit)


def history(connection: Connection, decision_id: UUID) -> list[PastOutcome]:
    rows = outcome_history.of_decision(connection, decision_id)
    return [PastOutcome(**row._mapping) for row in rows]


def _decision_ids(connection: Connection, caller: Principal, given: list[Outcome]) -> list[UUID]:
    client = None if caller.may("any_outcome") else caller.name
    owners = outcomes.models_of(connection, [o.decision_id for o in given if o.decision_id], client)
    models = {found: model for found, model in owners.items() if caller.may_use(model)}
    references: dict[str, list[str]] = defaultdict(list)
    for outcome in given:
        if outcome.decision_id is None and outcome.model is not None:
            caller.require_model(outcome.model)
            references[outcome.model].append(str(outcome.reference))
    decided = {
        (model, reference): decisions
        for model, wanted in references.items()
        for reference, decisions in outcomes.by_reference(connection, model, wanted, client).items()
    }
    ids, faults = [], []
    for at, outcome in enumerate(given):
        found = outcome.decision_id
        if not found and (named := decided.get((outcome.model or "", str(outcome.reference)))):
            found = outcome_reports.decision_meant(outcome.report, named)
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
