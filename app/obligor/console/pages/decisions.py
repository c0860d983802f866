"""The decision log: searching it, and reading, replaying and erasing a decision."""

import contextlib
from uuid import UUID

from starlette.responses import Response

from obligor.console import score_picture
from obligor.console.forms import common, review
from obligor.console.forms.fields import Field, as_choices
from obligor.console.forms.form import Form
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Landing, Visit
from obligor.errors import NotFoundError
from obligor.model.parsing import parse
from obligor.service import decision_search, decisions, erasure, outcomes, scorings
from obligor.service.review import grounds, reasons
from obligor.service.serving.nesting import context_fields

pages = Pages("decisions")

_PAGE_SIZE = 50
_DECISIONS = {"approve": "Approve", "refer": "Refer", "decline": "Decline"}
_OUTCOMES: dict[str, dict[str, bool | None]] = {
    "0": {"default": False},
    "1": {"default": True},
    "untaken": {"taken_up": False},
    "withdrawn": {"default": None},
}
_OUTCOME = Field("default", "Outcome", "select", choices=as_choices(_OUTCOMES), required=True)
_DEFAULTED_AT = Field("defaulted_at", "Date of default, if known", "date")
_ERASED = [
    Field("decision_id", "Decision"),
    Field("reference", "Reference"),
    Field("model", "Model"),
    Field("client", "Key name"),
]


@pages.get("/console/decisions", "any_decision")
def search_decisions(visit: Visit) -> Response:
    found = None
    with visit.connect() as connection:
        models = common.model_choices(connection, visit.caller)
        form = visit.filters(
            [
                Field("reference", "Reference or id"),
                Field("model", "Model", "select", choices=models, blank="Any"),
                Field("decision", "Model's decision", "select", choices=_DECISIONS, blank="Any"),
                Field("client", "Key name"),
                *common.PERIOD,
            ]
        )
        with form:
            asked = form.read()
            paging = {"limit": _PAGE_SIZE, "before": visit.query("before") or None}
            query = parse(decision_search.DecisionQuery, asked | paging)
            found = decision_search.search(connection, visit.caller, query)
            # A reference may itself look like an id, so it is tried first.
            with contextlib.suppress(ValueError, NotFoundError):
                if not found.decisions and (wanted := UUID(query.reference or "")):
                    decisions.get(connection, visit.caller, wanted)
                    return visit.redirect(f"/console/decisions/{wanted}")
    typed = {name: form.text(name).strip() for name in form.fields}
    older = found and found.next and address("/console/decisions", **typed, before=found.next)
    return visit.page("decisions.html", form=form, found=found, typed=typed, older=older)


@pages.get("/console/decisions/{id:uuid}", "score")
def show_decision(visit: Visit, id: UUID) -> Response:
    return decision_page(visit, id)


def decision_page(visit: Visit, decision_id: UUID, refused: Form | None = None) -> Response:
    """`refused` is a review that was posted and not recorded."""
    with visit.connect() as connection:
        answer = decisions.get(connection, visit.caller, decision_id)
        outcome = outcomes.report_of(connection, decision_id)
        past_outcomes = outcomes.history(connection, decision_id)
        listed = reasons.of_model(connection, answer["model"])
        scored = scorings.of_application(connection, decision_id)
        namesakes = visit.may("any_decision") and scorings.count_of_other_clients(
            connection, decision_id
        )
    compiled = visit.runtime.catalog.compiled(answer["model"], answer["version"])
    document, advice = compiled.document, None
    if answer["applicant"] is not None and answer["decision"] != "approve":
        advice = decisions.advice(visit.runtime, compiled, answer["applicant"])
    return visit.page(
        "decision.html",
        answer=answer,
        context=context_fields(answer["context"]),
        scorings=scored,
        namesakes=namesakes,
        outcome=outcome,
        past_outcomes=past_outcomes,
        outcome_form=visit.filters([_DEFAULTED_AT]),
        score=score_picture.score_text(document, answer["score"]),
        document=document,
        labels={each.name: each.label or each.name for each in document.all_inputs},
        chart=score_picture.points_chart(document, answer["points"]),
        # Over HTTP, too, a scorer key cannot read the cut-offs.
        gauge=score_picture.gauge(document, answer) if visit.may("any_decision") else None,
        advice=advice,
        grounds=grounds.of_model(answer, document),
        review_form=refused or Form(review.decision_fields(listed, answer)),
    )


@pages.post("/console/decisions/{id:uuid}/outcome", "report_outcomes")
def record_outcome(visit: Visit, id: UUID) -> Response:
    given = visit.form([_OUTCOME, _DEFAULTED_AT]).read()
    told = _OUTCOMES[given.pop("default")]
    outcome = parse(outcomes.Outcome, given | told | {"decision_id": id})
    with visit.begin() as connection:
        if not visit.may("any_outcome"):
            decisions.get(connection, visit.caller, id)
        reply = outcomes.record(connection, visit.caller, outcomes.Outcomes(outcomes=[outcome]), 1)
    done = "The outcome is withdrawn." if reply.withdrawn else "The outcome is recorded."
    notice = " ".join([done, *(warning.message for warning in reply.warnings)])
    return visit.redirect(f"/console/decisions/{id}", notice)


@pages.get("/console/decisions/{id:uuid}/replay", "administer")
def replay_decision(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        return visit.page("replay.html", replay=decision_search.replay(connection, id))


@pages.post("/console/decisions/erase", "administer")
def erase_applicant(visit: Visit) -> Response:
    asked = parse(erasure.ErasureRequest, visit.form(_ERASED).read())
    erased = erasure.erase_soon(visit.runtime, visit.caller, asked)
    visit.landing = Landing("/console/decisions", "The applicant has been erased.")
    return visit.page("erased.html", erased=erased)
