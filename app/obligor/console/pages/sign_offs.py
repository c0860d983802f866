"""Approving or rejecting a version."""

from starlette.responses import Response

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service.promotion import second_admin, sign_offs
from obligor.service.versions import arrival
from obligor.service.versions.authors import authors_of

pages = Pages("models")

NOTE = Field(
    "note",
    "Note",
    "paragraph",
    hint="A rejection needs one. The report prints it under your name, and it cannot be changed.",
)
# Sent by the button that was pressed.
_VERDICT = Field("verdict", "Verdict")


def card(visit: Visit, name: str, version: int, form: Form | None = None) -> dict[str, object]:
    """What `sign_off_card.html` shows."""
    with visit.connect() as connection:
        given = sign_offs.of_version(connection, name, version)
        elsewhere = arrival.history_of(connection, name, version)
        objection = None
        if visit.runtime.settings.second_admin and visit.may("approve"):
            authors = authors_of(connection, name, version)
            objection = second_admin.objection(connection, visit.caller, authors)
    return {
        "objection": objection,
        "sign_offs": given,
        "elsewhere": elsewhere,
        "sign_off_form": form or Form([NOTE]).showing({}),
    }


@pages.form("/console/models/{name}/versions/{version:int}/sign-offs", "read", "approve")
def sign_off(visit: Visit, name: str, version: int) -> Response:
    """The card by itself, which is where a refusal is shown."""
    model, form = visit.model(name), visit.form([NOTE, _VERDICT])
    if visit.posted:
        with form:
            asked = parse(sign_offs.SignOffRequest, form.read())
            with visit.begin() as connection:
                settings = visit.runtime.settings
                given = sign_offs.give(connection, settings, visit.caller, name, version, asked)
            notice = f"Version {version}: {given.in_words.lower()}."
            deciding = model.live_version, model.shadow_share and model.shadow_version
            if given.verdict == "reject" and version in deciding:
                notice += " It goes on deciding until you replace it."
            return visit.redirect(f"/console/models/{name}/versions/{version}", notice)
    shown = card(visit, name, version, form)
    return visit.page("sign_offs.html", model=model, number=version, **shown)
