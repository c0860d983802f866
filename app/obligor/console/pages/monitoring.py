"""A model's volumes, drift and outcomes."""

from starlette.responses import HTMLResponse, Response

from obligor.api.reports import REPORT_HEADERS
from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import registry
from obligor.service.monitoring.query import MonitoringQuery

pages = Pages("models")

_SEGMENTS = {
    "month": "Month",
    "quarter": "Quarter",
    "year": "Year",
    "version": "Version",
    "grade": "Grade",
    "decision": "Decision",
    "client": "Key name",
}


@pages.get("/console/models/{name}/monitoring", "read", in_reporter=True)
def monitor_model(visit: Visit, name: str) -> Response:
    from obligor.judging.monitoring.charts import charts
    from obligor.judging.monitoring.pack import monitoring_pack
    from obligor.service.monitoring.monitor import context_names, monitor

    model = visit.model(name)
    if model.live_version is None:
        return visit.page("not_live.html", model=model, tab="monitoring")
    with visit.connect() as connection:
        document = registry.document(connection, name, model.live_version)
        version = common.version_field(connection, name)
        sent = context_names(connection, name)
    labels = common.labels_of(document)
    segments = _SEGMENTS | (
        {"segment": "Segment of the policy"} if document.policy.segments else {}
    )
    segments |= {f"applicant.{f.name}": labels[f.name] for f in document.all_inputs}
    segments |= {f"context.{key}": f"{key} (context)" for key in sent}
    by = Field("by", "Break down by", "select", choices=segments, blank="Nothing")
    result = None
    with visit.filters([*common.PERIOD, version, by, common.INCLUDE_IMMATURE]) as form:
        query = parse(MonitoringQuery, form.read())
        result = monitor(visit.runtime.database, name, query, visit.caller.sees_applicants)
    if result and visit.query("format") == "html":
        return HTMLResponse(monitoring_pack(result), headers=REPORT_HEADERS)
    return visit.page(
        "monitoring.html",
        asked={key: visit.query(key) for key in form.fields if visit.query(key)},
        model=model,
        form=form,
        result=result,
        labels=labels,
        charts=list(charts(result)) if result and result.decisions else [],
    )


@pages.get("/console/models/{name}/vintages", "read", in_reporter=True)
def show_vintages(visit: Visit, name: str) -> Response:
    from obligor.judging.monitoring.pack import early_warning, vintage_figure
    from obligor.service.monitoring.monitor import monitor

    model, result = visit.model(name), None
    if model.live_version is None:
        return visit.page("not_live.html", model=model, tab="vintages")
    with visit.filters(common.PERIOD) as form:
        result = monitor(visit.runtime.database, name, parse(MonitoringQuery, form.read()))
    early = list(early_warning(result)) if result else []
    with visit.connect() as connection:
        tape = registry.validation(connection, name, model.live_version).tape
    trained = list(vintage_figure(tape.vintages if tape else None))
    return visit.page(
        "vintages.html", model=model, form=form, result=result, early=early, trained=trained
    )
