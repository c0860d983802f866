"""The words for each situation: the lender's where they are true, and else our own.

Stored documents answer in these sentences, so replay depends on their staying as they are.
"""

import re
from collections.abc import Sequence
from typing import assert_never

from obligor.model.body import Body
from obligor.model.derivations import NearestCluster, Ratio
from obligor.model.policy import Reason
from obligor.model.reasons.situations import Kind, Situation
from obligor.model.terms import InputWording, Term, Words
from obligor.model.values import category_key
from obligor.phrases import joined

SIDES: tuple[Kind, ...] = ("high", "low")
_SIDE_WORDS: dict[Kind, re.Pattern[str]] = {
    "high": re.compile(r"\b(high(er)?|large|excessive|too (many|much|long|big|old|great))\b"),
    "low": re.compile(
        r"\b(low(er)?|small|few|little|limited|insufficient|not enough|too (short|young|new))\b"
    ),
}
_COMPARISON = re.compile(r"\b(?:for|relative to|compared)\b")


def general_text(label: str) -> str:
    return f"{_opening(label)} counts against the application"


def side_text(label: str, side: Kind) -> str:
    return f"{_opening(label)} is too {side}"


def group_text(label: str) -> str:
    return f"Repayment record of others with the same {_within(label)}"


class Wording:
    """The words of one term."""

    def __init__(self, document: Body, term: Term, situations: Sequence[Situation]) -> None:
        self._document, self._term = document, term
        self._derived = {each.name: each for each in document.derived}
        self._inputs = {field.name: field for field in document.inputs}
        own = term.effect.input
        self.is_general = term.reason.text == general_text(self.label(own))
        self.named_side = self._side_named()
        unworded = {
            (each.input, each.kind)
            for each in situations
            if each.kind in SIDES and self.stated(each._replace(value=None)) is None
        }
        # A text whose words name no side can be trusted only where there is just one to describe.
        self._side = self.named_side
        if self._side is None and len(unworded) == 1:
            self._side = next((kind for name, kind in unworded if name == own), None)

    def reason(self, situation: Situation) -> Reason:
        single = self._term.reason
        if stated := self.stated(situation):
            return stated if isinstance(stated, Reason) else _reason(single.code, stated)
        if self._fits(situation):
            return _reason(single.code, single.text)
        # A lender's system may turn the code back into the text that does not fit.
        code = single.code if self.is_general else self._term.name
        return _reason(code, self._own_text(situation))

    def is_lenders(self, situation: Situation) -> bool:
        return self.stated(situation) is not None or self._fits(situation)

    def _fits(self, situation: Situation) -> bool:
        """Whether the term's single text is given in this situation, if no other key has words."""
        if self.is_general:
            return False
        is_own = situation.input == self._term.effect.input
        if situation.kind in SIDES:
            return is_own and situation.kind == self._side
        is_number = self._document.value_types()[situation.input] != "category"
        if situation.kind == "value" and is_number:
            return is_own and self.named_side is None
        return is_own and situation.kind in ("value", "group")

    def label(self, name: str) -> str:
        term, field, derivation = self._term, self._inputs.get(name), self._derived.get(name)
        is_own = name == term.effect.input
        labels = [
            term.label if is_own and term.name == name else None,
            field and field.label,
            derivation and derivation.label,
            term.label if is_own else None,
        ]
        return next((label for label in labels if label), name.replace("_", " ").strip() or name)

    def stated(self, situation: Situation) -> Words | None:
        reason = self._term.reason
        is_own = situation.input == self._term.effect.input
        wording: InputWording | None = reason if is_own else reason.inputs.get(situation.input)
        if wording is None:
            return None
        if situation.value is not None:
            key = category_key(situation.value)
            for value, words in wording.values.items():
                if category_key(value) == key:
                    return words
        stated: Words | None = getattr(wording, situation.kind, None)
        return stated

    def _side_named(self) -> Kind | None:
        """The side that the single text speaks of, where its words are English and name one."""
        text, name = self._term.reason.text.casefold(), self._term.effect.input
        unlabelled = re.sub(rf"(?<!\w){re.escape(self.label(name).casefold())}(?!\w)", " ", text)
        subject = _COMPARISON.split(unlabelled)[0]
        named = [side for side, words in _SIDE_WORDS.items() if words.search(subject)]
        if len(named) != 1:
            return None
        ratio = self._derived.get(name)
        if isinstance(ratio, Ratio):
            # "Income is too low for the debt" may speak of a high ratio of debt to income.
            over, under = (
                _words(f"{part} {self.label(part)}") & _words(subject)
                for part in (ratio.numerator, ratio.denominator)
            )
            if under and not over:
                return None
        return named[0]

    def _own_text(self, situation: Situation) -> str:
        kind, name, value = situation
        label = self.label(name)
        against = "which counts against the application"
        match kind:
            case "high" | "low" if value is None:
                return side_text(label, kind)
            case "high" | "low":
                return f"{_opening(label)} is {value}, {against}"
            case "value" | "best":
                # A cluster's name would mean nothing to the applicant.
                if value is None or isinstance(self._derived.get(name), NearestCluster):
                    return general_text(label)
                return f"{_opening(label)} is “{value}”, {against}"
            case "group":
                return group_text(label)
            case "special":
                return f"{_opening(label)} is recorded as the code {value}, {against}"
            case "unseen" if self._term.effect.kind == "groups":
                return f"We have no repayment record of others with the same {_within(label)}"
            case "unseen":
                return f"{_opening(label)} is not one of the answers that we recognise"
            case "missing":
                return f"{_opening(label)} {self._why_missing(name)}"
            case _:
                assert_never(kind)

    def _why_missing(self, name: str) -> str:
        if name in self._inputs:
            return "was not given"
        sources = self._document.inputs_behind([name])
        if any(field.special for field in sources):
            return "could not be worked out from the details given"
        optional = [_within(self.label(field.name)) for field in sources if not field.required]
        return f"could not be worked out, because {joined(optional, last=' or ')} was not given"


def _reason(code: str, text: str) -> Reason:
    # A label and a category together may be longer than a lender's own text may be.
    return Reason.model_construct(code=code, text=text)


def _opening(label: str) -> str:
    return label[:1].title() + label[1:400]


def _within(label: str) -> str:
    """As it is written in the middle of a sentence. An abbreviation keeps its capitals."""
    is_plain = label[:1].isascii() and not label[1:2].isupper()
    return (label[:1].lower() if is_plain else label[:1]) + label[1:400]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]{4,}", text.casefold()))
