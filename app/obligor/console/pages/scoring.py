"""Scoring one applicant in a form, or a whole file as a job."""

from uuid import UUID

import orjson
from anyio.to_thread import run_sync
from starlette.responses import Response

from obligor.console.forms import applicant, common
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.console.retrying import job_form
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ConflictError, NotFoundError
from obligor.model.document import Document
from obligor.model.json_schema import example_of
from obligor.model.parsing import parse
from obligor.service import decisions, file_scoring
from obligor.service.serving import scoring
from obligor.service.serving.json_body import Payload

pages = Pages("models")

_FILE_OPTIONS = [
    Field(
        "format",
        "Format of the result",
        "select",
        choices={"csv": "CSV", "xlsx": "Excel", "parquet": "Parquet"},
    ),
    Field("points", "Add the points of each input", "checkbox"),
    Field(
        "record",
        "Record the rows as decisions",
        "checkbox",
        hint="For applications that you are really deciding. They cannot be taken out of the log.",
    ),
    Field(
        "reference",
        "Column of references",
        hint="When recording: your own name for each application, by which outcomes are reported.",
    ),
]


@pages.form("/console/models/{name}/score", "score")
async def score_applicant(visit: Visit, name: str) -> Response:
    try:
        served = await visit.runtime.catalog.model(name)
    except NotFoundError:
        if not visit.may("read"):
            raise
        return visit.page("not_live.html", model=await run_sync(visit.model, name), tab="score")
    document = served.champion.document
    form = visit.form(applicant.fields(document), await run_sync(_start_from, visit, document))
    if visit.posted:
        with form:
            sent = dict(visit.sent)
            # Another version may read fields that the form did not have.
            if sent.get("version") != str(served.champion.version):
                raise ConflictError(
                    f"Version {served.champion.version} went live while this form was open, so "
                    "nothing was scored. Check the fields, and score again."
                )
            request = applicant.request_of(document, form)
            # After an outage nobody knows whether it was recorded, and the form is sent again.
            call = scoring.Call(visit.caller, served, None, f"console-{visit.submission}")
            reply = await scoring.score(visit.runtime, call, Payload(request, suspect=True))
            return visit.redirect(f"/console/decisions/{orjson.loads(reply.body)['id']}")
    return visit.page("score.html", model=served.state, document=document, form=form)


def _start_from(visit: Visit, document: Document) -> Json:
    if visit.query("example"):
        return applicant.shown(example_of(document))
    try:
        decision_id = UUID(visit.query("like"))
    except ValueError:
        return {}
    with visit.connect() as connection:
        earlier = decisions.get(connection, visit.caller, decision_id)
    return applicant.shown(earlier["applicant"] or {}, earlier["reference"])


@pages.form("/console/models/{name}/score-file", "develop", in_reporter=True)
def score_file(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        fields = [
            common.dataset_field(connection, visit.caller),
            common.version_field(connection, name),
        ]
    form = job_form(
        visit, "scoring", [*fields, *_FILE_OPTIONS], {"dataset": visit.query("dataset")}
    )
    if visit.posted:
        with form, visit.begin() as connection:
            asked = parse(file_scoring.ScoringRequest, form.read())
            job = file_scoring.submit(connection, visit.caller, name, asked)
            return visit.redirect(f"/console/jobs/{job.id}")
    return visit.page("score_file.html", model=visit.model(name), form=form)
