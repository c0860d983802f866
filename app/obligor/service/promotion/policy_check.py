"""Whether a version's policy approves everyone, nobody or likely defaulters."""

from sqlalchemy import Connection

from obligor.model.cutoffs import ONE_SIDED, off_the_scale, one_sided, risky_cutoff
from obligor.model.document import Document, Finding
from obligor.service.policies.proposal import thresholds_of
from obligor.service.trials import applicants, side_by_side
from obligor.service.trials.applicants import CHUNK_ROWS


def findings(connection: Connection, name: str, version: int, document: Document) -> list[Finding]:
    found = _one_sided(connection, name, version, document)
    return found or list(risky_cutoff(document, document.policy.approve_from))


def _one_sided(
    connection: Connection, name: str, version: int, document: Document
) -> list[Finding]:
    """It is tried on a few applicants, since only the training that set a policy has checked it."""
    if found := [each for each in document.findings if each.code == ONE_SIDED]:
        return found
    cases = applicants.held_out_rows(connection, name, version, CHUNK_ROWS)
    if not cases.are_varied:
        cases = applicants.training_rows(connection, name, version, CHUNK_ROWS)
    if not cases.are_varied:
        cases = applicants.recent(connection, name, CHUNK_ROWS)
    if not cases.are_varied:
        return list(off_the_scale(document))
    every = zip(cases.cases, side_by_side.verdicts(document, cases), strict=True)
    if not (answered := [(case, verdict) for case, verdict in every if verdict]):
        return list(off_the_scale(document))
    thresholds, scores = thresholds_of(document), [verdict.score for _, verdict in answered]
    passing = sum(case.weight for case, each in answered if each.score >= thresholds.approve_from)
    passing /= sum(case.weight for case, _ in answered)
    approved = side_by_side.side(answered).approval_rate
    return list(one_sided(thresholds, (min(scores), max(scores)), passing, approved))
