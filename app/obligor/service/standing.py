"""Whether a version ranks applicants worse than the live one, by training's test or in shadow."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection

from obligor.model.document import Document, Finding
from obligor.service import registry, shadow
from obligor.store import audit
from obligor.store.registry import scoring_alike
from obligor.validation.monitoring.results import SIGNIFICANCE

_SHADOWINGS_SEARCHED = 1000


def findings(connection: Connection, name: str, version: int, live: Document) -> Iterator[Finding]:
    comparison = registry.validation(connection, name, version).get("comparison")
    if comparison and comparison["comparable"] and _is_worse(comparison):
        yield _worse(
            f"than version {comparison['live_version']}, which was live when it was trained",
            comparison,
            "rows new to both",
        )
        return
    trials = list(_shadow_trials(connection, name, version))
    if lost := [trial for trial in trials if _is_worse(trial)]:
        yield _worse("than the champion that it shadowed", lost[0], "matured outcomes")
    elif not trials and (why := _why_not_compared(connection, name, comparison, live)):
        yield Finding(
            code="not_compared",
            severity="warning",
            message=f"This version has not been compared with the live one. {why} Running it in "
            "shadow compares the two on real applicants, once their outcomes have matured.",
        )


def _is_worse(comparison: dict[str, Any]) -> bool:
    p_value = comparison["p_value"]
    return p_value is not None and p_value < SIGNIFICANCE and comparison["difference"] < 0


def _worse(than: str, comparison: dict[str, Any], rows: str) -> Finding:
    return Finding(
        code="worse_than_live",
        severity="blocker",
        message=f"It ranks applicants worse {than}: AUC {comparison['auc']:.3f} against "
        f"{comparison['live_auc']:.3f} on {comparison['rows']:,} {rows} "
        f"(p = {comparison['p_value']:.2g}).",
    )


def _shadow_trials(connection: Connection, name: str, version: int) -> Iterator[dict[str, Any]]:
    """Of this version and its policy edits. Only a past challenger is worth a scan of the log."""
    started = audit.newest(connection, _SHADOWINGS_SEARCHED, subject=name, action="model.shadow")
    shadowed = {entry.details["version"] for entry in started}
    for each in sorted(shadowed & scoring_alike(connection, name, version)):
        result = shadow.compare(connection, name, shadow.ShadowQuery(version=each, limit=0))
        if result.p_value is not None:
            yield {
                "rows": result.outcomes,
                "auc": result.challenger.auc,
                "live_auc": result.champion.auc,
                "difference": result.auc_difference,
                "p_value": result.p_value,
            }


def _why_not_compared(
    connection: Connection, name: str, comparison: dict[str, Any] | None, live: Document
) -> str | None:
    if not comparison:
        return "It was not trained here while a version was live."
    if not comparison["comparable"]:
        return str(comparison["reason"])
    rival = comparison["live_version"]
    if registry.document(connection, name, rival).fingerprint() == live.fingerprint():
        return None
    return f"It was compared with version {rival}, which has since been replaced."
