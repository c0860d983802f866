"""What an admin sets and watches for reviews and notices."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import Field, model_validator

from obligor.api.answers import GivenWarning
from obligor.api.relay import in_reporter
from obligor.api.routing import Caller, ModelName, RuntimeDep, admin_router, needs
from obligor.service.notices import settings
from obligor.service.notices.cautions import cautions
from obligor.service.periods import OutcomePeriod
from obligor.service.review import overrides, queue, reasons

router = admin_router("Review and notices")


class NoticeSettingsRequest(settings.NoticeSettings):
    @model_validator(mode="before")
    @classmethod
    def _without_warnings(cls, data: Any) -> Any:
        """So that what was read can be edited and sent back."""
        is_object = isinstance(data, dict)
        return {key: v for key, v in data.items() if key != "warnings"} if is_object else data


class NoticeSettingsAnswer(settings.NoticeSettings):
    warnings: list[GivenWarning] = Field(
        description="Where the settings, the live version and US law disagree."
    )


class ReviewSummary(overrides.Overrides):
    queue: queue.QueueState


@router.get("/models/{name}/notice")
@needs("read")
def get_notice_settings(name: ModelName, runtime: RuntimeDep) -> NoticeSettingsAnswer:
    with runtime.database.connect() as connection:
        found = cautions(connection, name, runtime.settings.retention_days)
        warnings = [GivenWarning(code=code, message=text) for code, text in found.items()]
        return NoticeSettingsAnswer(**dict(settings.of_model(connection, name)), warnings=warnings)


@router.put("/models/{name}/notice")
@needs("administer")
def set_notice_settings(
    name: ModelName, body: NoticeSettingsRequest, runtime: RuntimeDep, caller: Caller
) -> NoticeSettingsAnswer:
    """Replace the settings. Notices that have been issued do not change."""
    with runtime.database.begin() as connection:
        settings.save(connection, caller, name, body)
    return get_notice_settings(name, runtime)


@router.put("/models/{name}/review-reasons")
@needs("administer")
def set_review_reasons(
    name: ModelName, body: reasons.ReasonList, runtime: RuntimeDep, caller: Caller
) -> reasons.ReasonList:
    """Replace the list. Reviews keep the words with which they were recorded."""
    with runtime.database.begin() as connection:
        reasons.save(connection, caller, name, body)
    return body


@router.get("/models/{name}/reviews")
@needs("read")
@in_reporter
def summarise_reviews(
    name: ModelName, period: Annotated[OutcomePeriod, Query()], runtime: RuntimeDep
) -> ReviewSummary:
    """The queue now, and the overrides of the period's decisions with their default rates."""
    with runtime.database.connect() as connection:
        summary = overrides.summary(connection, name, period)
        return ReviewSummary(**dict(summary), queue=queue.states(connection)[name])


@router.post("/models/{name}/referrals/close")
@needs("administer")
def close_referrals(
    name: ModelName, body: queue.ClosingRequest, runtime: RuntimeDep, caller: Caller
) -> queue.ClosedReferrals:
    """Take old referrals out of the queue, undecided. Each can still be reviewed."""
    with runtime.database.begin() as connection:
        return queue.close(connection, caller, name, body)
