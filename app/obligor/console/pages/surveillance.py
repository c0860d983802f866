"""Surveillance of a whole book: starting a run, and reading one."""

from uuid import UUID

from markupsafe import Markup
from starlette.responses import Response

from obligor.console.forms import common
from obligor.console.forms.fields import Field, as_choices
from obligor.console.forms.recipe_fields import panel_fields
from obligor.console.rendering import address
from obligor.console.retrying import job_form
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import datasets, surveillance
from obligor.validation.surveillance.options import VINTAGE

pages = Pages("models")


@pages.form("/console/models/{name}/surveillance", "read", "develop", in_reporter=True)
def survey_book(visit: Visit, name: str) -> Response:
    dataset = form = None
    main: list[Field] = []
    panel: list[Field] = []
    with visit.connect() as connection:
        runs = surveillance.newest(connection, name)
        picker = visit.filters([common.dataset_field(connection, visit.caller)])
        if visit.query("dataset") and visit.may("develop"):
            dataset = datasets.resolve(connection, visit.query("dataset"))
            names = [column.name for column in dataset.columns]
            others = common.dataset_names(connection, visit.caller)
            main = [common.version_field(connection, name), *_options(names)]
            panel = [*panel_fields(names, others), common.more('Such as {"min_rise": 0.3}.')]
    if dataset:
        form = job_form(visit, "surveillance", [*main, *panel])
        if visit.posted:
            with form, visit.begin() as connection:
                typed = form.read() | {"dataset": str(dataset.id)}
                asked = parse(surveillance.SurveillanceRequest, typed)
                job = surveillance.submit(connection, visit.caller, name, asked)
                return visit.redirect(address(f"/console/jobs/{job.id}", follow=1))
    return visit.page(
        "surveillances.html",
        model=visit.model(name),
        runs=runs,
        picker=picker,
        dataset=dataset,
        form=form,
        main=main,
        panel=panel,
    )


def _options(names: list[str]) -> list[Field]:
    return [
        Field("month", "Month", hint="By default, the book's last."),
        Field("months", "Months to score", "number", placeholder="13"),
        Field("compare_months", "Months back to compare with", "number", placeholder="12"),
        common.column("exposure", "Exposure", names, "The amount outstanding."),
        common.column("own_pd", "The lender's own PD", names, "From 0 to 1."),
        Field(
            "by",
            "Break down by",
            "checkboxes",
            choices={VINTAGE: "Year of opening"} | as_choices(names),
            hint="With none ticked: the year of opening, and any column named institution.",
        ),
    ]


@pages.get("/console/surveillances/{id:uuid}", "read")
def show_surveillance(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        run = surveillance.get(connection, id)
        drawn = surveillance.charts_of(connection, id)
    # The service drew these itself, and escaped their text.
    charts = {chart.name: (chart.title, Markup(chart.svg)) for chart in drawn}
    return visit.page("surveillance.html", model=visit.model(run.model), run=run, charts=charts)


@pages.post("/console/surveillances/{id:uuid}/delete", "develop")
def delete_surveillance(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        model = surveillance.get(connection, id).model
        surveillance.delete(connection, visit.caller, id)
    return visit.redirect(f"/console/models/{model}/surveillance", "The run is deleted.")
