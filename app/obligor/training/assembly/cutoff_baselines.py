"""The applicants just above the approval threshold, against whom reasons may be measured."""

import numpy as np

from obligor.model.document import Document, Training
from obligor.model.reasons.cutoff import measured_at
from obligor.training.assessment.scored_rows import Scoring, score_rows
from obligor.training.sample.rows import Rows
from obligor.validation.findings import Findings
from obligor.validation.summary import Scored

_NEAR_CUTOFF_SHARE = 0.05


def just_above(scored: Scored, cutoff: float) -> np.ndarray:
    """The lowest-scoring approved rows; or the best rows, if too few would be approved."""
    order = np.argsort(scored.score)
    ranked, below = scored.score[order], np.cumsum(scored.weights[order])
    mass = _NEAR_CUTOFF_SHARE * below[-1]
    first = min(np.searchsorted(ranked, cutoff), np.searchsorted(below, below[-1] - mass))
    before = below[first - 1] if first else 0.0
    last = min(np.searchsorted(below, before + mass), len(ranked) - 1)
    return np.asarray((scored.score >= ranked[first]) & (scored.score <= ranked[last]))


def measured_for(document: Document) -> Training:
    """The training record, saying that the baselines are those of the document's own threshold."""
    record = document.training or Training()
    return record.model_copy(update={"cutoff_at": document.policy.approve_from})


def following_cutoff(document: Document, rows: Rows, findings: Findings) -> Document:
    """Measures the baselines on `rows`, unless they are idle or are known to be the right ones."""
    policy = document.policy
    if policy.reason_baseline != "cutoff" or measured_at(document) == policy.approve_from:
        return document
    scored = score_rows(document, rows, Findings())
    rows = rows if scored.kept is None else rows.take(scored.kept)
    near = scored.weights * just_above(scored, policy.approve_from)
    [means] = Scoring(document, rows).term_means([near])
    terms = [
        term.model_copy(
            update={
                "baselines": term.baselines.model_copy(
                    update={"cutoff": means[term.name] / term.weight if term.weight else 0.0}
                )
            }
        )
        for term in document.terms
    ]
    findings.note(
        "cutoff_baseline",
        "Reasons are now measured against the applicants in this file who are just above "
        f"{policy.approve_from:g}.",
    )
    return document.replace(terms=terms, training=measured_for(document))
