"""The list from which a reviewer picks a reason."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, StrictBool, StringConstraints, model_validator
from sqlalchemy import Connection

from obligor.errors import InvalidInputError, suggestion
from obligor.model.parsing import Strict
from obligor.model.policy import Reason
from obligor.phrases import listed, quoted
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.review_records import FinalDecision
from obligor.store import audit, model_settings

# A code outlives erasure and labels gauges, so it is kept too short to hold a story.
Code = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64)]
Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]

# On every list: the reviewer declines for the model's reasons, and adds none.
AS_SCORED = Reason(code="as_scored", text="The reasons that the model gave")


class ListedReason(Strict):
    code: Code
    text: Words = Field(description="For a decline, the words that the applicant is given.")
    decision: FinalDecision = Field(description="The decision that it is a reason for.")


class ReviewReason(Strict):
    code: Code
    text: Words | None = Field(None, description="By default, the list's words for this code.")


class ReasonList(Strict):
    reasons: list[ListedReason] = Field(max_length=200)
    allow_unlisted: StrictBool = Field(
        False, description="Also accept any other code that comes with its own text."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        codes = Counter([AS_SCORED.code, *(each.code for each in self.reasons)])
        if repeated := [code for code, count in codes.items() if count > 1]:
            raise ValueError(
                f"Each reason needs a code of its own, and {listed(repeated)} is taken"
            )
        for decision in ("approve", "decline"):
            if not any(each.decision == decision for each in self.reasons):
                raise ValueError(f"The list needs at least one reason to {decision}")
        return self

    def offered(self, decision: FinalDecision) -> dict[str, str]:
        """Texts by code."""
        own = {each.code: each.text for each in self.reasons if each.decision == decision}
        return {AS_SCORED.code: AS_SCORED.text} | own if decision == "decline" else own

    def resolve(self, given: ReviewReason, decision: FinalDecision) -> Reason:
        offered = self.offered(decision)
        if given.code == AS_SCORED.code and given.text not in (None, AS_SCORED.text):
            raise InvalidInputError.at(
                "/reason/text",
                "The model's reasons keep their own words. To add to them, choose another reason.",
            )
        if given.code in offered:
            return Reason(code=given.code, text=given.text or offered[given.code])
        if given.code in self.offered("approve" if decision == "decline" else "decline"):
            fault = f"{quoted(given.code)} is no reason to {decision}."
        elif self.allow_unlisted and given.text:
            return Reason(code=given.code, text=given.text)
        else:
            fault = f"{quoted(given.code)} is not on the list.{suggestion(given.code, offered)}"
            fault += " Send its `text` too, or choose another." if self.allow_unlisted else ""
        raise InvalidInputError.at(
            "/reason/code", f"{fault} The reasons to {decision} are {listed(offered)}."
        )


_TO_DECLINE = {
    "income_unverified": "We could not verify your income",
    "employment_unverified": "We could not verify your employment",
    "identity_unverified": "We could not verify your identity or address",
    "affordability": "Your income is too low for the amount that you applied for",
    "obligations": "Your existing obligations are too high in relation to your income",
    "payment_history": "You have past or present payments that were late or missed",
    "collateral": "The value or kind of the security offered is not sufficient",
    "incomplete": "The application is incomplete",
}
_TO_APPROVE = {
    "information_verified": "Missing or doubtful information was verified",
    "information_corrected": "The information that was scored was wrong or out of date",
    "security": "There is further security, or a guarantor",
    "good_customer": "An existing customer with a good record",
    "explained": "The adverse history has a cause that has passed",
}
# Until the lender has made a list, an origination system may send the codes that it has.
STARTING_LIST = ReasonList(
    reasons=[
        *(ListedReason(code=c, text=text, decision="decline") for c, text in _TO_DECLINE.items()),
        *(ListedReason(code=c, text=text, decision="approve") for c, text in _TO_APPROVE.items()),
    ],
    allow_unlisted=True,
)


def of_model(connection: Connection, name: str) -> ReasonList:
    registry.model(connection, name)
    stored = model_settings.read(connection, name, "review_reasons")
    return STARTING_LIST if stored is None else ReasonList.model_validate(stored)


def save(connection: Connection, caller: Principal, name: str, reasons: ReasonList) -> None:
    registry.model(connection, name)
    model_settings.write(connection, name, "review_reasons", reasons.to_json())
    listing = [f"{each.code} ({each.decision}): {each.text}" for each in reasons.reasons]
    details = {"reasons": listing, "allow_unlisted": reasons.allow_unlisted}
    audit.record(connection, caller.id, "review.reasons", name, details)
