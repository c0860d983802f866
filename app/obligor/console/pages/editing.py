"""Editing a version's points, policy or reasons. Each edit is saved as a new version."""

from starlette.responses import Response

from obligor.console.forms import points, policy, reasons
from obligor.console.forms.form import Form
from obligor.console.pages.versions import editor_of, save_version
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ConflictError, InvalidInputError
from obligor.model.document import Document
from obligor.model.parsing import parse
from obligor.service import corrections, registry
from obligor.service.policies.results import PolicyRequest
from obligor.service.policies.simulation import simulate
from obligor.service.trials import reason_counts

pages = Pages("models")


@pages.form("/console/models/{name}/versions/{version:int}/points", in_reporter=True)
def edit_points(visit: Visit, name: str, version: int) -> Response:
    document = _document(visit, name, version)
    if not points.has_points(document):
        raise ConflictError(
            "A score from 0 to 100 has no fixed points to edit: what a row is worth depends on "
            "the applicant's other rows. Edit its policy, or train a new version."
        )
    form = visit.form(points.fields(document))
    if visit.posted:
        with form:
            return _save(visit, name, version, document, points.edited(document, form.read()))
    else:
        form.texts |= points.texts(document)
    return visit.page(
        "points.html",
        model=visit.model(name),
        version=version,
        document=document,
        tables=points.tables(document),
        form=form,
    )


@pages.form("/console/models/{name}/versions/{version:int}/policy", in_reporter=True)
def edit_policy(visit: Visit, name: str, version: int) -> Response:
    document = _document(visit, name, version)
    layout = policy.layout(document)
    form = visit.form(layout.fields, policy.shown(document))
    if visit.posted:
        with form:
            return _save(visit, name, version, document, _with_policy(document, form))
    model = visit.model(name)
    return visit.page("policy.html", model=model, version=version, layout=layout, form=form)


def _with_policy(document: Document, form: Form) -> Document:
    """The form has no field for `on_incomplete`, which stays as it is."""
    typed = form.read()
    if kept := document.policy.on_incomplete:
        typed["policy"].setdefault("on_incomplete", kept)
    return policy.edited(document, typed)


@pages.post("/console/models/{name}/versions/{version:int}/policy/preview", in_reporter=True)
def preview_policy(visit: Visit, name: str, version: int) -> Response:
    document = _document(visit, name, version)
    layout = policy.layout(document)
    form, simulation = visit.form(layout.fields), None
    with form, visit.connect() as connection:
        edited = _with_policy(document, form).policy
        request = parse(PolicyRequest, {"policy": edited.model_dump()})
        simulation = simulate(connection, name, version, request)
    return visit.page(
        "policy.html",
        model=visit.model(name),
        version=version,
        layout=layout,
        form=form,
        simulation=simulation,
    )


@pages.form("/console/models/{name}/versions/{version:int}/reasons", in_reporter=True)
def edit_reasons(visit: Visit, name: str, version: int) -> Response:
    stored = _document(visit, name, version)
    document = reasons.by_value(stored)
    form = visit.form(reasons.fields(document))
    if visit.posted:
        with form:
            return _save(visit, name, version, stored, reasons.edited(document, form.read()))
    else:
        form.texts |= reasons.texts(document)
    with visit.connect() as connection:
        counts = reason_counts.of_version(connection, name, version, document)
    return visit.page(
        "reasons.html",
        model=visit.model(name),
        version=version,
        tables=reasons.tables(document),
        counts=counts,
        corrects=document is not stored,
        form=form,
    )


@pages.post("/console/models/{name}/versions/{version:int}/correction")
def correct_version(visit: Visit, name: str, version: int) -> Response:
    with visit.begin() as connection:
        number = corrections.correct(connection, name, version, editor_of(visit))
    notice = f"Corrected as version {number}. It decides nothing until you make it live."
    return visit.redirect(f"/console/models/{name}/versions/{number}", notice)


def _document(visit: Visit, name: str, version: int) -> Document:
    with visit.connect() as connection:
        return registry.document(connection, name, version)


def _save(visit: Visit, name: str, version: int, before: Document, after: Document) -> Response:
    if after == before:
        raise InvalidInputError("Nothing was changed, so no version was saved.")
    return save_version(visit, name, after, version)
