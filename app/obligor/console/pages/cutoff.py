"""Choosing a version's cut-off by what it would do."""

import functools

from starlette.responses import Response

from obligor.console import cutoff_picture
from obligor.console.forms import cutoff
from obligor.console.forms.form import Form
from obligor.console.pages.versions import save_version
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError
from obligor.service import registry
from obligor.service.policies.proposal import Proposal
from obligor.service.policies.simulation import simulate
from obligor.service.versions.edits import LONGEST_NOTE

pages = Pages("models")


@pages.get("/console/models/{name}/versions/{version:int}/cutoff", "develop", in_reporter=True)
def choose_cutoff(visit: Visit, name: str, version: int) -> Response:
    """The choice is in the address, so a preview survives a reload and can be passed on."""
    simulation = None
    with visit.connect() as connection:
        document = registry.document(connection, name, version)
        form = visit.filters(cutoff.FIELDS)
        if not form.text("by"):
            form = Form(cutoff.FIELDS).showing(cutoff.shown(document))
        with form:
            simulation = simulate(connection, name, version, cutoff.requested(form))
    # The script also asks while a form is half filled in, which is no failure.
    status = 200 if "x-requested-with" in visit.request.headers else None
    return visit.page(
        "cutoff.html",
        status,
        model=visit.model(name),
        version=version,
        current=document.policy,
        form=form,
        layout=cutoff,
        simulation=simulation,
        picture=cutoff_picture,
        query_at=functools.partial(cutoff.query_at, form),
    )


@pages.post("/console/models/{name}/versions/{version:int}/cutoff", "develop")
def save_cutoff(visit: Visit, name: str, version: int) -> Response:
    typed = visit.form(cutoff.SAVED).read()
    note = typed.pop("note", "")[:LONGEST_NOTE]
    request = cutoff.request_for(typed)
    with visit.connect() as connection:
        original = registry.document(connection, name, version)
        document = Proposal(connection, name, version, original, request).document
    if document == original:
        raise InvalidInputError("Nothing was changed, so no version was saved.")
    return save_version(visit, name, document, version, note)
