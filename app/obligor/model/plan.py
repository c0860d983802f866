"""The constants of a document's arithmetic, which the back ends and the exports share."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from obligor.model.baselines import baseline_of, direction
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.policy import Reason, Rule
from obligor.model.scale import Link, OddsScale, PointsScale
from obligor.model.values import category_key

MOST_REASONS = 4
# A shortfall in the total that is smaller than this is rounding, and no reason.
LEAST_SHORTFALL = 1e-9
# Closer than this to the average applicant's log-odds, a 0–100 score is shared out by the tangent.
LEAST_SECANT = 1e-5
# For a refusal of someone who is at the best value of every input.
OVERALL_REASON = Reason(code="overall_score", text="The overall score is below our requirement")

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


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
    groups_at: int | None


def plan_of(document: Document) -> Plan:
    link, scale, terms = document.link or Link(), document.scale, document.terms
    rate: float | None
    if isinstance(scale, PointsScale):
        centres, rate = [0.0] * len(terms), 1.0
        base_points = base_total = document.intercept
    else:
        centres = [baseline_of(document, term, "average") or 0.0 for term in terms]
        rate = -scale.factor * link.slope if isinstance(scale, OddsScale) else None
        base_total = document.intercept + sum(centres)
        base_points = scale.score_at(link.intercept + link.slope * base_total)
    chosen = document.policy.reason_baseline
    return Plan(
        link=link,
        direction=direction(document),
        centres=centres,
        base_total=base_total,
        base_points=base_points,
        rate=rate,
        reason_baselines=[baseline_of(document, term, chosen) for term in terms],
        best_baselines=[baseline_of(document, term, "best") for term in terms],
        special_codes={field.name: field.special for field in document.inputs if field.special},
        groups_at=next((at for at, t in enumerate(terms) if isinstance(t.effect, Groups)), None),
    )


def rule_operands(document: Document, rule: Rule) -> list[Any]:
    """The rule's values in the form that its input is read to: category keys, or floats."""
    types = {derivation.name: str(derivation.gives) for derivation in document.derived}
    types |= {field.name: field.type for field in document.inputs}
    convert = category_key if types[rule.input] == "category" else float
    return [convert(value) for value in rule.values]
