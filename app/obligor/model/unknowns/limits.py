"""Whether a table's blank keeps to the limit that its inputs state. An edit can break that."""

from obligor.model.baselines import direction
from obligor.model.document import Document, Finding
from obligor.model.effects import Bands, Categories
from obligor.model.effects.extremes import extremes
from obligor.model.terms import Term
from obligor.phrases import listed

BLANK_OVER_LIMIT = "blank_over_limit"
# Of a term's range. Points are typed rounded, and the average was measured on a sample.
_SLACK = 0.01


def terms_over_limit(document: Document) -> list[Term]:
    return [term for term in document.terms if _is_over_limit(document, term)]


def limit_findings(document: Document) -> list[Finding]:
    if not (names := [term.name for term in terms_over_limit(document)]):
        return []
    message = (
        f"A blank earns more in {listed(names)} than `when_missing` allows, so an applicant can "
        "gain by leaving it out. Lower the points of 'missing'."
    )
    return [Finding(code=BLANK_OVER_LIMIT, severity="warning", message=message)]


def _is_over_limit(document: Document, term: Term) -> bool:
    effect = term.effect
    if not isinstance(effect, Bands | Categories) or effect.missing is None or effect.times:
        return False
    rules = {field.when_missing for field in document.inputs_behind([effect.input])}
    ends = extremes(effect, document.ranges(), "stated")
    if ends is None or not rules & {"capped", "worst"}:
        return False
    gain = direction(document) * term.weight
    worst, best = sorted(gain * end for end in ends)
    # The average is the one that training measured, so an edit may have left it beyond the best.
    average = best if term.baselines.average is None else min(gain * term.baselines.average, best)
    limit = worst if "worst" in rules else max(average, worst)
    return gain * effect.missing > limit + _SLACK * (best - worst) + 1e-9
