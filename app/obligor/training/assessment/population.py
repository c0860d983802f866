"""The validation's account of whom the rows stand for."""

import math

import numpy as np

from obligor.model.document import Document
from obligor.model.scale import logit
from obligor.stats.expansion import shifted
from obligor.training.assessment.cutoffs import cutoff_table
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.options.calibration import CalibrationSpec
from obligor.training.sample.rows import Sample
from obligor.training.sample.weighting import default_rate_of
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.results.population import (
    ApplicantDecision,
    OddsCase,
    Population,
    RejectInference,
)
from obligor.validation.summary import DECISIONS

ODDS_TRIED = (1.0, 1.5, 2.0, 3.0)


def population_of(sample: Sample, spec: Spec) -> Population:
    """`sample` is as it was before it was restated for any `default_rate`."""
    seen, rate, rows = default_rate_of(sample), spec.default_rate, sample.all
    return Population(
        sampling_weight=spec.sampling_weight,
        default_rate=rate,
        sample_default_rate=seen,
        log_odds_shift=logit(rate) - logit(seen) if rate else 0.0,
        long_run=rate is not None and isinstance(spec, CalibrationSpec),
        effective_defaults=float(rows.weights @ rows.y),
        effective_goods=float(rows.weights @ (1 - rows.y)),
    )


def reject_inference(document: Document, sample: Sample, spec: Spec) -> RejectInference:
    assert spec.rejects is not None
    assert sample.declined is not None
    rejects, everyone = spec.rejects, sample.applicants
    scored = score_rows(document, everyone.train or everyone.all, Findings())
    assert scored.inferred is not None
    assert scored.reach is not None
    inferred, all_rows = scored.inferred, np.ones(len(scored.y), dtype=bool)
    cutoffs = cutoff_table(scored, spec.policy)
    approved = [scored.reach >= row.score for row in cutoffs.table]

    def case(odds: float) -> OddsCase:
        y = np.where(inferred, shifted(scored.y, math.log(odds / rejects.odds)), scored.y)
        return OddsCase(
            odds=odds,
            declined_default_rate=scored.mean(y, inferred),
            default_rate=scored.mean(y, all_rows),
            approved_default_rates=[scored.mean(y, among) for among in approved],
        )

    decided = {name: scored.decision.eq_missing(name).to_numpy() for name in DECISIONS}
    return RejectInference(
        column=rejects.column,
        values=[str(value) for value in rejects.values],
        pd_column=rejects.pd,
        odds=rejects.odds,
        rows=len(sample.declined.rows),
        held_out=int(sample.declined.is_test.sum()),
        share=scored.mean(inferred, all_rows),
        declined_default_rate=scored.mean(scored.y, inferred),
        default_rate=scored.mean(scored.y, all_rows),
        decisions=[
            ApplicantDecision(
                decision=name,
                share=scored.mean(among, all_rows),
                inferred_share=scored.mean(inferred, among),
                default_rate=scored.mean(scored.y, among),
            )
            for name, among in decided.items()
        ],
        cutoffs=cutoffs,
        inferred_shares=[scored.mean(inferred, among) for among in approved],
        sensitivity=[case(odds) for odds in sorted({*ODDS_TRIED, rejects.odds})],
    )
