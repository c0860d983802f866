"""A PD for an existing model: a logit of default on its total, which keeps its ranking."""

import numpy as np

from obligor.errors import InvalidInputError
from obligor.model.baselines import direction
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.scale import Link
from obligor.model.table.scorer import TableScorer
from obligor.model.triable import without_own_fields
from obligor.phrases import counted
from obligor.stats.arrays import Floats
from obligor.stats.logit import fit_logit
from obligor.training.assembly.assemble import training_record
from obligor.training.assembly.existing_model import open_model, with_policy
from obligor.training.fitted import Revised
from obligor.training.fitting.level import level_shift, moved, needs_level, with_intercept_moved
from obligor.training.fitting.logit_checks import fit_table, guard_separation, review_fit
from obligor.training.options.calibration import CalibrationSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Rows, Sample
from obligor.validation.findings import Findings
from obligor.validation.results.application import CalibrationFit, FittedLink
from obligor.validation.results.validation import Validation

_BLOCKS = {"total": [0]}


def fit(sample: Sample, spec: CalibrationSpec, run: Run) -> Revised:
    before = open_model(sample, spec, run.findings)
    run.progress(0.3, "calibrating")
    rows, totals = _totals(before, sample.train)
    x = totals[:, None]
    separation, penalty = guard_separation(x, rows.y, _BLOCKS, "ridge", run.findings)
    result = fit_logit(x, rows.y, weights=rows.weights, penalty=penalty)
    review_fit(result, _BLOCKS, run.findings)
    if result.slopes[0] * direction(before) >= 0:
        raise InvalidInputError(
            "On these rows a higher score does not go with fewer defaults, so no PD can follow "
            "from it. Check that `bad` names the defaults, and that the columns mean what the "
            "model's inputs do."
        )

    link = Link(intercept=result.intercept, slope=float(result.slopes[0]))
    table = fit_table(list(_BLOCKS), result, separation, penalty)
    if needs_level(rows, spec):
        shift = level_shift(before.replace(link=link), rows, spec)
        link, table = moved(link, shift), with_intercept_moved(table, shift)
    recorded = spec.model_copy(update={"document": None})
    document = before.replace(
        link=link,
        timing=sample.timing or before.timing,
        scale=spec.scale or before.scale,
        training=before.training or training_record(recorded, sample),
    )
    rescaled = document.scale != before.scale
    document = with_policy(document, spec.policy, rows, run.findings, rescaled=rescaled)
    _review(document, rows.observed, float(result.p_values[1]), run.findings)
    previous = None if before.link is None else FittedLink(**before.link.to_json())
    return Revised(
        document,
        table,
        Validation(calibration_fit=CalibrationFit(**link.to_json(), previous=previous)),
    )


def _totals(document: Document, rows: Rows) -> tuple[Rows, Floats]:
    """The rows that the model can score, and their totals. Validation counts the others."""
    if any(isinstance(term.effect, Groups) for term in document.terms):
        detail = "Group effects are tied to the log-odds scale. Retrain this model instead."
        raise InvalidInputError.at("/document", detail)
    scorer = TableScorer(without_own_fields(document))
    frame = rows.frame(scorer.columns(rows.table.columns).values() or None)
    errors = scorer.predict(frame)["error"]
    scored = errors.is_null()
    if not scored.any():
        raise InvalidInputError(f"The model refuses every row, the first because: {errors[0]}")
    rows, totals = rows.take(scored.to_numpy()), np.full(int(scored.sum()), document.intercept)
    for values in scorer.term_values(frame.filter(scored)) if document.terms else ():
        totals += values.to_numpy()
    if np.ptp(totals) == 0 or np.ptp(rows.y) == 0:
        raise InvalidInputError(
            f"Of {counted(len(rows), 'training row')}, {int(rows.y.sum()):,} defaulted, and their "
            f"scores take {counted(len(np.unique(totals)), 'value')}. Calibration needs both "
            "outcomes, and scores that differ."
        )
    return rows, totals


def _review(document: Document, rows: Rows, p_value: float, findings: Findings) -> None:
    consequence = (
        "Scores are the table's points."
        if document.scale.is_total
        else "The score follows the PD, so scores move, and a threshold may approve another share."
    )
    findings.note(
        "calibrated",
        f"The PD was fitted to {counted(len(rows), 'row')} with "
        f"{counted(rows.y.sum(), 'default')}. The ranking is unchanged. {consequence}",
    )
    if p_value > 0.05:
        findings.warn(
            "weak_calibration",
            f"The link from score to default is not significant (p = {p_value:.2g}), so the PDs "
            "say little more than the overall default rate.",
        )
