"""Fine bins for every input, fitted jointly, held to shapes, and merged into a readable card."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from obligor.model.remedy import ignoring
from obligor.model.scale import OddsScale
from obligor.phrases import joined, listed, quoted
from obligor.recipes.scorecard.binning import bin_inputs, report_orders
from obligor.recipes.scorecard.characteristic import Characteristic, bin_table
from obligor.recipes.scorecard.omissions import (
    report_offsets,
    report_omissions,
    unshaping,
    unusable,
)
from obligor.recipes.scorecard.ratios import suggest_ratios
from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import FEWEST_ROWS
from obligor.stats.binning.card import BlankLimit, Card, fit_card, matching_intercept
from obligor.stats.binning.joint import log_loss
from obligor.training.fitted import Fitted
from obligor.training.fitting.fine_bins import Binned, as_frequencies
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Rows, Sample
from obligor.validation.findings import Findings
from obligor.validation.results.fit import Coefficient, FitSummary
from obligor.validation.results.validation import Validation


def fit(sample: Sample, spec: ScorecardSpec, run: Run) -> Fitted:
    rows = as_frequencies(sample.train, run.findings)

    run.progress(0.2, "binning")
    binned = bin_inputs(rows, sample.predictors, spec, run.findings)
    left_out = unusable(binned, rows, sample.predictors, spec, run.findings)
    run.progress(0.3, "fitting")
    usable = {name: fine.bins for name, fine in binned.items() if name not in left_out}
    blanks = {name: _blank_limit(spec, name) for name in usable}
    card = fit_card(usable, rows.y, rows.weights, spec.shapes, blanks, rows.undiscounted.population)
    characteristics = [
        Characteristic.of(name, binned[name], effects, rows, sample.train.population)
        for name, effects in card.effects.items()
    ]
    _review_set_bins([c for c in characteristics if binned[c.name].bins.fixed], spec, run.findings)
    scale = _spanning(spec.odds_scale(), card)
    if spec.whole_points:
        characteristics = [c.rounded(scale.factor, blanks[c.name]) for c in characteristics]
        card = _with_effects(card, characteristics, binned, rows)
    omissions = report_omissions({**left_out, **card.left_out}, binned, rows, spec, run.findings)
    report_orders({name: binned[name] for name in card.effects}, spec, run.findings)
    log_odds = _log_odds(card, binned, rows)
    pairs = dict.fromkeys((min(pair), max(pair)) for pair in card.offsets.items())
    ratios = suggest_ratios(sample, spec, rows, expit(log_odds), pairs)
    report_offsets(card.offsets, ratios, spec, run.findings)
    separated = bool(log_odds[rows.y > 0].min() > log_odds[rows.y == 0].max())
    return Fitted(
        intercept=card.intercept,
        effects={part.name: part.effect() for part in characteristics},
        fit=_review_fit(card, characteristics, separated, run.findings),
        tables=Validation(left_out=omissions),
        conclude=lambda document, _: Validation(bins=bin_table(characteristics, document)),
        blank_bonus=card.blank_bonus,
        scale=scale if spec.odds_scale().range else None,
        title="Scorecard",
    )


def _spanning(scale: OddsScale, card: Card) -> OddsScale:
    """With as many points to double the odds as make the card as wide as the scale's `range`."""
    spread = sum(float(np.ptp(effects)) for effects in card.effects.values())
    if scale.range is None or not spread:
        return scale.model_copy(update={"range": None})
    doubling = (scale.range[1] - scale.range[0]) * math.log(2) / spread
    return scale.model_copy(update={"range": None, "doubling": doubling})


def _blank_limit(spec: ScorecardSpec, name: str) -> BlankLimit:
    rule = spec.blank_rule(name)
    return "capped" if rule == "refuse" else rule


def _with_effects(
    card: Card, parts: Sequence[Characteristic], binned: Mapping[str, Binned], rows: Rows
) -> Card:
    """The card with these effects, and the intercept at which its mean PD is as it was."""
    pd = expit(_log_odds(card, binned, rows))
    card = replace(card, intercept=0.0, effects={part.name: part.by_fine_bin() for part in parts})
    total = _log_odds(card, binned, rows)
    intercept = matching_intercept(total, pd, rows.weights)
    log_likelihood = -log_loss(total + intercept, rows.y, rows.weights)
    return replace(card, intercept=intercept, log_likelihood=log_likelihood)


def _log_odds(card: Card, binned: Mapping[str, Binned], rows: Rows) -> Floats:
    total = np.full(len(rows), card.intercept)
    for name, effects in card.effects.items():
        total += effects[binned[name].bins.codes]
    return total


def _review_set_bins(
    parts: Sequence[Characteristic], spec: ScorecardSpec, findings: Findings
) -> None:
    """The fit keeps the bins that the spec set, even where a slip has made them useless."""
    if thin := [f"{quoted(p.name)} ({listed(p.thin_bands, 3)})" for p in parts if p.thin_bands]:
        findings.warn(
            "thin_band",
            f"The `cuts` leave under {FEWEST_ROWS} training rows in a band of {joined(thin)}. Its "
            "points come from its neighbours more than from any evidence. Check the edges.",
        )
    shaped = [p for p in parts if spec.shapes.get(p.name, "auto") not in ("auto", "free")]
    if flat := [part.name for part in shaped if part.is_flat]:
        findings.warn(
            "against_shape",
            f"Every bin of {listed(flat)} has the same points, because the data do not follow the "
            "shape that was set. A shape describes the risk of default, so 'rising' means fewer "
            "points as the input grows.",
            unshaping(flat),
        )


def _review_fit(
    card: Card, characteristics: Sequence[Characteristic], separated: bool, findings: Findings
) -> FitSummary:
    """The validation's `fit`. Bins that were shrunk and then merged have no honest p-values."""
    if not card.converged:
        findings.block(
            "not_converged",
            "The fit did not converge, so the points cannot be relied on. Look for inputs that "
            "give the outcome away, and for extreme weights.",
        )
    one_sided = [part.name for part in characteristics if part.has_one_sided_bin]
    leaks = findings.asked_to_ignore("leakage", "possible_leakage")
    if unexplained := [name for name in one_sided if name not in leaks]:
        findings.note(
            "separation",
            f"A bin of {listed(unexplained)} holds only defaults or none. The penalty keeps its "
            "points finite, and their size owes as much to that as to the data.",
        )
    if reversed_ := [part.name for part in characteristics if part.is_reversed]:
        findings.warn(
            "reversed_effect",
            f"The points of {listed(reversed_)} run against the default rates of the bins, "
            "because other inputs already explain those rates. The spec keeps it on the card by "
            "its shape, cuts or groups. If that cannot be defended, remove those or `ignore` it.",
            ignoring(reversed_),
        )
    if offsetting := [part.name for part in characteristics if part.has_offsetting_gap]:
        findings.warn(
            "offsetting_gaps",
            f"A gap or special code in {listed(offsetting)} moves the score far more than its own "
            "default rate suggests. In training it came with other values that offset it, and an "
            "applicant who has it alone gets the whole effect. Check that gaps arise in the same "
            "way when you score.",
        )
    estimates = [("intercept", card.intercept)]
    for part in characteristics:
        estimates += [(f"{part.name}: {line.label}", line.value) for line in part.lines]
    parameters = len(estimates) - len(characteristics)
    return FitSummary(
        converged=card.converged,
        log_likelihood=card.log_likelihood,
        deviance=-2 * card.log_likelihood,
        aic=2 * parameters - 2 * card.log_likelihood,
        separation="complete" if separated else "quasi-complete" if one_sided else "none",
        separating=one_sided,
        penalty="smoothing",
        terms=[
            Coefficient(name=name, estimate=estimate, std_error=None, p_value=None, vif=None)
            for name, estimate in estimates
        ],
    )
