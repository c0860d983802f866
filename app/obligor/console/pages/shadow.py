"""Running a challenger, in shadow or for a share, and comparing it with the champion."""

from starlette.responses import Response

from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ConflictError, InvalidInputError
from obligor.model.parsing import parse
from obligor.service import registry
from obligor.service.promotion import challenger, shadow

pages = Pages("models")

_DIFFERENCES_SHOWN = 25
_SPLIT = [
    Field(
        "share",
        "Its share, in per cent",
        "number",
        hint="Leave it blank, and the challenger only watches.",
    ),
    Field(
        "by",
        "Field that identifies a person",
        hint="Such as context.customer. By default, the reference. With neither, the champion "
        "decides.",
    ),
    Field("override", "Reason to override", hint="Needed only if the gate blocks a share."),
]


@pages.form("/console/models/{name}/shadow", "read", ("develop", "approve"), in_reporter=True)
def compare_shadow(visit: Visit, name: str) -> Response:
    model = visit.model(name)
    with visit.connect() as connection:
        numbers = sorted((v.version for v in registry.versions(connection, name)), reverse=True)
    choices = {number: f"Version {number}" for number in numbers if number != model.live_version}
    version = Field("version", "Challenger", "select", choices=choices, required=True)
    shown: Json = {"version": model.shadow_version, "by": model.shadow_by}
    shown["share"] = model.shadow_share and round(100 * model.shadow_share, 10)
    form = visit.form([version, *_SPLIT], {key: each for key, each in shown.items() if each})
    if visit.posted:
        with form:
            return _start(visit, name, form.read())
    if model.live_version is None:
        return visit.page("not_live.html", model=model, tab="shadow")
    comparison = None
    with visit.connect() as connection:
        past = shadow.past_challengers(connection, model)
        ever = {n: f"Version {n}" for n in [model.shadow_version, *past] if n is not None}
        which = [Field("of", "Challenger", "select", choices=ever)] if past else []
        filters = visit.filters([*which, *common.PERIOD, common.INCLUDE_IMMATURE])
        with filters:
            asked = filters.read()
            if number := asked.pop("of", model.shadow_version):
                asked |= {"version": number, "limit": _DIFFERENCES_SHOWN}
                query = parse(shadow.ShadowQuery, asked).as_asked_by(visit.caller)
                comparison = shadow.compare(connection, name, query)
    return visit.page(
        "shadow.html", model=model, form=form, filters=filters, comparison=comparison, past=past
    )


def _start(visit: Visit, name: str, typed: Json) -> Response:
    percent = typed.get("share") or 0
    if not 0 <= percent <= 100:
        raise InvalidInputError.at("/share", "Give from 0 to 100.")
    asked = parse(challenger.ShadowRequest, typed | {"share": percent / 100})
    try:
        visit.runtime.transact(challenger.start, visit.runtime, visit.caller, name, asked)
    except ConflictError as error:
        if "findings" not in error.extensions:
            raise
        blockers = " ".join(each["message"] for each in error.extensions["findings"])
        detail = f"This version is blocked. {blockers} To let it decide anyway, give the reason."
        raise InvalidInputError.at("/override", detail) from None
    does = f"decides for {percent:g}% of applicants" if percent else None
    notice = f"Version {asked.version} now {does or 'scores every applicant in shadow'}."
    return visit.redirect(f"/console/models/{name}/shadow", notice)


@pages.post("/console/models/{name}/shadow/stop", ("develop", "approve"))
def stop_shadow(visit: Visit, name: str) -> Response:
    with visit.begin() as connection:
        challenger.stop(connection, visit.caller, name)
    return visit.redirect(f"/console/models/{name}/shadow", "No version runs in shadow now.")
