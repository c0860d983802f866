"""The shape of the answer to one applicant, which `Scorer` fills."""

from typing_extensions import TypedDict

from obligor.model.policy import Decision


class GivenReason(TypedDict):
    code: str
    text: str
    points_lost: float


class Answer(TypedDict):
    pd: float | None
    score: float
    grade: str | None
    decision: Decision
    base_points: float
    points: dict[str, float]
    reasons: list[GivenReason]
    warnings: list[dict[str, str]]
