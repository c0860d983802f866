"""Back-tests: starting one, and reading it."""

from typing import Any
from uuid import UUID

from sqlalchemy import Connection
from starlette.responses import HTMLResponse, Response

from obligor.api.reports import REPORT_HEADERS
from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.rendering import address
from obligor.console.retrying import job_form
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import backtests, datasets, registry

pages = Pages("models")

_PERIODS = {"month": "Month", "year": "Year"}


@pages.form("/console/models/{name}/backtests", "read", "develop", in_reporter=True)
def start_backtest(visit: Visit, name: str) -> Response:
    model, dataset, form = visit.model(name), None, None
    with visit.connect() as connection:
        runs = backtests.newest(connection, name)
        picker = visit.filters([common.dataset_field(connection, visit.caller)])
        if visit.query("dataset") and visit.may("develop"):
            dataset = datasets.resolve(connection, visit.query("dataset"))
            names = [column.name for column in dataset.columns]
            leading = model.live_version or model.latest_version
            trained = registry.document(connection, name, leading).training
            chosen = {"versions": [leading]} | _as_trained(trained.spec if trained else {}, names)
            fields = _fields(connection, name, names)
    if dataset:
        form = job_form(visit, "backtest", fields, chosen)
    if dataset and form and visit.posted:
        with form, visit.begin() as connection:
            asked = parse(backtests.BacktestRequest, form.read() | {"dataset": str(dataset.id)})
            job = backtests.submit(connection, visit.caller, name, asked)
            return visit.redirect(address(f"/console/jobs/{job.id}", follow=1))
    return visit.page(
        "backtests.html", model=model, runs=runs, picker=picker, dataset=dataset, form=form
    )


@pages.get("/console/backtests/{id:uuid}", "read", in_reporter=True)
def show_backtest(visit: Visit, id: UUID) -> Response:
    from obligor.judging.backtest.pack import sections

    with visit.connect() as connection:
        run = backtests.get(connection, id)
    if visit.query("format") == "html":
        return HTMLResponse(run.pack(), headers=REPORT_HEADERS)
    model = visit.model(run.model)
    return visit.page("backtest.html", model=model, run=run, sections=sections(run))


@pages.post("/console/backtests/{id:uuid}/delete", "develop")
def delete_backtest(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        model = backtests.get(connection, id).model
        backtests.delete(connection, visit.caller, id)
    return visit.redirect(f"/console/models/{model}/backtests", "The back-test is deleted.")


def _as_trained(spec: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """The columns that training read, where this file has them too. Its date is another."""
    found = {key: spec[key] for key in ("target", "profit") if spec.get(key) in names}
    if "target" in found:
        found |= {key: spec[key] for key in ("bad", "good") if spec.get(key)}
    dates = spec.get("dates") or {}
    if dates.get("opened") in names and dates.get("defaulted") in (None, *names):
        found["dates"] = {key: value for key, value in dates.items() if key != "as_of"}
    return found


def _fields(connection: Connection, name: str, names: list[str]) -> list[Field]:
    versions = dict(sorted(common.version_field(connection, name).choices.items()))
    hint = "With several, each is compared with the earliest."
    return [
        Field("versions", "Versions", "checkboxes", choices=versions, hint=hint),
        common.column("target", "Outcome", names, "Not needed with dates of default."),
        common.BAD,
        common.GOOD,
        common.column("dates/opened", "Date opened", names, "Young loans then count by their age."),
        common.column("dates/defaulted", "Date of default", names),
        Field(
            "dates/add_months", "Months to add to it", "number", hint="For a last payment's date."
        ),
        Field(
            "dates/as_of", "Defaults are known up to", "date", hint="By default, the latest date."
        ),
        common.column("period/column", "Date for the periods", names, "By default, the opening."),
        Field("period/every", "Period", "select", choices=_PERIODS, blank="Quarter"),
        common.column("profit", "Profit", names, "What each loan earned. A loss is negative."),
        common.column("by", "Break down by", names),
    ]
