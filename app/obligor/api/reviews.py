"""After the score: the queue of referrals, reviews, and notices."""

from typing import Annotated, Any, Literal
from uuid import UUID

from fastapi import Header, Query, Response
from fastapi.responses import HTMLResponse, PlainTextResponse

from obligor.api.reports import REPORT_HEADERS
from obligor.api.routing import Caller, ModelName, RuntimeDep, needs, scorer_router
from obligor.model.parsing import Strict
from obligor.service.notices import issuing, letter
from obligor.service.review import queue, reasons, reviews
from obligor.service.review_records import Review
from obligor.service.serving import idempotency

router = scorer_router("Review and notices")

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias=idempotency.HEADER,
        min_length=1,
        max_length=idempotency.LONGEST_KEY,
        description="A repeat gets the first answer, and records nothing new.",
    ),
]
_LAYOUTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {"schema": {"type": "string"}} for kind in ("text/html", "text/plain")}}
}


class NoticeFormat(Strict):
    format: Literal["html", "text", "json"] = "html"


class NoticeQuery(NoticeFormat):
    number: int | None = None


@router.get("/referrals")
@needs("score")
def list_referrals(
    query: Annotated[queue.QueueQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> queue.ReferralPage:
    """Those awaiting a person, oldest first. A scorer key sees those of its own name."""
    with runtime.database.connect() as connection:
        return queue.page(connection, caller, query)


@router.post("/decisions/{id}/reviews", status_code=201)
@needs("review")
def review_decision(
    id: UUID,
    body: reviews.ReviewRequest,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Review:
    """Record what a person decided. A later review must name the one that it `replaces`."""
    with runtime.database.begin() as connection:
        recorded = reviews.record(connection, caller, id, body, idempotency_key)
    if recorded.replayed:
        response.headers["Idempotent-Replayed"] = "true"
    return recorded.review


@router.get("/reviews")
@needs("score")
def list_reviews(
    query: Annotated[reviews.FeedQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> reviews.ReviewFeed:
    """A feed to poll, in the order of commit. It skips none and repeats none."""
    with runtime.database.connect() as connection:
        return reviews.feed(connection, caller, query)


@router.get("/models/{name}/review-reasons")
@needs("score", "read")
def list_review_reasons(name: ModelName, runtime: RuntimeDep) -> reasons.ReasonList:
    """The reasons that a review may give. `as_scored` is always a further reason to decline."""
    with runtime.database.connect() as connection:
        return reasons.of_model(connection, name)


@router.get("/decisions/{id}/notice", response_model=letter.ApplicantNotice, responses=_LAYOUTS)
@needs("score")
def get_notice(
    id: UUID, query: Annotated[NoticeQuery, Query()], runtime: RuntimeDep, caller: Caller
) -> Response:
    """The notice of a decline or a smaller amount. The first request issues it for good.

    `number` gives one of the decision's earlier `notices` instead.
    """
    if query.number is None:
        return _laid_out(issuing.issue(runtime, caller, id), query)
    with runtime.database.connect() as connection:
        return _laid_out(issuing.numbered(connection, caller, id, query.number), query)


@router.post("/decisions/{id}/notice", response_model=letter.ApplicantNotice, responses=_LAYOUTS)
@needs("score")
def issue_notice(
    id: UUID,
    body: issuing.NoticeRequest,
    query: Annotated[NoticeFormat, Query()],
    runtime: RuntimeDep,
    caller: Caller,
) -> Response:
    """Issue the notice with details that the record lacks, or issue a corrected one."""
    return _laid_out(issuing.issue(runtime, caller, id, body), query)


def _laid_out(notice: letter.ApplicantNotice, asked: NoticeFormat) -> Response:
    headers = dict(REPORT_HEADERS)
    if notice.warnings:
        headers["Obligor-Warnings"] = ", ".join(each.code for each in notice.warnings)
    if asked.format == "json":
        return Response(notice.model_dump_json(), 200, headers, "application/json")
    if asked.format == "text":
        return PlainTextResponse(letter.as_text(notice), headers=headers)
    return HTMLResponse(letter.as_html(notice), headers=headers)
