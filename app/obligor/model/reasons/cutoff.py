"""Whether reasons that are measured against the cut-off are measured against the present one."""

from obligor.model.document import Document, Finding

STALE_CUTOFF = "stale_cutoff_baseline"
STALE_BASELINE = "stale_baseline"


def measured_at(document: Document) -> float | None:
    """The approval threshold at which the `cutoff` baselines were measured, if it is recorded."""
    return document.training.cutoff_at if document.training else None


def stale_cutoff(document: Document, threshold: float | None) -> list[Finding]:
    """The finding for baselines that were measured at `threshold`, if that is not the policy's."""
    policy = document.policy
    if policy.reason_baseline != "cutoff" or threshold in (None, policy.approve_from):
        return []
    message = (
        f"Reasons are measured against applicants just above a score of {threshold:g}, while the "
        f"policy approves from {policy.approve_from:g}. The baselines come from past applicants, "
        "so they cannot follow an edit, and some reasons are in another order than they would be. "
        "Retrain or validate this version on past loans, which measures them again, or set "
        "`reason_baseline` to `average`."
    )
    return [Finding(code=STALE_CUTOFF, severity="warning", message=message)]
