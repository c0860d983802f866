"""Whether an edit of the points has moved the averages that reasons are measured from."""

from obligor.model.baselines import baselines_of
from obligor.model.document import Document, Finding
from obligor.model.reasons.cutoff import STALE_BASELINE
from obligor.phrases import listed
from obligor.training.assessment.scored_rows import Scoring, accepted_rows
from obligor.training.sample.rows import Rows

# In log-odds, or about a point and a half on the usual scale. Rounding the points moves less.
_LEAST_MOVE = 0.05


def findings(measured: Document, edited: Document, rows: Rows) -> list[Finding]:
    """`measured` is the version whose test rows these are, and so allows for their own mix."""
    if edited.policy.reason_baseline == "best" or edited.link is None:
        return []
    before, after = _gaps(measured, rows), _gaps(edited, rows)
    least = _LEAST_MOVE / abs(edited.link.slope)
    moved = [name for name, gap in after.items() if abs(gap - before.get(name, 0.0)) > least]
    if not moved:
        return []
    message = (
        f"An edit has moved what the average applicant gets for {listed(moved, 8)}. Reasons, and "
        "the limit on a blank, still go by the averages from training, so a reason may be given "
        "too often, too seldom or out of order. Shape the card in the workbench instead, or set "
        "`reason_baseline` to `best` and check the points for a blank."
    )
    return [Finding(code=STALE_BASELINE, severity="warning", message=message)]


def _gaps(document: Document, rows: Rows) -> dict[str, float]:
    """How far each term's mean over the rows is from the average that it states."""
    scoring = Scoring(document, accepted_rows(rows, document))
    [means] = scoring.term_means([scoring.rows.weights])
    stated = zip(document.terms, baselines_of(document, "average"), strict=True)
    return {term.name: means[term.name] - mean for term, mean in stated if mean is not None}
