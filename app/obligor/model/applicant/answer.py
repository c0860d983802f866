"""The shape of the answer to one applicant, which `Scorer` fills."""

from typing_extensions import TypedDict

from obligor.model.policy import Decision


class GivenReason(TypedDict):
    code: str
    text: str
    points_lost: float


class GivenOffer(TypedDict):
    amount: float
    months: float
    rate: float
    instalment: float
    # Whether these are not the terms of the amount asked, but of a smaller one that is approved.
    counter: bool


class Answer(TypedDict):
    pd: float | None
    score: float
    grade: str | None
    decision: Decision
    segment: str | None
    offer: GivenOffer | None
    base_points: float
    points: dict[str, float]
    reasons: list[GivenReason]
    warnings: list[dict[str, str]]
