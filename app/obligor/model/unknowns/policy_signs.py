"""When a value that a policy's conditions or its offer read counts as unknown."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from obligor.model.body import Body
from obligor.model.offer import AMOUNTS, MONTHS
from obligor.model.unknowns.signs import Sign, Signs
from obligor.model.values import missing_keys


@dataclass(frozen=True)
class PolicySigns:
    """By the value's name. A rule of the one-field form is left to `on_missing`, and has none."""

    # It is blank or a code, so there is nothing to test.
    gaps: dict[str, list[Sign]]
    # It is given but unseen or wild, and the policy refers for that.
    doubts: dict[str, list[Sign]]
    # The amount or the months are such that no instalment can be worked out.
    no_terms: list[Sign]

    @classmethod
    def of(cls, document: Body) -> Self:
        policy, offer = document.policy, document.policy.offer
        signs, strict = Signs(document), Signs(document, learnt_too=True)
        names = [
            test.input for place, test in policy.placed_tests() if test.input and "/when" in place
        ]
        names += offer.numbers_read().values() if offer else ()
        gaps = {name: list(dict.fromkeys(_gaps(document, strict, name))) for name in names}
        refers = policy.on_missing == "refer"
        doubts = {name: list(signs.doubtful(name)) if refers else [] for name in names}
        no_terms = [
            sign
            for name, ends in zip(
                offer.loan_names if offer else (), (AMOUNTS, MONTHS), strict=False
            )
            for sign in (*gaps[name], signs.outside(name, ends))
        ]
        return cls(gaps, doubts, no_terms)

    def behind(self, names: Iterable[str]) -> list[Sign]:
        every = (sign for name in names for sign in (*self.gaps[name], *self.doubts[name]))
        return list(dict.fromkeys(every))

    def every(self) -> list[Sign]:
        return list(dict.fromkeys([*self.behind(self.gaps), *self.no_terms]))


def _gaps(document: Body, signs: Signs, name: str) -> Iterator[Sign]:
    yield from signs.absent(name, or_coded=True)
    # Where the card reads a field too, its declaration is used, which may lack the policy's codes.
    shared = {each.name: each for each in document.inputs_behind([name])}
    for field in document.policy.inputs:
        used = shared.get(field.name, field)
        words = missing_keys(field) if field.type == "category" else ()
        among = frozenset[float | str]([*field.special, *field.missing_codes, *words])
        if among and used is not field and used.is_numeric == field.is_numeric:
            yield Sign("code", field.name, field.name, among)
