"""The last check for a leak: a model that ranks better than any honest one does."""

from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.model.remedy import ignoring
from obligor.phrases import listed
from obligor.training.assessment.scored_rows import Scoring
from obligor.training.sample.joint_leakage import CERTAIN_AUC
from obligor.training.sample.rows import Sample
from obligor.validation.findings import Findings
from obligor.validation.results.samples import SampleFigures
from obligor.validation.review import FEW_TO_TEST

_SUSPECT_AUC = 0.97
_AVERAGED_ROWS = 20_000


def check_plausible(
    document: Document, sample: Sample, figures: SampleFigures | None, findings: Findings
) -> None:
    """Whatever form a leak takes, one that the model can use shows in its AUC."""
    if figures is None or (figures.auc or 0) < _SUSPECT_AUC or figures.rarer_outcomes < FEW_TO_TEST:
        return
    is_certain = (figures.auc or 0) >= CERTAIN_AUC
    said = {"leakage"} if is_certain else {"leakage", "possible_leakage"}
    # A model that was fitted elsewhere has no predictors to leave out.
    if not sample.predictors or any(finding.code in said for finding in findings):
        return
    rows = sample.train.at_most(_AVERAGED_ROWS)
    bad, good = Scoring(document, rows).term_means(
        [rows.weights * rows.y, rows.weights * (1 - rows.y)]
    )
    gaps = {name: abs(bad[name] - good[name]) for name in bad}
    chosen = {predictor.name for predictor in sample.predictors}
    names = [
        name
        for term in sorted(document.terms, key=lambda term: -gaps[term.name])
        if gaps[term.name] >= max(gaps.values()) / 3
        for name in names_read(term.effect)
        if name in chosen
    ]
    if names:
        report = findings.block if is_certain else findings.warn
        report(
            "leakage" if is_certain else "possible_leakage",
            f"The model has an AUC of {figures.auc:.3f}, which what is known of an applicant "
            f"hardly ever gives. It rests on {listed(names)}. List under `ignore` whatever was not "
            "known when the decision was made.",
            ignoring(names),
        )
