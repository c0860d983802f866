"""The spec's policy, completed from the scores of the training rows."""

import functools
import math
from typing import Any, assert_never

import numpy as np

from obligor.judging.profit import PLACEHOLDERS, Stakes
from obligor.model.cutoffs import (
    DecisionInputs,
    Thresholds,
    decision_shares,
    one_sided,
    rates_missed,
    risky_cutoff,
    thresholds_for_rates,
)
from obligor.model.document import Document, Finding
from obligor.model.grades import default_grades
from obligor.model.parsing import parse
from obligor.model.policy import Policy
from obligor.model.scale import OddsScale, PercentScale, PointsScale, Scale
from obligor.stats.arrays import has_fractions
from obligor.training.assessment.cutoffs import choose_cutoff
from obligor.training.assessment.scored_rows import Scoring, score_rows
from obligor.training.sample.rows import Rows
from obligor.training.spec import PolicySpec
from obligor.validation.findings import Findings
from obligor.validation.summary import Scored

APPROVED_SHARE = 0.70
DECLINED_SHARE = 0.15
PERCENT_THRESHOLDS = (70.0, 50.0)
# These give a rate to about a tenth of a point.
_ROWS_FOR_RATES = 200_000


def choose_policy(
    wanted: PolicySpec, document: Document, rows: Rows, scored: Scored, findings: Findings
) -> Policy:
    """`scored` are the `rows` by `document`, whose own policy plays no part."""
    scale = document.scale
    usual_baseline = "best" if scale.is_total else "average"
    policy = Policy(
        approve_from=0,
        decline_below=0,
        grades=default_grades(scale) if wanted.grades is None else wanted.grades,
        reason_baseline=wanted.reason_baseline or usual_baseline,
        jurisdiction=wanted.jurisdiction,
        on_missing=wanted.on_missing,
        on_incomplete=wanted.on_incomplete,
        **wanted.tables(),
        **_stakes(wanted, document.policy),
    )

    # A draft has no baselines at the cut-off yet. Here they bear only on `on_incomplete`.
    is_known = policy.on_incomplete == "refer" and policy.reason_baseline != "cutoff"
    baseline = (policy if is_known else document.policy).reason_baseline
    plain = policy.model_copy(update={"reason_baseline": baseline})

    @functools.cache
    def decision_inputs() -> tuple[list[DecisionInputs], list[float]]:
        scoring = Scoring(document.replace(policy=plain), rows.at_most(_ROWS_FOR_RATES))
        return scoring.decision_inputs(), scoring.scored(Findings()).weights.tolist()

    if wanted.approval_rate is not None:
        chosen = thresholds_for_rates(*decision_inputs(), wanted.approval_rate, wanted.decline_rate)
    elif wanted.cutoff is not None:
        cutoff = choose_cutoff(score_rows(document.replace(policy=plain), rows, Findings()), wanted)
        chosen = Thresholds(cutoff, cutoff)
        if wanted.cutoff == "cost" and rows.profit is None:
            _note_flat_stakes(Stakes(wanted.loss, wanted.margin), findings)
    else:
        chosen = Thresholds(*_thresholds(wanted, scale, scored, findings))
    passing = float(np.average(scored.score >= chosen.approve_from, weights=scored.weights))
    approved = passing
    found: list[Finding] = []
    if wanted.approval_rate is not None or any(wanted.tables().values()):
        inputs, weights = decision_inputs()
        shares = decision_shares((each.decision(chosen) for each in inputs), weights)
        approved = shares["approve"]
        if wanted.segments:
            by_score = decision_shares((each.by_score(chosen) for each in inputs), weights)
            passing = by_score["approve"]
        found += rates_missed(shares, wanted.approval_rate, wanted.decline_rate)
    lopsided = list(one_sided(chosen, (scored.score.min(), scored.score.max()), passing, approved))
    found += lopsided or risky_cutoff(document, chosen.approve_from)
    for finding in found:
        findings.add(finding)
    return parse(Policy, dict(policy) | chosen._asdict())


def _note_flat_stakes(stakes: Stakes, findings: Findings) -> None:
    whose = "Those are placeholders, so give your own, or" if stakes == PLACEHOLDERS else "Instead,"
    findings.note(
        "flat_profit",
        f"The cut-off was chosen as if every default lost {stakes.loss:g} and every good loan "
        f"earned {stakes.margin:g}. {whose} name what each loan earned under `profit`.",
    )


def _stakes(wanted: PolicySpec, before: Policy) -> dict[str, Any]:
    """The usual loss and margin go unsaid, unless they replace others."""
    stated = wanted.model_dump(include={"loss", "margin"})
    usual = PolicySpec()
    return {key: x for key, x in stated.items() if x != getattr(usual, key) or getattr(before, key)}


def _thresholds(
    wanted: PolicySpec, scale: Scale, scored: Scored, findings: Findings
) -> tuple[float, float]:
    approve_from, decline_below = wanted.approve_from, wanted.decline_below
    if approve_from is not None and decline_below is not None:
        return approve_from, decline_below
    match scale:
        case OddsScale():
            upper, lower = (_score_above(scored, x) for x in (1 - APPROVED_SHARE, DECLINED_SHARE))
        case PercentScale() | PointsScale():
            upper, lower = PERCENT_THRESHOLDS
        case _:
            assert_never(scale)
    if approve_from is None:
        approve_from = upper if decline_below is None else max(upper, decline_below)
    if decline_below is None:
        decline_below = min(lower, approve_from)
    approved = np.average(scored.score >= approve_from, weights=scored.weights)
    declined = np.average(scored.score < decline_below, weights=scored.weights)
    findings.note(
        "default_policy",
        f"The policy approves from {approve_from:g} (reached by {approved:.0%} of the training "
        f"rows) and declines below {decline_below:g} ({declined:.0%}). These are starting values: "
        "set `approve_from` and `decline_below`, `approval_rate` or `cutoff` in `policy` to suit "
        "your own lending.",
    )
    return approve_from, decline_below


def _score_above(scored: Scored, share: float) -> float:
    """The lowest score outside the worst `share`, rounded down so that no score lies on it."""
    order = np.argsort(scored.score)
    below = np.cumsum(scored.weights[order])
    place = np.searchsorted(below, share * below[-1] * (1 + 1e-12), side="right")
    score = float(scored.score[order[place]])
    # Whole scores are exact, so a threshold may lie on one.
    return math.floor(score * 100 - 1e-6) / 100 if has_fractions(scored.score) else score
