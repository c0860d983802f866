"""What whoever sends a notice should know of its reasons. None of it keeps it from being issued."""

from collections.abc import Iterator, Sequence

from obligor.model.document import Document
from obligor.model.plan import OVERALL_REASON
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.reasons.unworded import UNWORDED, unworded_texts
from obligor.model.unknowns.watch import REASON_OPENINGS
from obligor.phrases import listed
from obligor.service.notices.cautions import of_document
from obligor.service.notices.letter import ApplicantNotice, NoticeWarning
from obligor.service.notices.settings import NoticeSettings
from obligor.service.review.grounds import Ground
from obligor.validation.jurisdiction import is_united_states


def warnings(
    notice: ApplicantNotice, grounds: Sequence[Ground], document: Document, settings: NoticeSettings
) -> list[NoticeWarning]:
    """`grounds` are the notice's reasons in the words of `document`, which decided."""
    found = of_document(document, settings)
    plain = set(unworded_texts(document))
    if unworded := [each.text for each in notice.reasons if each.text in plain]:
        found[UNWORDED] = (
            f"Nobody has worded {listed(unworded)}, which may mean nothing to the applicant. An "
            "admin can edit the reasons and make that version live, and the notice then uses them."
        )
    if settings.kind == "us-credit" or is_united_states(document.policy):
        found |= _on_us_reasons(notice, grounds, document)
    return [NoticeWarning(code=code, message=message) for code, message in found.items()]


def _on_us_reasons(
    notice: ApplicantNotice, grounds: Sequence[Ground], document: Document
) -> Iterator[tuple[str, str]]:
    for_blanks = {
        (line.code, line.text)
        for line in listed_reasons(document)
        if line.situation and line.situation.kind == "missing"
    }
    blanks = [
        printed.text
        for printed, ground in zip(notice.reasons, grounds, strict=True)
        if (ground.code, ground.text) in for_blanks
        or ground.text.startswith(REASON_OPENINGS["not_given"])
    ]
    if blanks:
        yield (
            "incomplete_as_reason",
            f"The notice gives {listed(blanks)}. Under US Regulation B, a lender that has enough "
            "to decide may not give incompleteness as the reason (comment 9(a)(1)-4). Ask the "
            "applicant for what is missing, or have a reviewer record the specific reason.",
        )
    if all(ground.code == OVERALL_REASON.code for ground in grounds):
        yield (
            "unspecific_reason",
            "The notice gives no specific reason. Under US Regulation B, 1002.9(b)(2), it is not "
            "enough to say that the score was too low. Have a reviewer record the specific reason.",
        )
