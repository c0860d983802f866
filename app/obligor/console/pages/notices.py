"""Issuing and printing a notice, and a model's notice settings."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from uuid import UUID

from starlette.responses import HTMLResponse, PlainTextResponse, Response

from obligor.api.reports import REPORT_HEADERS
from obligor.console.forms import notice as notice_form
from obligor.console.forms.fields import Field, place
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import Fault, InvalidInputError, pointer
from obligor.model.parsing import parse
from obligor.service import registry
from obligor.service.notices import issuing, letter, settings
from obligor.service.notices.cautions import cautions
from obligor.service.notices.composing import IncompleteNoticeError
from obligor.service.notices.preview import preview
from obligor.service.notices.wording import COMMON_FIELDS

pages = Pages("decisions")
model_pages = Pages("models")

_POLICY = "Content-Security-Policy"
_UNCHANGED = (
    "Nothing new was issued, since the notice would read as it does now. New words for the reasons "
    "count once their version is live."
)
_FRAMED = {_POLICY: f"{REPORT_HEADERS[_POLICY]}; frame-ancestors 'self'"}


@pages.form("/console/decisions/{id:uuid}/notice", "score")
def issue_notice(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        decision = issuing.declined(connection, visit.caller, id)
        found = cautions(connection, decision["model"], visit.runtime.settings.retention_days)
        kept = issuing.supplied_before(connection, decision)
        model = registry.model(connection, decision["model"])
    draft = issuing.draft(visit.runtime, decision, {})
    form = visit.form(_fields(draft.wanted), {"fields": kept})
    if visit.posted:
        with form:
            asked = parse(
                issuing.NoticeRequest, form.read() | {"again": "again" in dict(visit.sent)}
            )
            try:
                began = datetime.now(UTC)
                notice = issuing.issue(visit.runtime, visit.caller, id, asked)
            except IncompleteNoticeError as error:
                raise _beside_fields(error, draft.wanted) from None
            is_unchanged = asked.again and notice.issued_at < began
            done = _UNCHANGED if is_unchanged else "The notice is issued."
            return visit.redirect(f"/console/decisions/{id}/notice", done)
    return visit.page(
        "notice.html",
        answer=decision,
        number=issuing.standing_number(decision),
        form=form,
        caution=found.get("notice_kind"),
        warnings=draft.notice.warnings,
        wording_version=model.live_version or model.latest_version,
    )


@pages.form("/console/decisions/{id:uuid}/notice/draft", "score")
def show_draft(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        decision = issuing.declined(connection, visit.caller, id)
        fields = issuing.supplied_before(connection, decision)
    if visit.posted:
        wanted = issuing.draft(visit.runtime, decision, {}).wanted
        fields |= visit.form(_fields(wanted)).read().get("fields", {})
    draft = issuing.draft(visit.runtime, decision, fields)
    return HTMLResponse(letter.as_html(draft.notice, "Draft: not issued"), headers=_FRAMED)


@pages.get("/console/decisions/{id:uuid}/notices/{number:int}", "score")
def show_notice(visit: Visit, id: UUID, number: int) -> Response:
    with visit.connect() as connection:
        notice = issuing.numbered(connection, visit.caller, id, number)
    if visit.query("format") == "text":
        saved_as = {"Content-Disposition": f'attachment; filename="notice-{id}.txt"'}
        return PlainTextResponse(letter.as_text(notice), headers=saved_as)
    return HTMLResponse(letter.as_html(notice), headers=_FRAMED)


def _fields(wanted: Mapping[str, str]) -> list[Field]:
    return [
        Field(place("fields", name), name.replace("_", " ").capitalize(), "paragraph", hint=hint)
        for name, hint in wanted.items()
    ]


def _beside_fields(error: IncompleteNoticeError, wanted: Iterable[str]) -> InvalidInputError:
    return InvalidInputError(
        [
            Fault(pointer("fields", name), f"This {fault}")
            if name in wanted
            else Fault("", f"`{name}` {fault} An admin can change the notice's settings.")
            for name, fault in error.lacking.items()
        ]
    )


@model_pages.form("/console/models/{name}/notice", "read", "administer", in_reporter=True)
def edit_notice(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        saved = settings.of_model(connection, name)
        found = cautions(connection, name, visit.runtime.settings.retention_days)
    form = visit.form(notice_form.FIELDS, notice_form.shown(saved))
    if visit.posted:
        with form, visit.begin() as connection:
            settings.save(connection, visit.caller, name, notice_form.settings_of(form.read()))
            done = "The settings are saved. Notices that were issued stay as they are."
            return visit.redirect(f"/console/models/{name}/notice", done)
    return visit.page(
        "notice_settings.html",
        model=visit.model(name),
        form=form,
        layout=notice_form,
        common_fields=COMMON_FIELDS,
        cautions=found.values(),
    )


@model_pages.form("/console/models/{name}/notice/preview", "read", in_reporter=True)
def preview_notice(visit: Visit, name: str) -> Response:
    """Of the form as it was posted, or else of what is saved."""
    with visit.connect() as connection:
        shown = settings.of_model(connection, name)
        with visit.form(notice_form.FIELDS) as form:
            if visit.posted:
                shown = notice_form.settings_of(form.read())
                settings.check(shown)
        notice = preview(connection, name, shown)
    faults = [f"{form.fields[field].label}: {fault}" for field, fault in form.errors.items()]
    watermark = "\n".join(["Preview, for a made-up applicant", *faults, *form.other_errors])
    return HTMLResponse(letter.as_html(notice, watermark), headers=_FRAMED)


pages.routes += model_pages.routes
