"""Tests for an unknown value: one that is blank, coded, unseen or far out of range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from obligor.model.body import Body
from obligor.model.derivations import Arrears, Derivation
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
    def __init__(self, document: Body) -> None:
        self._document = document
        self._inputs = {field.name: field for field in document.inputs}
        self._derived = {derivation.name: derivation for derivation in document.derived}

    def absent(self, name: str, *, or_coded: bool = False) -> Iterator[Sign]:
        """Tests that the value, or something from which it is derived, was not given."""
        field, derivation = self._inputs.get(name), self._derived.get(name)
        if isinstance(derivation, Arrears):
            history = self._inputs[derivation.history]
            if history.when_missing != "learnt":
                yield Sign("unreported", history.name, history.name)
        if field is not None:
            if _may_be_withheld(field):
                yield Sign("blank", name, name)
            if or_coded and field.special and field.when_missing != "learnt":
                yield Sign("code", name, name, frozenset(field.special))
        elif derivation is not None and _reads_numbers(derivation):
            for source in derivation.sources():
                yield from self.absent(source, or_coded=or_coded)
        elif derivation is not None:
            # An export is given this value ready-made, and cannot see the text or times behind it.
            sources = [self._inputs[source] for source in derivation.sources()]
            if withheld := [source.name for source in sources if _may_be_withheld(source)]:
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

    def outside(self, name: str, ends: tuple[float, float]) -> Sign:
        codes = self._inputs[name].special if name in self._inputs else ()
        return Sign("wild", name, name, frozenset(codes), ends)


def _may_be_withheld(field: Input) -> bool:
    return not field.required and field.when_missing != "learnt"


def _reads_numbers(derivation: Derivation) -> bool:
    return all(kind == "number" for kind in derivation.sources().values())
