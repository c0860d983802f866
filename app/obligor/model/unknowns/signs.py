"""Tests for an unknown value: one that is blank, coded, unseen or far out of range."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from obligor.model.body import Body
from obligor.model.derivations import Arrears, Derivation
from obligor.model.effects import Categories
from obligor.model.inputs import Input
from obligor.model.values import category_key

SignKind = Literal["blank", "code", "unseen", "wild", "unreported"]


@dataclass(frozen=True, slots=True)
class Sign:
    """A test of the value `name`.

    `blank`: it is missing. `code`: it is one of `among`. `unseen`: it is given, and none of
    `among`. `wild`: it is outside `within`, and none of `among`. `unreported`: it is a history
    that says too little.
    """

    kind: SignKind
    name: str
    # What the answer names: the request's field, wherever one alone is behind the value.
    field: str
    among: frozenset[float | str] = frozenset()
    within: tuple[float, float] = (0.0, 0.0)


class Signs:
    """A blank whose effect was `learnt` is an answer, unless `learnt_too` counts it as absent."""

    def __init__(self, document: Body, *, learnt_too: bool = False) -> None:
        self._document = document
        self._inputs = {field.name: field for field in document.all_inputs}
        self._answered = {
            name
            for name, field in self._inputs.items()
            if field.when_missing == "learnt"
            if not learnt_too
        }
        self._derived = {derivation.name: derivation for derivation in document.all_derived}

    def absent(self, name: str, *, or_coded: bool = False) -> Iterator[Sign]:
        """Tests that the value, or something from which it is derived, was not given."""
        field, derivation = self._inputs.get(name), self._derived.get(name)
        if isinstance(derivation, Arrears):
            history = self._inputs[derivation.history]
            if history.name not in self._answered:
                yield Sign("unreported", history.name, history.name)
        if field is not None:
            if self._may_be_withheld(field):
                yield Sign("blank", name, name)
            if or_coded and field.special and name not in self._answered:
                yield Sign("code", name, name, frozenset(field.special))
        elif derivation is not None and _reads_numbers(derivation):
            for source in derivation.sources():
                yield from self.absent(source, or_coded=or_coded)
        elif derivation is not None:
            # An export is given this value ready-made, and cannot see the text or times behind it.
            sources = [self._inputs[source] for source in derivation.sources()]
            if withheld := [source.name for source in sources if self._may_be_withheld(source)]:
                yield Sign("blank", name, withheld[0] if len(withheld) == 1 else name)

    def unseen(self, name: str, known: Sequence[str]) -> Sign:
        behind = [] if name in self._inputs else self._document.inputs_behind([name])
        field = behind[0].name if len(behind) == 1 else name
        return Sign("unseen", name, field, frozenset(map(category_key, known)))

    def wild(self, name: str) -> Iterator[Sign]:
        """Tests that the number, or a source of it, is far from those seen in training."""
        for field in self._document.inputs_behind([name]):
            if field.usual_range:
                yield self.outside(field.name, field.usual_range)

    def unseen_codes(self, name: str, fitted: Collection[float] = ()) -> Iterator[Sign]:
        """Tests that the number, or a source of it, is a code that training never saw.

        An edit may since have given some of the number's own codes a value: those are `fitted`.
        """
        for field in self._document.inputs_behind([name]):
            codes = set(field.unseen_special).intersection(field.special)
            if codes := codes.difference(fitted if field.name == name else ()):
                yield Sign("code", field.name, field.name, frozenset(codes))

    def doubtful(self, name: str) -> Iterator[Sign]:
        """Tests that a value which a condition reads is given, but is not to be trusted."""
        # A feed's −1 for "not known" passes a rule against one bankruptcy or more.
        yield from self.wild(name)
        field, effects = self._inputs.get(name), self._document.effects_on(name)
        # Without a full list of its categories, a misspelling cannot be told from another one.
        if (field and field.categories) or any(
            isinstance(effect, Categories) and effect.warn_unseen for effect in effects
        ):
            yield self.unseen(name, self._document.compared_keys(name))

    def _may_be_withheld(self, field: Input) -> bool:
        return not field.required and field.name not in self._answered

    def outside(self, name: str, ends: tuple[float, float]) -> Sign:
        codes = self._inputs[name].special if name in self._inputs else ()
        return Sign("wild", name, name, frozenset(codes), ends)


def _reads_numbers(derivation: Derivation) -> bool:
    return all(kind == "number" for kind in derivation.sources().values())
