"""One version: its report, its way to going live, and its exports. Also comparing and importing."""

from starlette.responses import HTMLResponse, Response

from obligor.api.bodies import check_values
from obligor.api.reports import REPORT_HEADERS
from obligor.console import version_steps
from obligor.console.forms import common, points
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.console.pages import sign_offs
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError, ObligorError
from obligor.model.document import Document
from obligor.model.exports.formats import export
from obligor.recipes.points_table.options import READING
from obligor.service import registry, reports
from obligor.service.bundles import bundle, packing, unpacking
from obligor.service.policies.editing import read_document
from obligor.service.promotion import gate, history
from obligor.service.promotion.sign_offs import of_version
from obligor.service.serving import json_body
from obligor.service.training import remedies
from obligor.service.versions import comparison
from obligor.service.versions.edits import Editor

pages = Pages("models")

_MOST_DIFFERENCES = 300
_OVERRIDE = Field(
    "override",
    "Why should it go live all the same?",
    "paragraph",
    hint="The reason is kept in the audit trail, under your key's name.",
)
_REASON = Field("reason", "Why roll back?", "paragraph", hint=_OVERRIDE.hint, required=True)
_FORMAT = Field(
    "format",
    "Format",
    "select",
    required=True,
    choices={
        "xlsx": "Excel workbook of the card",
        "sql:postgresql": "SQL for PostgreSQL",
        "sql:duckdb": "SQL for DuckDB",
        "sql:spark": "SQL for Spark",
        "pmml": "PMML 4.4",
        "joblib": "scikit-learn estimator",
        "json": "Model document (JSON)",
        "bundle": "Bundle, for another installation",
        "html": "Report (HTML)",
    },
)
_DOCUMENT = Field(
    "file", "Model document", "file", hint="The JSON file of one version, or its bundle."
)


@pages.form("/console/models/{name}/versions/{version:int}", "read", "approve", in_reporter=True)
def show_version(visit: Visit, name: str, version: int) -> Response:
    model = visit.model(name)
    with visit.connect() as connection:
        document = registry.document(connection, name, version)
        listed = next(v for v in registry.versions(connection, name) if v.version == version)
    back = listed.has_been_live and version < (model.live_version or 0)
    form = visit.form([_OVERRIDE, _REASON] if back else [_OVERRIDE])
    if visit.posted:
        with form:
            return _promote(visit, name, version, form.read())
    with visit.connect() as connection:
        checked = gate.check(connection, name, version)
        promotions = history.of_version(connection, name, version)
        offered = remedies.on_offer(connection, name, version)
        validation = registry.validation(connection, name, version)
        signed = of_version(connection, name, version)
    summary = reports.summary(document, validation, checked)
    return visit.page(
        "version.html",
        model=model,
        version=listed,
        document=document,
        validation=validation,
        summary=summary,
        concerns=version_steps.concerns(summary.findings, offered),
        states=version_steps.states(listed, summary, checked, signed),
        uneven_grades=version_steps.uneven_grades(document, validation),
        back=back,
        gate=checked,
        promotions=promotions,
        readings=[f for f in document.findings if f.code == READING and not validation.edit],
        offered=offered,
        has_points=points.has_points(document),
        form=form,
        download=visit.filters([_FORMAT]),
        **sign_offs.card(visit, name, version),
    )


@pages.post("/console/models/{name}/versions/{version:int}/remedies", "develop")
def retrain_with_remedy(visit: Visit, name: str, version: int) -> Response:
    """A remedy is named by its finding's place and its own, so no spec comes from the browser."""
    with visit.begin() as connection:
        offered = remedies.on_offer(connection, name, version)
        choices = {
            f"{place}.{at}": [remedy]
            for place, finding in enumerate(offered)
            for at, remedy in enumerate(finding.remedies)
        } | {"all": [each.remedies[0] for each in offered if not each.remedies[0].optional]}
        if not (chosen := choices.get(dict(visit.sent).get("remedy", ""))):
            raise InvalidInputError("This version has no such remedy. Open its page again.")
        job = remedies.retrain(connection, visit.caller, name, version, chosen)
    return visit.redirect(address(f"/console/jobs/{job.id}", follow=1))


def _promote(visit: Visit, name: str, version: int, reasons: Json) -> Response:
    for key, text in reasons.items():
        if len(text or "") > (most := gate.LONGEST_OVERRIDE):
            raise InvalidInputError.at(f"/{key}", f"Use up to {most:,} characters.")
    request = gate.PromotionRequest(model=name, version=version, **reasons)
    try:
        runtime = visit.runtime
        runtime.transact(gate.promote, runtime.settings, visit.caller, request, runtime)
    except ObligorError as error:
        if "findings" not in error.extensions:
            raise
        detail = "This version is blocked. To make it live all the same, give the reason."
        raise InvalidInputError.at("/override", detail) from None
    return visit.redirect(f"/console/models/{name}", f"Version {version} is now live.")


@pages.get("/console/models/{name}/versions/{version:int}/comparison", "read", in_reporter=True)
def compare_versions(visit: Visit, name: str, version: int) -> Response:
    with visit.connect() as connection:
        others = {
            each.version: f"Version {each.version}" + " (live)" * each.live
            for each in reversed(registry.versions(connection, name))
            if each.version != version
        }
        form = visit.filters([Field("with", "Compare with", "select", choices=others)])
        result = comparison.compare(connection, name, version, form.read().get("with"))
    return visit.page(
        "comparison.html",
        model=visit.model(name),
        result=result,
        form=form.showing({"with": result.with_}),
        most_rows=_MOST_DIFFERENCES,
    )


@pages.get("/console/models/{name}/versions/{version:int}/report", "read", in_reporter=True)
def show_report(visit: Visit, name: str, version: int) -> Response:
    policy = f"{REPORT_HEADERS['Content-Security-Policy']}; frame-ancestors 'none'"
    with visit.connect() as connection:
        report = reports.report(connection, name, version, back=f"../{version}")
    return HTMLResponse(report, headers={"Content-Security-Policy": policy})


@pages.get("/console/models/{name}/versions/{version:int}/export", "read", in_reporter=True)
def download_version(visit: Visit, name: str, version: int) -> Response:
    format, _, dialect = visit.filters([_FORMAT]).read()["format"].partition(":")
    stem = f"{name}-v{version}"
    with visit.connect() as connection:
        if format == "html":
            report = reports.report(connection, name, version)
            return _attachment(report.encode(), "text/html", f"{stem}.html")
        if format == "bundle":
            file = packing.export(connection, name, version)
            return _attachment(file.content, file.media_type, file.filename)
        document = registry.document(connection, name, version)
    if format == "json":
        return _attachment(document.to_bytes(), "application/json", f"{stem}.json")
    file = export(document, format, dialect=dialect or None, name=stem)
    return _attachment(file.content, file.media_type, file.filename)


def _attachment(content: bytes, media_type: str, filename: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(content, media_type=media_type, headers=headers)


@pages.form("/console/import", "develop", upload=True)
def import_version(visit: Visit) -> Response:
    with visit.connect() as connection:
        form = visit.form([_DOCUMENT, common.model_field(connection, visit.caller)])
    if visit.posted:
        with form:
            name = common.check_model_name(form.read()["model"])
            read = _uploaded(visit, name)
            if isinstance(read, Document):
                return save_version(visit, name, read)
            return _to_saved(visit, name, unpacking.save(editor_of(visit), name, read))
    return visit.page("import.html", form=form)


def _uploaded(visit: Visit, name: str) -> Document | bundle.Bundle:
    settings, upload = visit.runtime.settings, visit.upload
    if upload is None or not 0 < upload.path.stat().st_size <= settings.max_body_bytes:
        detail = f"Choose a JSON file of up to {settings.max_body_bytes:,} bytes."
        raise InvalidInputError.at("/file", detail)
    check_values(text := upload.path.read_bytes(), settings)
    try:
        data = json_body.decode(text, settings.max_nesting).data
        if bundle.is_bundle(data):
            return bundle.read(data)
        with visit.connect() as connection:
            return read_document(connection, name, data)
    except InvalidInputError as error:
        raise InvalidInputError.at("/file", error.detail.replace("The body", "The file")) from None


def editor_of(visit: Visit) -> Editor:
    return Editor(visit.runtime, visit.caller.id)


def save_version(
    visit: Visit, name: str, document: Document, parent: int | None = None, note: str | None = None
) -> Response:
    version = editor_of(visit).save(name, document, parent, note)
    return _to_saved(visit, name, version)


def _to_saved(visit: Visit, name: str, version: int) -> Response:
    notice = f"Saved as version {version}. It decides nothing until you make it live."
    return visit.redirect(f"/console/models/{name}/versions/{version}", notice)
