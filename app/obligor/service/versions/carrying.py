"""Which of a parent's figures and findings still hold for an edited copy of it."""

from typing import Any

from obligor.judging.likeness import Likeness
from obligor.model.cutoffs import ONE_SIDED, RATE_NOT_REACHED, RISKY_CUTOFF
from obligor.model.document import Finding
from obligor.model.reasons.cutoff import STALE_BASELINE
from obligor.validation.results.samples import Samples, ValidationCurves
from obligor.validation.results.validation import Validation

DEFAULT_POLICY = "default_policy"
# Findings that quote what the decisions, or the scores and PDs, were on the parent's rows.
_OF_DECISIONS = {ONE_SIDED, RATE_NOT_REACHED, "approval_gap", "grade_underestimated"}
_OF_DECISIONS |= {RISKY_CUTOFF, STALE_BASELINE, "cost_of_blanks"}
_OF_SCORES = {"weak_ranking", "miscalibration", "group_miscalibration", "black_box_gain"}
_SUPPLIED = "The thresholds are starting values that training supplied. Set them to suit you."


def outdated_codes(alike: Likeness) -> set[str]:
    """The codes of the findings that must be measured again."""
    return (set() if alike.decisions else _OF_DECISIONS) | (set() if alike.scores else _OF_SCORES)


def findings_still_true(findings: list[Finding], alike: Likeness) -> list[Finding]:
    """What was wrong still is, so no edit clears a blocker."""
    dropped = outdated_codes(alike) | (set() if alike.policy else {DEFAULT_POLICY})
    return [
        each.model_copy(update={"message": _SUPPLIED})
        if each.code == DEFAULT_POLICY and not alike.scores
        else each
        for each in findings
        if each.severity == "blocker" or each.code not in dropped
    ]


def still_true(parent: Validation, alike: Likeness) -> Validation:
    if alike.decisions:
        return parent
    kept = parent.given()
    if comparison := parent.comparison:
        kept["comparison"] = comparison.replace(swaps=None)
    if not alike.scores:
        # The same terms rank alike on any scale.
        wanted = ["hashed_columns", "target", *["comparison"] * alike.terms]
        return Validation(samples=Samples(), **{key: kept[key] for key in wanted if key in kept})
    for key in ("fairness", "blanks", "rejects"):
        kept.pop(key, None)
    kept["samples"] = Samples(**_parts(parent.samples, grades=[], decisions=[]))
    if parent.curves:
        kept["curves"] = ValidationCurves(**_parts(parent.curves, approved_scores=None))
    # A table that allows for the parent's rules may not hold under the edit's.
    if (cutoffs := kept.pop("cutoffs", None)) and not cutoffs.after_rules:
        choices = [choice.replace(chosen=False) for choice in cutoffs.choices]
        kept["cutoffs"] = cutoffs.replace(choices=choices)
    return Validation(**kept)


def _parts(both: Samples | ValidationCurves, **changes: Any) -> dict[str, Any]:
    return {name: part and part.replace(**changes) for name, part in both}


def completed(carried: Validation, measured: Validation, alike: Likeness) -> Validation:
    """The test figures are the new ones. Whatever else was carried rests on more rows."""
    fresh = measured.given()
    if alike.terms:
        fresh.pop("comparison", None)
    whole = Validation(**fresh).adding(carried)
    curves = ValidationCurves(
        train=carried.curves and carried.curves.train, test=measured.curves and measured.curves.test
    )
    samples = Samples(train=carried.samples.train, test=measured.samples.test)
    return whole.replace(samples=samples, curves=curves)
