"""The constants of a document's arithmetic, which the back ends and the exports share."""

from dataclasses import dataclass
from typing import assert_never

from obligor.model.baselines import baselines_of, direction
from obligor.model.document import Document
from obligor.model.policy import Reason
from obligor.model.scale import Link, OddsScale, PercentScale, PointsScale
from obligor.model.unknowns.policy_signs import PolicySigns
from obligor.model.unknowns.watch import Watch, blank_watch_of, watch_of

MOST_REASONS = 4
# Between the reasons, or the warnings, in one cell of a table.
SEPARATOR = "; "
# A shortfall in the total that is smaller than this is rounding, and no reason.
LEAST_SHORTFALL = 1e-9
# Closer than this to the average applicant's log-odds, a 0–100 score is shared out by the tangent.
LEAST_SECANT = 1e-5
# For a refusal of someone who is at the best value of every input.
OVERALL_REASON = Reason(code="overall_score", text="The overall score is below our requirement")


@dataclass(frozen=True)
class Plan:
    link: Link
    direction: float
    # Each term's points are counted from its centre, and the base points from `base_total`.
    centres: list[float]
    base_total: float
    base_points: float
    # Points for each unit of the total; None on the 0–100 scale, where it varies by applicant.
    rate: float | None
    reason_baselines: list[float | None]
    best_baselines: list[float | None]
    special_codes: dict[str, list[float]]
    policy_signs: PolicySigns
    watch: Watch | None
    blank_watch: Watch | None


def plan_of(document: Document) -> Plan:
    link, scale, terms = document.link or Link(), document.scale, document.terms
    rate: float | None
    match scale:
        case OddsScale():
            rate = -scale.factor * link.slope
        case PercentScale():
            rate = None
        case PointsScale():
            rate = 1.0
        case _:
            assert_never(scale)
    if isinstance(scale, PointsScale):
        centres = [0.0] * len(terms)
        base_points = base_total = document.intercept
    else:
        centres = [average or 0.0 for average in baselines_of(document, "average")]
        base_total = document.intercept + sum(centres)
        base_points = scale.score_at(link.intercept + link.slope * base_total)
    policy_signs = PolicySigns.of(document)
    return Plan(
        link=link,
        direction=direction(document),
        centres=centres,
        base_total=base_total,
        base_points=base_points,
        rate=rate,
        reason_baselines=baselines_of(document, document.policy.reason_baseline),
        best_baselines=baselines_of(document, "best"),
        special_codes={field.name: field.special for field in document.all_inputs if field.special},
        policy_signs=policy_signs,
        watch=watch_of(document, policy_signs.every()),
        blank_watch=blank_watch_of(document),
    )
