"""Monitoring's figures, put into words."""

import math
from collections.abc import Mapping

from obligor.judging.monitoring.cells import Cells
from obligor.judging.monitoring.early import excesses, review_early
from obligor.judging.monitoring.level import review_level
from obligor.judging.monitoring.results import (
    ALARM_LEVEL,
    MISSING_SHARE,
    Drift,
    Figures,
    LikeForLike,
    Monitoring,
)
from obligor.model.document import Finding
from obligor.phrases import counted, quoted
from obligor.validation.findings import Findings
from obligor.validation.results.validation import Validation
from obligor.validation.review import AUC_GAP, FEW_FOR_ERRORS
from obligor.validation.stability import FEWEST_ROWS, PSI_ALERT, PSI_WARNING, auc_fall_p_value


def alerts(
    monitoring: Monitoring,
    own: Figures,
    validation: Validation,
    by_owner: Mapping[bool, Cells],
    segments: Mapping[str, Cells],
) -> list[Finding]:
    """`own` and `segments` are of the monitored version alone, whose cells are `by_owner[True]`."""
    findings = Findings()
    review_level(own, validation, findings)
    loans = {name: part.loans for name, part in segments.items()}
    review_early(by_owner[True].loans, loans, validation, findings)
    if others := excesses(by_owner[False].loans, {}, validation):
        findings.note(
            "early_defaults",
            "Of the loans that other versions made, more have defaulted than they expected by "
            f"now, in {others[0]}.",
        )
    review_ranking(monitoring.like_for_like, findings)
    if monitoring.score:
        _drift("score_drift", "The score", monitoring.score, findings)
    for drift in monitoring.inputs:
        _drift("input_drift", quoted(drift.name), drift, findings)
    _limits(monitoring, own, findings)
    return list(findings)


def _drift(code: str, subject: str, drift: Drift, findings: Findings) -> None:
    measured = [
        (psi, status, f"PSI {psi:.2f} {where}")
        for psi, status, where in (
            (drift.psi, drift.status, "over the period"),
            (drift.latest_psi, drift.latest_status, "among the latest decisions"),
        )
        if psi is not None and status in ("warning", "alert")
    ]
    if measured:
        _, status, figure = max(measured, key=lambda each: each[0])
        degree, limit = ("sharply", PSI_ALERT) if status == "alert" else ("somewhat", PSI_WARNING)
        findings.warn(
            code,
            f"{subject} has shifted {degree}: {figure}, past the {status} level of {limit:.2f}. "
            "Check whether the applicants have changed, or the way that their data is sent.",
        )


def review_ranking(
    like: LikeForLike | None, findings: Findings, where: str = "", looks: int = 1
) -> None:
    """`where` names a part of the rows, and `looks` is how many parts are judged together."""
    if like is None:
        return
    enough = min(like.defaults, like.outcomes - like.defaults, like.test_defaults) >= FEW_FOR_ERRORS
    error = math.hypot(like.test_auc_std_error, like.auc_std_error)
    p_value = auc_fall_p_value(like.test_auc, like.auc, error)
    if (
        enough
        and p_value is not None
        and p_value < ALARM_LEVEL / looks
        and like.test_auc - like.auc > AUC_GAP
    ):
        rows = "that the policy approves" if like.among == "approved" else "with the same scores"
        findings.warn(
            "auc_fall",
            f"AUC is {like.auc:.3f}{where}, against {like.test_auc:.3f} among the test rows "
            f"{rows} (p = {p_value:.2g}). The model ranks worse than it did, and selection does "
            "not explain it.",
        )


def _limits(monitoring: Monitoring, own: Figures, findings: Findings) -> None:
    if monitoring.reference is None or own.decisions < FEWEST_ROWS:
        findings.note(
            "insufficient_data",
            f"There is insufficient data to measure drift: version {monitoring.version} made "
            f"{counted(own.decisions, 'decision')} in this period"
            + ("." if monitoring.reference else ", and has no record of its training data."),
        )
    if own.decisions < monitoring.decisions:
        others = counted(monitoring.decisions - own.decisions, "decision")
        findings.note(
            "several_versions",
            f"Volumes and outcomes include {others} by other versions. Drift and these findings "
            f"are of version {monitoring.version} alone.",
        )
    if own.outcomes and own.missing_outcomes > MISSING_SHARE * (
        own.outcomes + own.missing_outcomes
    ):
        findings.warn(
            "missing_outcomes",
            f"No outcome is recorded for {counted(own.missing_outcomes, 'approval')}. If defaults "
            "are reported and repayments are not, the default rate is overstated.",
        )
    if monitoring.immature_outcomes:
        findings.note(
            "immature_outcomes",
            f"Left out {counted(monitoring.immature_outcomes, 'outcome')} of decisions younger "
            f"than the horizon of {monitoring.horizon_months} months, since defaults are reported "
            "sooner than repayments. `include_immature` uses them.",
        )
    elif monitoring.include_immature and monitoring.outcomes:
        findings.note(
            "immature_outcomes",
            "Outcomes of young decisions are included. Defaults are reported sooner than "
            "repayments, so the default rate may be overstated.",
        )
    findings.note(
        "approved_only",
        "Outcomes exist only for those who got the loan, and say nothing of those who did "
        "not. AUC is lower among the approved than among all applicants, so it is judged "
        "against test rows that were chosen in the same way.",
    )
