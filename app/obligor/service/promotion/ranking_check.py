"""Whether a version ranks applicants worse than the live one, on test rows or in shadow."""

from collections.abc import Callable

from sqlalchemy import Connection

from obligor.judging.likeness import Likeness
from obligor.model.document import Document, Finding
from obligor.service import registry
from obligor.service.promotion import shadow
from obligor.store.registry import ever_in_shadow, with_terms_of
from obligor.validation.results.rivals import AucGap, LiveComparison

# A loss of less AUC than this, which is one point of Gini, is too small to block a version.
LEAST_LOSS = 0.005

# The model's documents by version, each parsed once.
Documents = Callable[[int], Document]


def findings(
    connection: Connection, name: str, version: int, live: int, documents: Documents
) -> list[Finding]:
    likeness = Likeness.of(documents(live), documents(version))
    if likeness.scores:
        return []
    # It loads Polars, which a process that only scores does without.
    from obligor.service.versions.on_test_rows import on_test_rows

    tested, losses = on_test_rows(connection, name, version, live), []
    if tested.gap and tested.ranking and tested.ranking.verdict == "worse":
        losses.append(_worse(f"version {live}", tested.gap, "test rows new to both"))
    if likeness.terms:
        # All that is stored on these terms holds for the live version too.
        return losses
    alike, lives = (_with_same_terms(connection, name, each, documents) for each in (version, live))
    stored = _stored_comparison(connection, name, alike, lives)
    earlier = stored.gap if stored else None
    is_current = bool(earlier and stored and stored.live_version in lives)
    # Training may have had more rows than are kept.
    knows_more = tested.gap is None or (earlier and is_current and earlier.rows > tested.gap.rows)
    if stored and earlier and knows_more and stored.ranks == "worse":
        rival = f"version {stored.live_version}, which was live when this one was made"
        losses.append(_worse(rival, earlier, "rows new to both"))
    # Only a past challenger is worth a scan of the log.
    challengers = sorted(ever_in_shadow(connection, name).intersection(alike))
    queries = (shadow.ShadowQuery(version=each, limit=0) for each in challengers)
    trials = [shadow.compare(connection, name, query) for query in queries]
    losses += (
        _worse("the champion that it shadowed", trial.gap, "matured outcomes")
        for trial in trials
        if trial.gap and trial.verdict == "worse"
    )
    if losses:
        return [min(losses, key=lambda finding: finding.severity != "blocker")]
    if tested.gap or is_current or any(trial.gap for trial in trials):
        return []
    why = stored.reason if stored and stored.live_version in lives else None
    why = why or "Too few of the test rows that are kept are known to be new to both."
    message = (
        f"This version has not been compared with the live one. {why} Running it in shadow "
        "compares the two on real applicants, once their outcomes have matured."
    )
    return [Finding(code="not_compared", severity="warning", message=message)]


def _with_same_terms(
    connection: Connection, name: str, version: int, documents: Documents
) -> list[int]:
    """This version, then its policy edits, validations and calibrations, newest first."""
    others, ours = with_terms_of(connection, name, version), documents(version)
    return [version, *(each for each in others if Likeness.of(documents(each), ours).terms)]


def _stored_comparison(
    connection: Connection, name: str, alike: list[int], lives: list[int]
) -> LiveComparison | None:
    """The largest, so that a small validation clears nothing, and with today's live one if any."""
    every = (registry.validation(connection, name, each).comparison for each in alike)
    found = [each for each in every if each and each.live_version not in alike]
    return max(
        found,
        key=lambda each: (each.comparable, each.live_version in lives, each.rows or 0),
        default=None,
    )


def _worse(rival: str, gap: AucGap, rows: str) -> Finding:
    matters = -gap.difference >= LEAST_LOSS
    return Finding(
        code="worse_than_live",
        severity="blocker" if matters else "warning",
        message=f"It ranks applicants worse than {rival}: AUC {gap.auc:.3f} against "
        f"{gap.live_auc:.3f} on {gap.rows:,} {rows} (p = {gap.p_value:.2g})."
        + ("" if matters else f" A loss of under {LEAST_LOSS} does not block it."),
    )
