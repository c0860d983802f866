"""The values of a term against which an applicant's shortfall is measured."""

from obligor.model.body import Body
from obligor.model.effects.extremes import extremes
from obligor.model.policy import Baseline
from obligor.model.terms import Term


def direction(document: Body) -> float:
    """1 where a higher total is better, and −1 where it is worse."""
    if document.scale.is_total or document.link is None:
        return 1.0
    return 1.0 if document.link.slope < 0 else -1.0


def baselines_of(document: Body, baseline: Baseline) -> list[float | None]:
    """What each term adds to the total at that baseline, if it is stated or can be worked out."""
    ranges, better = document.ranges(), direction(document)

    def of(term: Term) -> float | None:
        value: float | None = getattr(term.baselines, baseline)
        if value is None and baseline == "best" and (ends := extremes(term.effect, ranges)):
            value = ends.best(better * term.weight)
        return None if value is None else term.weight * value

    return [of(term) for term in document.terms]
