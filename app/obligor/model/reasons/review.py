"""Where a document's single texts can be false, and the same document with true ones."""

from collections.abc import Iterator
from typing import Any

from obligor.model.body import Body
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.reasons.catalogue import term_situations
from obligor.model.reasons.situations import AT_BEST, Situation, Situations
from obligor.model.reasons.wording import SIDES, Wording, general_text, group_text, side_text
from obligor.model.terms import Term
from obligor.model.values import category_key
from obligor.phrases import joined, quoted

# Release 0.1.0 added this to the text of an optional input.
_OR_BLANK = " or was not given"


def false_reasons(document: Body) -> list[str]:
    """A sentence for each term whose one text is given to somebody of whom it may be untrue."""
    if document.words_reasons_by_value():
        return []
    return [
        f"{quoted(term.reason.text)} is given {joined(wrongly, last=', and ')}."
        for term, situations in zip(document.terms, term_situations(document), strict=True)
        if (wrongly := list(_misuses(document, term, situations)))
    ]


def _misuses(document: Body, term: Term, situations: Situations) -> Iterator[str]:
    wording = Wording(document, term, situations.listed)
    kinds = {each.kind for each in situations.costly if each.input == term.effect.input}
    sides, text = kinds & set(SIDES), term.reason.text
    if AT_BEST in situations.costly:
        yield "to applicants who have the best value there is"
    if wording.is_general:
        return
    if wording.named_side and (other := sides - {wording.named_side}):
        yield f"for values that are too {other.pop()}"
    elif len(sides) > 1:
        yield "for high and low values alike"
    is_number = document.value_types()[term.effect.input] != "category"
    if text.endswith(_OR_BLANK):
        yield "without saying which of the two applies"
    elif "missing" in kinds and (is_number or isinstance(term.effect, Groups)):
        yield "when no value was given"
    if "special" in kinds:
        yield "for a special code, which is no quantity"


def reworded(document: Document) -> Document:
    """A copy that scores alike, with its reasons worded from each applicant's own value.

    A lender's text stays, and is given wherever it is true.
    """
    terms = []
    for term, plain in zip(document.terms, plain_texts(document), strict=True):
        text = plain if is_plain(document, term) else term.reason.text.removesuffix(_OR_BLANK)
        terms.append(with_text(term, text or plain))
    return document.replace(terms=terms, reasons_by_value=True)


def with_text(term: Term, text: str) -> Term:
    return term.model_copy(update={"reason": term.reason.model_copy(update={"text": text})})


def plain_texts(document: Body) -> list[str]:
    """The single text of each term, as it is made from the label where the lender gives none."""
    texts = []
    for term, situations in zip(document.terms, term_situations(document), strict=True):
        label = Wording(document, term, ()).label(term.effect.input)
        sides = [each for each in situations.listed if each.kind in SIDES]
        if isinstance(term.effect, Groups):
            texts.append(group_text(label))
        elif len(sides) == 1 and sides[0].input == term.effect.input:
            texts.append(side_text(label, sides[0].kind))
        else:
            texts.append(general_text(label))
    return texts


def is_plain(document: Body, term: Term) -> bool:
    """Whether the term's single text is one that is made from its label."""
    label = Wording(document, term, ()).label(term.effect.input)
    made = [general_text(label), group_text(label), *(side_text(label, side) for side in SIDES)]
    return term.reason.text.removesuffix(_OR_BLANK) in made


def lenders_reason(document: Body, term: Term) -> dict[str, Any]:
    """The keys of a term's reason that were not made from its name or label."""
    keys = term.reason.to_json() | {"text": term.reason.text.removesuffix(_OR_BLANK)}
    if is_plain(document, term):
        del keys["text"]
    if keys["code"] == term.effect.input:
        del keys["code"]
    return keys


def withheld_texts(document: Body) -> Iterator[tuple[Term, list[Situation]]]:
    """Each term with a lender's text, and the sides for which that text is not trusted."""
    for term, situations in zip(document.terms, term_situations(document), strict=True):
        wording = Wording(document, term, situations.listed)
        sides = [
            each
            for each in situations.listed
            if each.kind in SIDES and each.value is None and not wording.is_lenders(each)
        ]
        if sides and not is_plain(document, term):
            yield term, sides


def takes_one_text(document: Body) -> list[bool]:
    """For each term, whether a new single text would be given, whatever its words."""
    if not document.words_reasons_by_value():
        return [True] * len(document.terms)
    found = []
    for term, situations in zip(document.terms, term_situations(document), strict=True):
        wording = Wording(document, with_text(term, "?"), situations.listed)
        found.append(any(wording.reason(each).text == "?" for each in situations.listed[1:]))
    return found


def unused_values(document: Body) -> Iterator[tuple[str, str]]:
    """Each term's name, with each category or code that has words and is never a reason."""
    for term, situations in zip(document.terms, term_situations(document), strict=True):
        met = {category_key(each.value) for each in situations.listed if each.value is not None}
        yield from ((term.name, v) for v in term.reason.values if category_key(v) not in met)
