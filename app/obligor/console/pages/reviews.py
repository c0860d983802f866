"""The queue of referrals, deciding one, and what an admin sets and watches for reviews."""

from datetime import UTC, datetime
from uuid import UUID

from starlette.responses import Response

from obligor.console.forms import common, review
from obligor.console.forms.fields import Field, as_choices
from obligor.console.pages.decisions import decision_page
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ConflictError, InvalidInputError
from obligor.model.parsing import parse
from obligor.phrases import counted
from obligor.service import decisions, scorings
from obligor.service.periods import OutcomePeriod
from obligor.service.review import grounds, overrides, queue, reasons, reviews

pages = Pages("referrals")

_PAGE_SIZE = 50
_CLOSING = [Field("before", "Close those made before", "date", required=True)]


@pages.get("/console/referrals", "any_decision")
def list_referrals(visit: Visit) -> Response:
    found = None
    with visit.connect() as connection:
        states = {
            n: each for n, each in queue.states(connection).items() if visit.caller.may_use(n)
        }
        choices = as_choices(states)
        form = visit.filters([Field("model", "Model", "select", choices=choices, blank="Any")])
        with form:
            paging = {"limit": _PAGE_SIZE, "after": visit.query("after")}
            query = parse(queue.QueueQuery, form.read() | paging)
            found = queue.page(connection, visit.caller, query)
        referrals = found.decisions if found else []
        leads_to = {each.id: scorings.to_decide(connection, each.id) for each in referrals}
    model = form.text("model")
    shown = [state for name, state in states.items() if model in ("", name)]
    return visit.page(
        "referrals.html",
        form=form,
        referrals=[(each, _first_ground(visit, each)) for each in referrals],
        leads_to=leads_to,
        state=queue.combined(shown),
        now=datetime.now(UTC),
        later=found and found.next and address("/console/referrals", model=model, after=found.next),
    )


def _first_ground(visit: Visit, referral: queue.Referral) -> str:
    document = visit.runtime.catalog.compiled(referral.model, referral.version).document
    return next((each.text for each in grounds.of_model(dict(referral), document)), "")


@pages.get("/console/referrals/next", "any_decision")
def next_referral(visit: Visit) -> Response:
    with visit.connect() as connection:
        query = parse(queue.QueueQuery, {"model": visit.query("model"), "limit": 1})
        for oldest in queue.page(connection, visit.caller, query).decisions:
            return visit.redirect(f"/console/decisions/{scorings.to_decide(connection, oldest.id)}")
    return visit.redirect("/console/referrals")


@pages.post("/console/decisions/{id:uuid}/review", "any_decision")
def review_decision(visit: Visit, id: UUID) -> Response:
    sent = dict(visit.sent)
    with visit.connect() as connection:
        decision = decisions.get(connection, visit.caller, id)
        listed = reasons.of_model(connection, decision["model"])
    with visit.form(review.decision_fields(listed, decision)) as form:
        try:
            asked = review.request_of(form, sent)
            with visit.begin() as connection:
                reviews.record(connection, visit.caller, id, asked)
        except InvalidInputError as error:
            raise review.beside_fields(error, sent.get("decision", "")) from None
        except ConflictError as error:
            if "latest_review" not in error.extensions:
                raise
            raise ConflictError(
                "This application was decided while your page was open, so nothing was recorded. "
                "Read that review above. To replace it, send yours again."
            ) from None
        return visit.redirect(f"/console/decisions/{id}", f"You {asked.decision}d it.")
    return decision_page(visit, id, form)


model_pages = Pages("models")


@model_pages.form("/console/models/{name}/reviews", "read", "administer", in_reporter=True)
def show_reviews(visit: Visit, name: str) -> Response:
    model, closing, summary = visit.model(name), visit.form(_CLOSING), None
    if visit.posted:
        with closing, visit.begin() as connection:
            asked = parse(queue.ClosingRequest, closing.read())
            closed = queue.close(connection, visit.caller, name, asked).closed
            done = f"Closed {counted(closed, 'referral')}."
            return visit.redirect(f"/console/models/{name}/reviews", done)
    with visit.connect() as connection:
        with visit.filters([*common.PERIOD, common.INCLUDE_IMMATURE]) as form:
            summary = overrides.summary(connection, name, parse(OutcomePeriod, form.read()))
        listed = reasons.of_model(connection, name)
        state = queue.states(connection)[name]
    return visit.page(
        "reviews.html",
        model=model,
        form=form,
        closing=closing,
        summary=summary,
        state=state,
        now=datetime.now(UTC),
        reason_texts=listed.offered("approve") | listed.offered("decline"),
    )


@model_pages.form("/console/models/{name}/review-reasons", "read", "administer", in_reporter=True)
def edit_reasons(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        listed = reasons.of_model(connection, name)
    rows = review.list_rows(listed, visit.sent if visit.posted else [])
    form = visit.form(review.list_fields(rows), review.list_shown(listed))
    if visit.posted:
        with form, visit.begin() as connection:
            reasons.save(connection, visit.caller, name, review.list_of(form.read()))
            return visit.redirect(f"/console/models/{name}/review-reasons", "The list is saved.")
    return visit.page("review_reasons.html", model=visit.model(name), form=form, rows=rows)


pages.routes += model_pages.routes
