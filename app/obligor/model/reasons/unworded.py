"""Reasons that nobody has worded, such as "Debtinc is too high", made from a column's name."""

from obligor.model.document import Document, Finding
from obligor.model.labels import label_of
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.reasons.review import is_plain
from obligor.model.reasons.wording import Wording
from obligor.phrases import listed

UNWORDED = "unworded_reasons"


def unworded_texts(document: Document) -> list[str]:
    """The texts of the terms and rules that have neither a label nor words of the lender's."""
    terms = {term.name: term for term in document.terms}
    # "Income" may be just the label that the lender wants for `income`.
    labelled = (document.training.spec.get("labels") if document.training else None) or {}
    texts = []
    for line in listed_reasons(document):
        term, situation = terms[line.term], line.situation
        name = situation.input if situation else term.effect.input
        wording = Wording(document, term, ())
        is_stated = situation is not None and wording.stated(situation) is not None
        is_single = line.text == term.reason.text and not is_plain(document, term)
        is_labelled = name in labelled or not _is_a_name(wording.label(name), name, term.name)
        if not (is_stated or is_single or is_labelled):
            texts.append(line.text)
    texts += [rule.reason.text for rule in document.policy.rules if not rule.text]
    return list(dict.fromkeys(texts))


def unworded_findings(document: Document) -> list[Finding]:
    if not (texts := unworded_texts(document)):
        return []
    message = (
        f"Some reasons are made from column names, such as {listed(texts[:2])}. Applicants will "
        "read them in letters, so word them in the editor of reasons, and those of rules in the "
        "policy."
    )
    return [Finding(code=UNWORDED, severity="warning", message=message)]


def _is_a_name(label: str, *names: str) -> bool:
    return any(label in (name, label_of(name), name.replace("_", " ").strip()) for name in names)
