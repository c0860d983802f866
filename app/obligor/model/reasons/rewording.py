"""One version's reasons in the words that another version has for them."""

from obligor.model.document import Document
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.reasons.unworded import unworded_texts


def newer_texts(deciding: Document, wording: Document) -> dict[tuple[str, str], str]:
    """By the code and text that `deciding` gives, the text that `wording` has for that fault.

    A fault is the same only if it is the same situation of the same value, or the same condition.
    """
    texts: dict[tuple[str, str], set[str]] = {}
    derived = {each.name: each.model_copy(update={"label": None}) for each in wording.derived}
    changed = {
        each.name
        for each in deciding.derived
        if each.model_copy(update={"label": None}) != derived.get(each.name)
    }
    effects = {term.name: term.effect for term in wording.terms}
    alike = {term.name for term in deciding.terms if effects.get(term.name) == term.effect}
    now = {(line.term, line.situation): line.text for line in listed_reasons(wording)}
    for line in listed_reasons(deciding):
        is_same = line.situation.input not in changed if line.situation else line.term in alike
        text = now.get((line.term, line.situation)) if is_same else None
        texts.setdefault((line.code, line.text), set()).add(text or line.text)
    for rule in deciding.policy.rules:
        same = (each for each in wording.policy.rules if each.describe() == rule.describe())
        text = next(same, rule).reason.text
        texts.setdefault((rule.reason.code, rule.reason.text), set()).add(text)
    unworded = set(unworded_texts(wording))
    # A text that stood for several faults, which are now told apart, cannot say which one it was.
    return {
        given: text
        for given, (text, *others) in texts.items()
        if not others and text != given[1] and text not in unworded
    }
