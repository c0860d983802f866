"""Editing a version's points, policy or reasons. Each edit is saved as a new version."""

from itertools import zip_longest

from sqlalchemy import Connection
from starlette.responses import Response

from obligor.console.forms import common, points, reasons
from obligor.console.forms.fields import text_of
from obligor.console.forms.form import Form
from obligor.console.forms.policy import whole as policy
from obligor.console.forms.policy.figures import Beside, beside_rows
from obligor.console.forms.policy.rows import Posted
from obligor.console.pages.versions import editor_of, save_version
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ConflictError, InvalidInputError
from obligor.model.document import Document
from obligor.phrases import joined
from obligor.service import corrections, registry
from obligor.service.policies.even_grades import even_grades
from obligor.service.policies.proposal import NOUNS, Proposal
from obligor.service.policies.simulation import simulate
from obligor.service.trials import reason_counts

pages = Pages("models")


@pages.form("/console/models/{name}/versions/{version:int}/points", "develop", in_reporter=True)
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


@pages.form("/console/models/{name}/versions/{version:int}/policy", "develop", in_reporter=True)
def edit_policy(visit: Visit, name: str, version: int) -> Response:
    layout, form = _policy_form(visit, name, version)
    if visit.posted:
        with form:
            return _save(visit, name, version, layout.document, layout.edited(form.read())[0])
    else:
        form.texts |= layout.texts()
    return _policy_page(visit, name, version, layout, form, is_tried=not visit.posted)


@pages.post(
    "/console/models/{name}/versions/{version:int}/policy/preview", "develop", in_reporter=True
)
def preview_policy(visit: Visit, name: str, version: int) -> Response:
    return _policy_page(visit, name, version, *_policy_form(visit, name, version), is_tried=True)


@pages.post("/console/models/{name}/versions/{version:int}/policy/rows", "develop")
def add_policy_rows(visit: Visit, name: str, version: int) -> Response:
    return _policy_page(visit, name, version, *_policy_form(visit, name, version), is_tried=False)


def _policy_form(visit: Visit, name: str, version: int) -> tuple[policy.Layout, Form]:
    with visit.connect() as connection:
        datasets = common.dataset_choices(connection, visit.caller)
    layout = policy.layout(_document(visit, name, version), Posted(visit.sent), datasets)
    return layout, visit.form(layout.fields)


def _policy_page(
    visit: Visit, name: str, version: int, layout: policy.Layout, form: Form, is_tried: bool
) -> Response:
    simulation, beside, evened = None, Beside({}, {}), None
    if is_tried:
        with form, visit.connect() as connection:
            if visit.query("grades") == "even":
                evened = _even_out(connection, name, version, layout, form)
            typed = form.read()
            edited, places = layout.edited(typed)
            request = policy.request_to_try(edited, typed.get("dataset"))
            simulation = simulate(connection, name, version, request)
            beside = beside_rows(edited, simulation, places)
    return visit.page(
        "policy.html",
        model=visit.model(name),
        version=version,
        layout=layout,
        form=form,
        simulation=simulation,
        beside=beside,
        evened=evened,
    )


def _even_out(
    connection: Connection, name: str, version: int, layout: policy.Layout, form: Form
) -> str:
    """Fills the form with even grades under the names that it holds, and says what each holds."""
    request = policy.request_to_try(layout.document, form.read().get("dataset"))
    tried = Proposal(connection, name, version, layout.document, request)
    rows = [row.by_key for row in layout.grades if form.text(row.by_key["name"].name).strip()]
    if tried.basis is None or not rows:
        raise InvalidInputError(
            "It takes named grades, and applicants to divide among them. Choose a dataset under "
            "“Try it on”."
        )
    even, held = even_grades(tried.decided[tried.basis], len(rows)), []
    for row, edge, share in zip_longest(rows, even.edges, even.shares):
        form.texts[row["from"].name] = [] if edge is None else [text_of(edge)]
        if share is None:
            form.texts[row["name"].name] = []
        else:
            held.append(f"{form.text(row['name'].name)} {share:.0%}")
    return f"These grades divide the {NOUNS[tried.basis]}s so: {joined(held)}."


@pages.form("/console/models/{name}/versions/{version:int}/reasons", "develop", in_reporter=True)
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


@pages.post("/console/models/{name}/versions/{version:int}/correction", "develop")
def correct_version(visit: Visit, name: str, version: int) -> Response:
    number = corrections.correct(name, version, editor_of(visit))
    notice = f"Corrected as version {number}. It decides nothing until you make it live."
    return visit.redirect(f"/console/models/{name}/versions/{number}", notice)


def _document(visit: Visit, name: str, version: int) -> Document:
    with visit.connect() as connection:
        return registry.document(connection, name, version)


def _save(visit: Visit, name: str, version: int, before: Document, after: Document) -> Response:
    if after == before:
        raise InvalidInputError("Nothing was changed, so no version was saved.")
    return save_version(visit, name, after, version)
