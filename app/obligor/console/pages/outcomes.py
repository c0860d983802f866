"""Recording outcomes from a file, and turning the log into a dataset or an export."""

from starlette.responses import Response

from obligor.console.forms import common
from obligor.console.forms.fields import Field
from obligor.console.retrying import job_form
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import datasets, log_export, outcome_files
from obligor.service.training import log_dataset

pages = Pages("models")

_COLUMNS = {
    "default": ("Outcome", "Whether each loan defaulted."),
    "reference": ("Reference", "The reference that was given when scoring."),
    "decision_id": ("Or decision id", ""),
    "observed_at": ("Date observed", "By default, today."),
    "defaulted_at": ("Date of default", "A default after the model's horizon counts as none."),
    "opened_at": ("Date opened", "The loan ages from this. By default, from its decision."),
    "profit": ("Profit", "What each loan earned. A loss is negative."),
    "taken_up": ("Taken up", "No, where an approval led to no loan."),
}
_OTHER_VALUES = [
    Field("not_taken_up", "Values that mean no loan was made", "list", code="not_taken_up"),
    Field("withdrawn", "Values that withdraw an outcome", "list", code="withdrawn"),
]
_FORMATS = {"csv": "CSV", "xlsx": "Excel", "parquet": "Parquet", "jsonl": "JSON lines"}
_EXPORT = [*common.PERIOD, Field("format", "Format", "select", choices=_FORMATS)]
_REPORTED_TO = Field(
    "as_of",
    "Defaults are known up to",
    "date",
    hint="The day up to which every default has been reported. Young loans are then used "
    "too, and one with no outcome counts as good so far.",
)
_LOG = [Field("name", "Name of the dataset"), *common.PERIOD, _REPORTED_TO, common.INCLUDE_IMMATURE]


@pages.form("/console/models/{name}/outcomes", "administer", in_reporter=True)
def record_outcomes(visit: Visit, name: str) -> Response:
    dataset = form = None
    with visit.connect() as connection:
        picker = visit.filters([common.dataset_field(connection, visit.caller)])
        if visit.query("dataset"):
            dataset = datasets.resolve(connection, visit.query("dataset"))
    if dataset:
        names = [column.name for column in dataset.columns]
        fields = [common.column(key, label, names, hint) for key, (label, hint) in _COLUMNS.items()]
        form = job_form(
            visit,
            "outcomes",
            [*fields, common.BAD, common.GOOD, *_OTHER_VALUES],
            {n.lower(): n for n in names if n.lower() in _COLUMNS},
        )
        if visit.posted:
            with form, visit.begin() as connection:
                asked = parse(outcome_files.OutcomeFile, form.read() | {"dataset": str(dataset.id)})
                job = outcome_files.submit(connection, visit.caller, name, asked)
                return visit.redirect(f"/console/jobs/{job.id}")
    model = visit.model(name)
    return visit.page("outcomes.html", model=model, picker=picker, dataset=dataset, form=form)


@pages.form("/console/models/{name}/retrain", "develop", in_reporter=True)
def make_log_dataset(visit: Visit, name: str) -> Response:
    model = visit.model(name)
    if model.live_version is None:
        return visit.page("not_live.html", model=model, tab="retrain")
    form = job_form(visit, "log_dataset", _LOG, {"name": f"{name}-log"})
    if visit.posted:
        with form, visit.begin() as connection:
            asked = parse(log_dataset.LogDataset, form.read())
            job = log_dataset.submit(connection, visit.caller, name, asked)
            return visit.redirect(f"/console/jobs/{job.id}")
    return visit.page("retrain.html", model=model, form=form)


@pages.form("/console/models/{name}/log-export", "administer")
def export_log(visit: Visit, name: str) -> Response:
    form = job_form(visit, "log_export", _EXPORT)
    if visit.posted:
        with form, visit.begin() as connection:
            asked = parse(log_export.LogExport, form.read())
            job = log_export.submit(connection, visit.caller, name, asked)
            return visit.redirect(f"/console/jobs/{job.id}")
    return visit.page("log_export.html", model=visit.model(name), form=form)
