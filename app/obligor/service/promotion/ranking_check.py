"""Whether a version ranks applicants worse than the live one, by training's test or in shadow."""

import math
from collections.abc import Callable, Iterator

from sqlalchemy import Connection

from obligor.model.document import Document, Finding
from obligor.service import registry
from obligor.service.promotion import shadow
from obligor.store.registry import ever_in_shadow, with_terms_of
from obligor.validation.results.rivals import AucGap, LiveComparison, Ranks

# With the file and the target, these keys of a spec decide what the test rows stand for.
_SAMPLE_KEYS = (
    *("holdout", "weight", "panel", "ledger"),
    *("where", "sampling_weight", "default_rate", "rejects"),
)

# The model's documents by version, each parsed once.
Documents = Callable[[int], Document]


def findings(
    connection: Connection, name: str, version: int, live: int, documents: Documents
) -> Iterator[Finding]:
    alike = _ranking_alike(connection, name, version, documents)
    comparison = _comparison(connection, name, alike)
    if comparison and (gap := comparison.gap) and comparison.ranks == "worse":
        yield _worse(
            f"than version {comparison.live_version}, which was live when this one was made",
            gap,
            "rows new to both",
        )
        return
    trials = list(_shadow_trials(connection, name, alike))
    if lost := [gap for gap, ranks in trials if ranks == "worse"]:
        yield _worse("than the champion that it shadowed", lost[0], "matured outcomes")
        return
    if trials or not (why := _why_not_compared(connection, name, comparison, live, documents)):
        return
    apart = _on_one_file(connection, name, version, live, documents)
    if apart and apart.ranks == "worse":
        yield _worse(f"than version {live}", apart, "held-out rows of the same file")
    else:
        yield Finding(
            code="not_compared",
            severity="warning",
            message=f"This version has not been compared with the live one. {why} Running it in "
            "shadow compares the two on real applicants, once their outcomes have matured.",
        )


def _ranking_alike(
    connection: Connection, name: str, version: int, documents: Documents
) -> list[int]:
    """This version, then its policy edits, validations and calibrations, newest first."""
    fingerprint = documents(version).fingerprint()
    others = with_terms_of(connection, name, version)
    return [version] + [other for other in others if documents(other).fingerprint() == fingerprint]


def _comparison(connection: Connection, name: str, alike: list[int]) -> LiveComparison | None:
    """The first that could be made, so that validating a loser on a few rows clears nothing."""
    stored = (registry.validation(connection, name, each).comparison for each in alike)
    found = [
        comparison
        for comparison in stored
        if comparison and not (comparison.comparable and comparison.live_version in alike)
    ]
    return next((each for each in found if each.comparable), found[0] if found else None)


def _on_one_file(
    connection: Connection, name: str, version: int, live: int, documents: Documents
) -> AucGap | None:
    """Two candidates that were trained before either went live have only their own test figures.

    The test takes them as independent, which overstates its error, so only a clear loss counts.
    """
    bases, tests = [], []
    for each in (version, live):
        measured, training = registry.validation(connection, name, each), documents(each).training
        test, target = measured.samples.test, measured.target
        if not (measured.samples.train and test and test.auc_std_error) or test.auc is None:
            return None
        file = registry.stored(connection, name, each, "dataset_sha256").dataset_sha256
        outcomes = target and (target.column, target.bad, target.good)
        spec = training.spec if training else {}
        bases.append([file, outcomes, test.rows, *map(spec.get, _SAMPLE_KEYS)])
        tests.append((test.rows, test.auc, test.auc_std_error))
    if bases[0] != bases[1]:
        return None
    (rows, auc, error), (_, live_auc, live_error) = tests
    p_value = math.erfc(abs(auc - live_auc) / math.hypot(error, live_error) / math.sqrt(2))
    return AucGap(rows, auc, live_auc, auc - live_auc, p_value)


def _worse(than: str, gap: AucGap, rows: str) -> Finding:
    return Finding(
        code="worse_than_live",
        severity="blocker",
        message=f"It ranks applicants worse {than}: AUC {gap.auc:.3f} against "
        f"{gap.live_auc:.3f} on {gap.rows:,} {rows} "
        f"(p = {gap.p_value:.2g}).",
    )


def _shadow_trials(
    connection: Connection, name: str, alike: list[int]
) -> Iterator[tuple[AucGap, Ranks | None]]:
    """Only a past challenger is worth a scan of the log."""
    for each in sorted(ever_in_shadow(connection, name).intersection(alike)):
        result = shadow.compare(connection, name, shadow.ShadowQuery(version=each, limit=0))
        if gap := result.gap:
            yield gap, result.verdict


def _why_not_compared(
    connection: Connection,
    name: str,
    comparison: LiveComparison | None,
    live: int,
    documents: Documents,
) -> str | None:
    if not comparison:
        return "It was not trained here while a version was live."
    if not comparison.comparable:
        return str(comparison.reason)
    rival = comparison.live_version
    if rival in _ranking_alike(connection, name, live, documents):
        return None
    return f"It was compared with version {rival}, which has since been replaced."
