"""What a report opens with. A version's page in the console shows the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from obligor.model.correction import flaws
from obligor.model.document import Document, Finding
from obligor.validation.evidence import caveat
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import jurisdiction_findings
from obligor.validation.report.blocks import Subject
from obligor.validation.report.formats import fixed, percent
from obligor.validation.report.verdict import Verdict, verdict
from obligor.validation.results.validation import Validation


@dataclass(frozen=True)
class Summary:
    verdict: Verdict
    # Each once, the most severe first.
    findings: list[Finding]
    headlines: dict[str, str]
    # The rows that the headlines are of, and why they may be too few.
    judged_rows: str
    caveat: str | None


def summarise(subject: Subject, findings: Sequence[Finding]) -> Summary:
    gathered, judged = Findings(), subject.judged
    for finding in findings:
        gathered.add(finding)
    return Summary(
        verdict=verdict(list(gathered), subject.validation),
        findings=list(gathered),
        headlines=_headlines(subject),
        judged_rows=subject.judged_rows,
        caveat=caveat(judged.rows, judged.defaults) if judged else None,
    )


def standing_findings(document: Document, validation: Validation) -> list[Finding]:
    """A version's recorded findings, those of its jurisdiction, and any flaws of format 1."""
    found = [
        *validation.findings,
        *document.findings,
        *jurisdiction_findings(document),
        *flaws(document),
    ]
    return list(dict.fromkeys(found))


def _headlines(subject: Subject) -> dict[str, str]:
    if (sample := subject.judged) is None:
        return {}
    figures = {
        "AUC": fixed(sample.auc),
        "Gini": fixed(sample.gini),
        "Mean PD": percent(sample.mean_pd),
        "Default rate": percent(sample.default_rate),
    }
    if subject.origin or sample.approved is None:
        return figures
    if rejects := subject.validation.rejects:
        approved = next(row for row in rejects.decisions if row.decision == "approve")
        return figures | {
            "Approved, of all applicants": percent(approved.share),
            "Expected default rate if approved": percent(approved.default_rate),
        }
    return figures | {
        "Approved": percent(sample.approved.share),
        "Default rate if approved": percent(sample.approved.default_rate),
    }
