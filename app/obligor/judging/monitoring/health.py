"""A model's health in one word. It is good only if there were enough outcomes to test it."""

from collections.abc import Sequence

from obligor.judging.monitoring.results import Figures, Health, LikeForLike
from obligor.model.document import Finding
from obligor.phrases import counted
from obligor.validation.review import FEW_FOR_ERRORS


def health_of(
    findings: Sequence[Finding], own: Figures, like: LikeForLike | None
) -> tuple[Health, str]:
    """The word and its reason. `own` are the figures of the version that is judged."""
    if warnings := [each for each in findings if each.severity != "note"]:
        return "warning", warnings[0].message
    outcomes = counted(own.outcomes, "matured outcome")
    if not own.outcomes:
        return "too_early", "No outcome has matured, so the model has not been tested."
    if own.expected_default_rate is None and like is None:
        return "too_early", "It has no PD and no test rows to hold its outcomes against."
    defaults = max(own.defaults, own.outcomes * (own.expected_default_rate or 0))
    if min(defaults, own.outcomes - defaults) < FEW_FOR_ERRORS:
        return "too_early", (
            f"With {outcomes}, there are too few to test. It takes about {FEW_FOR_ERRORS} "
            "defaults, actual or expected, and as many good loans."
        )
    return "good", f"It was tested on {outcomes}, and nothing was found wrong."
