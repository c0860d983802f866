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
from obligor.errors import ConflictError, InvalidInputError, NotFoundError
from obligor.model.json_schema import example_of
from obligor.model.parsing import parse
from obligor.model.respelling import respelt
from obligor.service import decisions, file_scoring
from obligor.service.review.rescoring import rescore
from obligor.service.serving import scoring
from obligor.service.serving.cache import ServedModel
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
]
_RECORDING = [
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
    document, earlier = served.champion.document, await run_sync(_rescored, visit, name)
    before = respelt(earlier["applicant"], served.spellings(served.champion)) if earlier else {}
    start = example_of(document) if visit.query("example") else before
    form = visit.form(applicant.fields(document, bool(earlier)), applicant.shown(start))
    to_confirm = None
    if visit.posted:
        with form:
            sent = dict(visit.sent)
            # Another version may read fields that the form did not have.
            if sent.get("version") != str(served.champion.version):
                raise ConflictError(
                    f"Version {served.champion.version} went live while this form was open, so "
                    "nothing was scored. Check the fields, and score again."
                )
            if questions := applicant.questions(document, form, before):
                # A tick answers these questions, and none that a later change raises.
                asked = visit.signature(repr(questions).encode())
                if sent.get("confirmed") != asked:
                    to_confirm = asked
                    raise InvalidInputError(questions)
            made = await _score(visit, served, applicant.request_of(document, form), earlier)
            return visit.redirect(f"/console/decisions/{made}")
    return visit.page(
        "score.html",
        model=served.state,
        document=document,
        form=form,
        earlier=earlier,
        to_confirm=to_confirm,
    )


def _rescored(visit: Visit, name: str) -> Json | None:
    """The decision that the address asks to have scored again."""
    try:
        decision_id = UUID(visit.query("like"))
    except ValueError:
        return None
    with visit.connect() as connection:
        earlier = decisions.get(connection, visit.caller, decision_id)
    if earlier["model"] != name:
        raise NotFoundError(f"The model {name} made no decision {decision_id}.")
    if earlier["applicant"] is None:
        raise ConflictError("This applicant's data has been erased, so it cannot be rescored.")
    return earlier


async def _score(visit: Visit, served: ServedModel, request: Json, earlier: Json | None) -> UUID:
    if earlier:
        blanks = dict.fromkeys(each.name for each in served.champion.document.all_inputs)
        changed, decision_id = blanks | request["applicant"], UUID(earlier["id"])
        return await run_sync(rescore, visit.runtime, visit.caller, served, decision_id, changed)
    # After an outage nobody knows whether it was recorded, and the form is sent again.
    call = scoring.Call(visit.caller, served, None, f"console-{visit.submission}")
    reply = await scoring.score(visit.runtime, call, Payload(request, suspect=True))
    return UUID(orjson.loads(reply.body)["id"])


@pages.form("/console/models/{name}/score-file", "develop", in_reporter=True)
def score_file(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        fields = [
            common.dataset_field(connection, visit.caller),
            common.version_field(connection, name),
        ]
    fields += _FILE_OPTIONS + (_RECORDING if visit.may("administer") else [])
    form = job_form(visit, "scoring", fields, {"dataset": visit.query("dataset")})
    if visit.posted:
        with form, visit.begin() as connection:
            asked = parse(file_scoring.ScoringRequest, form.read())
            job = file_scoring.submit(connection, visit.caller, name, asked)
            return visit.redirect(f"/console/jobs/{job.id}")
    return visit.page("score_file.html", model=visit.model(name), form=form)
