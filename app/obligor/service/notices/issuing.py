"""Issuing a notice. It is kept as it was issued, and asking again gives the same one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any
from uuid import UUID

from pydantic import Field, StrictBool, StringConstraints
from sqlalchemy import Connection

from obligor.errors import ConflictError, NotFoundError
from obligor.model.parsing import Name, Number, Strict
from obligor.model.reasons.rewording import newer_texts
from obligor.service import decisions, registry, scorings
from obligor.service.keys import Principal
from obligor.service.notices import proofreading
from obligor.service.notices import settings as notice_settings
from obligor.service.notices.composing import Composer, IncompleteNoticeError
from obligor.service.notices.letter import ApplicantNotice, NoticeWarning
from obligor.service.review import reasons
from obligor.service.serving.runtime import Runtime
from obligor.store import notices, reviews

_ERASED = "This applicant's data has been erased, and with it any notice."
_NO_DECLINE = {
    "approve": "This application is approved, so there is no notice of a decline.",
    None: "This application was referred and nobody has decided it, so there is no notice yet.",
}
_SCORED_AGAIN = NoticeWarning(
    code="scored_again",
    message="This application has been scored again since. See its latest decision before you "
    "send this notice.",
)


class NoticeRequest(Strict):
    fields: dict[Name, Annotated[str, StringConstraints(max_length=2000)] | Number] = Field(
        {},
        max_length=50,
        description="What the notice needs and the applicant's record lacks, such as an address.",
    )
    again: StrictBool = Field(
        False,
        description="Issue a corrected notice, with the present settings and the live version's "
        "words. The earlier one stays on record.",
    )


@dataclass(frozen=True)
class Draft:
    notice: ApplicantNotice
    # As in `Composer`.
    lacking: dict[str, str]
    wanted: dict[str, str]


def issue(
    runtime: Runtime, caller: Principal, decision_id: UUID, asked: NoticeRequest | None = None
) -> ApplicantNotice:
    """The notice of the decline that stands, issued now if it has not been."""
    return runtime.transact(
        _issue, runtime, caller, decision_id, asked or NoticeRequest.model_validate({})
    )


def _issue(
    connection: Connection,
    runtime: Runtime,
    caller: Principal,
    decision_id: UUID,
    asked: NoticeRequest,
) -> ApplicantNotice:
    reviews.lock_decision(connection, decision_id)
    decision = declined(connection, caller, decision_id)
    number = standing_number(decision)
    earlier = numbered(connection, caller, decision_id, number) if number else None
    if earlier and not asked.again and not asked.fields:
        return earlier
    kept = supplied_before(connection, decision)
    written = _draft(connection, runtime, decision, kept | asked.fields)
    if written.lacking:
        raise IncompleteNoticeError(written.lacking)
    notice = written.notice
    # A retry or a double click issues nothing new.
    if earlier and notice.says_the_same_as(earlier):
        return earlier
    if earlier and not asked.again:
        raise ConflictError(
            "A different notice has been issued. To issue a corrected one, send `again`."
        )
    facts = {
        "decision_id": decision_id,
        "review_id": _latest_review(decision),
        "kind": notice.kind,
        "key_id": caller.id,
        "issued_at": notice.issued_at,
    }
    notices.append(connection, facts, notice.model_dump(mode="json"))
    return notice


def numbered(
    connection: Connection, caller: Principal, decision_id: UUID, number: int
) -> ApplicantNotice:
    """A notice that was issued, marked if a review has come after it."""
    decision = decisions.get(connection, caller, decision_id)
    issued = notices.of_decision(connection, decision_id)
    if not 1 <= number <= len(issued):
        raise NotFoundError(f"This decision has no notice {number}.")
    if issued[number - 1].content is None:
        raise ConflictError(_ERASED)
    superseded = _superseded(decision, number) or _approved_again(connection, decision_id)
    content = issued[number - 1].content | {"superseded": superseded}
    return ApplicantNotice.model_validate(content)


def supplied_before(connection: Connection, decision: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that were supplied for the decision's latest notice."""
    issued = notices.of_decision(connection, decision["id"]) if decision["notices"] else []
    return dict((issued[-1].content or {}).get("fields", {})) if issued else {}


def _superseded(decision: Mapping[str, Any], number: int) -> str | None:
    if decision["notices"][number - 1]["review_id"] == _latest_review(decision):
        return None
    if decision["final_decision"] == "approve":
        return "Superseded: the application has since been approved."
    return "Superseded: the application has since been decided again."


def _approved_again(connection: Connection, decision_id: UUID) -> str | None:
    """Only by a person's rescoring, since a client may use a reference for a new application."""
    latest = scorings.later(connection, decision_id)
    if latest and latest.rescored_by and latest.final_decision == "approve":
        return "Superseded: the application has since been scored again, and approved."
    return None


def declined(connection: Connection, caller: Principal, decision_id: UUID) -> dict[str, Any]:
    decision = decisions.get(connection, caller, decision_id)
    if decision["applicant"] is None:
        raise ConflictError(_ERASED)
    # To approve less is to decline the rest.
    if decision["final_decision"] != "decline" and decision["final_amount"] is None:
        raise ConflictError(_NO_DECLINE[decision["final_decision"]])
    return decision


def standing_number(decision: Mapping[str, Any]) -> int | None:
    """Of the latest notice, unless a review has come after it."""
    latest = decision["notices"][-1] if decision["notices"] else None
    return latest["number"] if latest and latest["review_id"] == _latest_review(decision) else None


def draft(runtime: Runtime, decision: Mapping[str, Any], fields: Mapping[str, Any]) -> Draft:
    """What would be issued now. Nothing is recorded."""
    return runtime.transact(_draft, runtime, decision, fields)


def _draft(
    connection: Connection,
    runtime: Runtime,
    decision: Mapping[str, Any],
    fields: Mapping[str, Any],
) -> Draft:
    compiled = runtime.catalog.compiled(decision["model"], decision["version"], connection)
    settings = notice_settings.of_model(connection, decision["model"])
    to_decline = reasons.of_model(connection, decision["model"]).offered("decline")
    now = datetime.now(UTC)
    document, texts = compiled.document, {}
    live = registry.live_if_any(connection, decision["model"])
    if live not in (None, compiled.version):
        newer = runtime.catalog.compiled(decision["model"], live, connection)
        texts = newer_texts(document, newer.document)
    composer = Composer(decision, document, settings, fields, now, to_decline, texts)
    notice = composer.notice(lambda: decisions.advice(runtime, compiled, decision["applicant"]))
    warnings = proofreading.warnings(notice, composer.grounds, document, settings)
    warnings += [_SCORED_AGAIN] if decision.get("rescored_as") else []
    notice = notice.model_copy(update={"fields": dict(fields), "warnings": warnings})
    return Draft(notice, composer.lacking, composer.wanted)


def _latest_review(decision: Mapping[str, Any]) -> UUID | None:
    return decision["reviews"][-1]["id"] if decision["reviews"] else None
