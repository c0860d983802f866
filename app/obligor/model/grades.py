"""The grades that a model has until its policy names others."""

from obligor.model.policy import Grade
from obligor.model.scale import PointsScale, Scale, logit, round10

_HIGHEST_PD = {"A": 0.01, "B": 0.025, "C": 0.05, "D": 0.10, "E": 0.20, "F": 0.50}
_LEAST_POINTS = {"A": 90.0, "B": 80.0, "C": 70.0, "D": 60.0, "E": 50.0, "F": 35.0}


def default_grades(scale: Scale) -> list[Grade]:
    """A to G. Wherever the score stands for a PD, a letter means the same PDs on every model."""
    if isinstance(scale, PointsScale):
        edges = _LEAST_POINTS
    else:
        edges = {name: round10(scale.score_at(logit(pd))) for name, pd in _HIGHEST_PD.items()}
    return [*(Grade(name=name, from_=edge) for name, edge in edges.items()), Grade(name="G")]
