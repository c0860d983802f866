"""Running a challenger in shadow, and comparing it with the champion."""

from starlette.responses import Response

from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import registry
from obligor.service.promotion import shadow

pages = Pages("models")

_DIFFERENCES_SHOWN = 25


@pages.form("/console/models/{name}/shadow", in_reporter=True)
def compare_shadow(visit: Visit, name: str) -> Response:
    model = visit.model(name)
    with visit.connect() as connection:
        numbers = sorted((v.version for v in registry.versions(connection, name)), reverse=True)
    choices = {number: f"Version {number}" for number in numbers if number != model.live_version}
    form = visit.form([Field("version", "Challenger", "select", choices=choices, required=True)])
    if visit.posted:
        with form, visit.begin() as connection:
            version = form.read()["version"]
            shadow.start(connection, visit.caller, name, version)
            notice = f"Version {version} now scores every applicant in shadow."
            return visit.redirect(f"/console/models/{name}/shadow", notice)
    if model.live_version is None:
        return visit.page("not_live.html", model=model, tab="shadow")
    comparison = None
    filters = visit.filters([*common.PERIOD, common.INCLUDE_IMMATURE])
    if model.shadow_version is not None:
        with filters, visit.connect() as connection:
            query = parse(shadow.ShadowQuery, filters.read() | {"limit": _DIFFERENCES_SHOWN})
            comparison = shadow.compare(connection, name, query)
    return visit.page("shadow.html", model=model, form=form, filters=filters, comparison=comparison)


@pages.post("/console/models/{name}/shadow/stop")
def stop_shadow(visit: Visit, name: str) -> Response:
    with visit.begin() as connection:
        shadow.stop(connection, visit.caller, name)
    return visit.redirect(f"/console/models/{name}/shadow", "No version runs in shadow now.")
