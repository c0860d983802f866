"""The workbench, on which a version's card is reshaped a change at a time."""

import asyncio
import time
from dataclasses import replace

import orjson
from anyio.to_thread import run_sync
from sqlalchemy import Connection
from starlette.responses import Response

from obligor.console import bin_picture
from obligor.console.forms import card, common
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError, NotFoundError
from obligor.service import datasets, registry
from obligor.service.workbench import changes, drafts
from obligor.service.workbench.drafts import Draft
from obligor.training.options.population import Condition
from obligor.training.recipe_specs import parse_spec
from obligor.validation.report.formats import auc_interval
from obligor.validation.results.preview import PreviewInput

pages = Pages("models")

PATH = "/console/models/{name}/versions/{version:int}/card"
# A page waits this long for a fit, and then shows that it is still running.
WAIT_SECONDS = 3.0
_POLL_SECONDS = 0.025
# From this many fits on one dataset, the caution about its test rows becomes a warning.
_MANY_FITS = 20
# Where the page opens after a change.
_BINS = "#bins"
_NOTE = Field("note", "Why this version was made", "paragraph")


@pages.get(PATH, "develop", in_reporter=True)
async def show_draft(visit: Visit, name: str, version: int) -> Response:
    def is_fitting() -> bool:
        with visit.connect() as connection:
            return drafts.is_fitting(connection, name, version)

    deadline = time.monotonic() + WAIT_SECONDS
    while await run_sync(is_fitting) and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_SECONDS)
    return await run_sync(_page, visit, name, version, Form([]))


@pages.post(PATH, "develop")
def change_draft(visit: Visit, name: str, version: int) -> Response:
    sent = dict(visit.sent)
    action, position = sent.get("do", ""), sent.get("at", "")
    refusal = Form([])
    with refusal, visit.begin() as connection:
        if action == "open":
            drafts.start(connection, visit.caller, name, version, sent.get("dataset"))
            return visit.redirect(_address(name, version))
        at = int(position) if position.isdecimal() and len(position) < 19 else -1
        draft = drafts.locked_at(connection, name, version, at)
        if action in ("undo", "redo"):
            step = (drafts.undo if action == "undo" else drafts.redo)(connection, draft)
            if step:
                drafts.note_change(connection, visit.caller, draft)
            shown = (step and step.input) or visit.query("input")
            return visit.redirect(_address(name, version, shown) + _BINS)
        if action == "discard":
            drafts.discard(connection, draft)
            return visit.redirect(_address(name, version)[:-5], "The draft is discarded.")
        if action == "save":
            note = visit.form([_NOTE]).read().get("note")
            job = drafts.save(connection, visit.caller, draft, note)
            return visit.redirect(address(f"/console/jobs/{job.id}", follow=1))
        if draft.preview is None:
            raise InvalidInputError("The draft has no fitted card to change yet.")
        part, forms = _part(visit, draft), _forms(visit, connection, draft)
        refusal = forms.sent_by(action) or refusal
        with refusal:
            refusal.texts = Form(refusal.fields.values()).typed(visit.sent).texts
            made = card.change_of(action, draft.spec, draft.preview, part, forms)
            is_new = drafts.change(connection, visit.caller, draft, made)
            shown = made.input or visit.query("input")
            notice = None if is_new else "That changes nothing."
            return visit.redirect(_address(name, version, shown) + _BINS, notice)
        return _page(visit, name, version, refusal, forms)
    return _page(visit, name, version, refusal)


@pages.get(f"{PATH}/spec", "develop", in_reporter=True)
def download_spec(visit: Visit, name: str, version: int) -> Response:
    with visit.connect() as connection:
        if (draft := drafts.get(connection, name, version)) is None:
            raise NotFoundError("This version has no draft.")
        spec = parse_spec(drafts.plan_to_save(connection, draft).spec | {"dataset": None}).to_json()
    headers = {"Content-Disposition": f'attachment; filename="{name}-spec.json"'}
    content = orjson.dumps(spec, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    return Response(content, media_type="application/json", headers=headers)


def _address(name: str, version: int, shown: str | None = None) -> str:
    return address(f"/console/models/{name}/versions/{version}/card", input=shown)


def _part(visit: Visit, draft: Draft) -> PreviewInput | None:
    """The input that the address names. Only a page may fall back on the first."""
    if draft.preview is None:
        return None
    named = draft.preview.input(visit.request.query_params.get("input", ""))
    return named or (None if visit.posted else next(iter(draft.preview.inputs), None))


def _forms(visit: Visit, connection: Connection, draft: Draft) -> card.Forms:
    assert draft.preview is not None
    columns = [each.name for each in datasets.resolve(connection, draft.dataset_id).columns]
    return card.forms(draft.spec, draft.preview, _part(visit, draft), columns)


def _page(
    visit: Visit, name: str, version: int, refusal: Form, forms: card.Forms | None = None
) -> Response:
    context = {"model": visit.model(name), "version": version, "refusal": refusal}
    with visit.connect() as connection:
        draft = drafts.get(connection, name, version)
        if draft is None:
            return visit.page(
                "workbench_start.html", **context, **_start(visit, connection, name, version)
            )
        context |= {"draft": draft, "dataset": datasets.resolve(connection, draft.dataset_id)}
        if draft.preview is None:
            return visit.page("workbench.html", **context, part=None)
        forms = forms or _forms(visit, connection, draft)
    part = _part(visit, draft)
    periods = draft.preview.periods
    period = visit.query("by") if visit.query("by") in periods else next(iter(periods), None)
    # The report loads matplotlib, which a process that scores must not.
    from obligor.validation.report.points import LEFT_OUT

    return visit.page(
        "workbench.html",
        **context,
        part=part,
        forms=forms,
        note=visit.form([_NOTE]),
        chart=part and bin_picture.bin_chart(part.bins, in_order=part.is_ordered),
        period=period,
        sparklines=part and period and bin_picture.sparklines(part.by_period[period]),
        ratios=card.open_ratios(draft.preview),
        filters=[Condition(**each).test.in_symbols() for each in draft.spec.get("where", [])],
        is_worn=draft.fits >= _MANY_FITS,
        changes=changes,
        shapes=card.SHAPES,
        left_out=LEFT_OUT,
        auc_interval=auc_interval,
    )


def _start(visit: Visit, connection: Connection, name: str, version: int) -> dict[str, object]:
    own = drafts.own_dataset(connection, name, version)
    # With no dataset of its own, the newest must not be chosen merely for coming first.
    field = replace(common.dataset_field(connection, visit.caller), blank=None if own else "")
    return {
        "can_be_shaped": drafts.can_be_shaped(registry.document(connection, name, version)),
        "is_kept": own is not None,
        "form": Form([field]).showing({"dataset": own and str(own)}),
    }
