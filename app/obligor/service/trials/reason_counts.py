"""How often a version gives each reason, so that the commonest can be worded first."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.applicants import Source, as_read_by
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import Document
from obligor.service.trials import applicants


@dataclass(frozen=True)
class ReasonCounts:
    source: Source
    not_approved: int
    by_text: Counter[str]


def of_version(
    connection: Connection, name: str, version: int, document: Document
) -> ReasonCounts | None:
    """Among the first applicants at hand of whom it declines or refers any."""
    scorer = Scorer(document)
    for tried in applicants.to_try(connection, name, version):
        given = []
        sent = [case.applicant for case in tried.cases[: applicants.RECENT]]
        for applicant in as_read_by(document, sent):
            with suppress(InvalidInputError):
                answer = scorer.score(applicant, applicant.keys())
                if answer["decision"] != "approve":
                    given.append({reason["text"] for reason in answer["reasons"]})
        if given:
            texts = Counter(text for texts in given for text in texts)
            return ReasonCounts(tried.source, len(given), texts)
    return None
