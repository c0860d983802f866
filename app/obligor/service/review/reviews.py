"""Recording what a person decided, and the feed of those reviews."""

from typing import Annotated, Any, NamedTuple
from uuid import UUID

from pydantic import BaseModel, BeforeValidator, Field, StringConstraints
from sqlalchemy import Connection

from obligor.errors import ConflictError, InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.offer import AMOUNTS
from obligor.model.parsing import Number, Strict
from obligor.model.policy import Reason
from obligor.service import decisions, final_terms, registry
from obligor.service.keys import Principal
from obligor.service.review import reasons
from obligor.service.review.reasons import AS_SCORED, ReviewReason
from obligor.service.review_records import FinalDecision, Review, review_of
from obligor.service.serving.idempotency import HEADER
from obligor.store import rescorings, reviews

_Person = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
_KEY_REUSED = f"This {HEADER} was already used for a different review. Use a new key for each one."

# A poller's first request is often its usual one, with no cursor filled in.
BlankIsNone = BeforeValidator(lambda value: None if value == "" else value)


class ReviewRequest(Strict):
    decision: FinalDecision
    reason: ReviewReason | None = Field(None, description="A decline or an override needs one.")
    amount: Number | None = Field(
        None, ge=AMOUNTS[0], le=AMOUNTS[1], description="To approve less than was asked."
    )
    note: str | None = Field(None, max_length=4000, description="For the file, not the applicant.")
    reviewer: _Person | None = Field(None, description="By default, the key's name.")
    replaces: UUID | None = Field(None, description="The latest review, if there is one.")


class FeedQuery(Strict):
    after: Annotated[Annotated[int, Field(ge=0, le=2**53)] | None, BlankIsNone] = Field(
        None, description="The `next` of the last answer. By default, the feed's start."
    )
    model: Annotated[str | None, BlankIsNone] = None
    limit: int = Field(100, ge=1, le=1000)


class ReviewFeed(BaseModel):
    reviews: list[Review]
    next: int = Field(description="Where to go on from, also when there was nothing new.")


class Recorded(NamedTuple):
    review: Review
    replayed: bool = False


def record(
    connection: Connection,
    caller: Principal,
    decision_id: UUID,
    asked: ReviewRequest,
    idempotency_key: str | None = None,
) -> Recorded:
    reviews.lock_decision(connection, decision_id)
    decision = decisions.get(connection, caller, decision_id)
    if decision["applicant"] is None:
        raise ConflictError("This applicant's data has been erased, so it cannot be reviewed.")
    asked = asked.model_copy(update={"amount": _smaller_amount(connection, decision, asked)})
    if idempotency_key and (
        first := reviews.by_idempotency_key(connection, caller.name, idempotency_key)
    ):
        if not _repeats(asked, decision_id, review_of(first)):
            raise InvalidInputError(_KEY_REUSED)
        return Recorded(review_of(first), replayed=True)

    earlier = {each["id"]: each for each in decision["reviews"]}
    if asked.replaces is not None and asked.replaces not in earlier:
        raise _too_late(connection, decision_id)
    reason = _reason(connection, decision, asked, earlier.get(asked.replaces))
    facts = {
        "decision_id": decision_id,
        "replaces": asked.replaces,
        "decision": asked.decision,
        "reason_code": reason and reason.code,
        "reviewer": asked.reviewer or caller.name,
        "key_id": caller.id,
    }
    rescorings.close_earlier(connection, decision_id)
    review_id = reviews.append(connection, facts)
    if review_id is None:
        raise _too_late(connection, decision_id)
    details = {
        "id": review_id,
        "reason_text": reason and reason.text,
        "note": asked.note,
        "amount": asked.amount,
        "client": caller.name,
        "idempotency_key": idempotency_key,
    }
    if not reviews.add_details(connection, details):
        raise InvalidInputError(_KEY_REUSED)
    return Recorded(review_of(reviews.of_decision(connection, decision_id)[-1]))


def feed(connection: Connection, caller: Principal, query: FeedQuery) -> ReviewFeed:
    """In the order in which they were committed."""
    after, last = query.after or 0, reviews.last_position(connection)
    if after > last:
        raise ConflictError(
            f"The feed ends at {last}, so `after` is not from this database, or an older backup "
            "has been restored. Read the feed again from its start."
        )
    if query.model is not None:
        registry.model(connection, query.model)
    models = caller.models_among(query.model)
    rows = reviews.between(connection, after, last, models, caller.confined_to, query.limit)
    reached = rows[-1].position if len(rows) == query.limit else last
    return ReviewFeed(reviews=[review_of(row) for row in rows], next=reached)


def _smaller_amount(
    connection: Connection, decision: dict[str, Any], asked: ReviewRequest
) -> float | None:
    """None for the whole amount. One is checked only if the policy knows what was asked."""
    if asked.amount is None:
        return None
    if asked.decision == "decline":
        raise InvalidInputError.at("/amount", "A decline has no amount. Approve, or leave it out.")
    scorer = Scorer(registry.document(connection, decision["model"], decision["version"]))
    whole = final_terms.amount_asked(scorer, decision["applicant"])
    if whole is not None and asked.amount > whole:
        raise InvalidInputError.at(
            "/amount", f"Give at most the {whole:,.15g} that was asked. For more, score it again."
        )
    try:
        final_terms.terms_for(scorer, decision["applicant"], asked.amount)
    except InvalidInputError as error:
        raise InvalidInputError.at("/amount", error.faults[0].detail) from None
    return None if asked.amount == whole else asked.amount


def _reason(
    connection: Connection,
    decision: dict[str, Any],
    asked: ReviewRequest,
    replaced: dict[str, Any] | None,
) -> Reason | None:
    if asked.reason is None:
        if asked.decision == "decline":
            raise InvalidInputError.at("/reason", "A decline needs a reason.")
        if decision["decision"] == "decline" or (replaced and replaced["decision"] == "decline"):
            raise InvalidInputError.at("/reason", "To approve after a decline needs a reason.")
        if asked.amount is not None and decision["decision"] == "approve":
            raise InvalidInputError.at("/reason", "To approve less than the model needs a reason.")
        return None
    listed = reasons.of_model(connection, decision["model"])
    # A smaller amount declines the rest, so it may give a reason of either kind.
    declines_rest = asked.amount is not None and asked.reason.code in listed.offered("decline")
    reason = listed.resolve(asked.reason, "decline" if declines_rest else asked.decision)
    if reason.code == AS_SCORED.code and decision["decision"] == "approve":
        raise InvalidInputError.at(
            "/reason/code", "The model approved, so it gave no reason to decline. Give your own."
        )
    return reason


def _repeats(asked: ReviewRequest, decision_id: UUID, first: Review) -> bool:
    if asked.reason is None or first.reason is None:
        same_reason = asked.reason is None and first.reason is None
    else:
        same_text = asked.reason.text in (None, first.reason.text)
        same_reason = same_text and asked.reason.code == first.reason.code
    now = decision_id, asked.decision, asked.note, asked.replaces, asked.reviewer or first.key_name
    then = first.decision_id, first.decision, first.note, first.replaces, first.reviewer
    return same_reason and now == then and asked.amount == first.amount


def _too_late(connection: Connection, decision_id: UUID) -> ConflictError:
    rows = reviews.of_decision(connection, decision_id)
    if not rows:
        return ConflictError("This decision has no review to replace. Leave `replaces` out.")
    latest = rows[-1]
    through = "" if latest.reviewer == latest.key_name else f", through {latest.key_name},"
    return ConflictError(
        f"{latest.reviewer}{through} has already {latest.decision}d this application, so "
        f"nothing was recorded. To change that, send `replaces` with the review's id, "
        f"{latest.id}.",
        latest_review=latest.id,
    )
