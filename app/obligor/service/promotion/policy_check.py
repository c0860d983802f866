"""Whether a version's policy approves everyone, nobody or likely defaulters."""

from sqlalchemy import Connection

from obligor.judging.decided import decide
from obligor.model.cutoffs import ONE_SIDED, off_the_scale, risky_cutoff
from obligor.model.document import Document, Finding
from obligor.service.trials import applicants


def findings(connection: Connection, name: str, version: int, document: Document) -> list[Finding]:
    """It is tried on applicants, since only the training that set a policy has checked it."""
    if found := [each for each in document.findings if each.code == ONE_SIDED]:
        return found
    tried = (decide(document, each) for each in applicants.to_try(connection, name, version))
    decided = next((each for each in tried if each.is_large_enough), None)
    found = list(decided.one_sidedness() if decided else off_the_scale(document))
    found = found or list(risky_cutoff(document, document.policy.approve_from))
    if decided:
        is_log = decided.applicants.source == "log"
        found += decided.untried.findings("logged applicants" if is_log else "kept rows")
    return found
