"""The ways in which an input can add to a model's total."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obligor.errors import Fault, InvalidInputError, pointer, printable
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.values import category_key


class SpecialValue(Strict):
    code: Number
    value: Number


class _Numeric(Strict):
    input: Name
    missing: Number | None = None
    special: list[SpecialValue] = Field(default_factory=list, exclude_if=is_empty)
    # Given, with a warning, for a gap or a special code that has no value above.
    otherwise: Number | None = None


class Slope(_Numeric):
    """slope × input."""

    kind: Literal["slope"] = "slope"
    slope: Number


class Curve(_Numeric):
    """offset + slope × logit(Y), where Y = a + b / (1 + exp(c × input + d)), held in its bounds."""

    kind: Literal["curve"] = "curve"
    a: Number
    b: Number
    c: Number
    d: Number
    floor: Number = Field(1e-6, gt=0, lt=0.5)
    cap: Number = Field(1 - 1e-6, gt=0.5, lt=1)
    slope: Number = 1.0
    offset: Number = 0.0


class _Cell(Strict):
    """A row of a table: a value, or a nested effect that decides in its place."""

    value: Number | None = None
    then: "NestedEffect | None" = None

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if (self.value is None) == (self.then is None):
            raise ValueError("Give either `value` or a nested effect in `then`")
        return self


class Band(_Cell):
    """`from` and `through` hold their edge; `above` and `below` do not."""

    from_: Number | None = Field(None, alias="from")
    above: Number | None = None
    below: Number | None = None
    through: Number | None = None

    @property
    def lower(self) -> float | None:
        return self.above if self.from_ is None else self.from_

    @property
    def upper(self) -> float | None:
        return self.through if self.below is None else self.below

    @property
    def start(self) -> float:
        """The lowest number in the band."""
        if self.above is not None:
            return math.nextafter(self.above, math.inf)
        return -math.inf if self.from_ is None else self.from_

    @property
    def stop(self) -> float:
        """The lowest number beyond the band."""
        if self.through is not None:
            return math.nextafter(self.through, math.inf)
        return math.inf if self.below is None else self.below

    @model_validator(mode="after")
    def _check(self) -> Self:
        if None not in (self.from_, self.above) or None not in (self.below, self.through):
            raise ValueError("Give one of `from` and `above`, and one of `below` and `through`")
        if self.start >= self.stop:
            raise ValueError("The band is empty: its lower edge must come before its upper edge")
        return self


class Bands(_Numeric):
    """A table of bands, in rising order, that holds every number exactly once."""

    kind: Literal["bands"] = "bands"
    bands: list[Band] = Field(min_length=1)
    times: Name | None = None

    @model_validator(mode="after")
    def _cover_every_number_once(self) -> Self:
        if faults := list(self._coverage_faults()):
            raise InvalidInputError(faults)
        return self

    def _coverage_faults(self) -> Iterator[Fault]:
        subject = f"The bands of '{self.input}'"
        if (lowest := self.bands[0].lower) is not None:
            remedy = "Leave out the first band's lower edge."
            yield Fault(pointer("bands", 0), f"{subject} leave a gap below {lowest:g}. {remedy}")
        for index, (before, band) in enumerate(pairwise(self.bands), 1):
            if before.stop != band.start:
                trouble = "leave a gap" if before.stop < band.start else "overlap"
                edges = sorted({edge for edge in (before.upper, band.lower) if edge is not None})
                where = "".join(f" {w} {e:g}" for w, e in zip(("at", "to"), edges, strict=False))
                yield Fault(
                    pointer("bands", index),
                    f"{subject} {trouble}{where}. Follow `below: x` with `from: x`, "
                    "or `through: x` with `above: x`.",
                )
        if (highest := self.bands[-1].upper) is not None:
            yield Fault(
                pointer("bands", len(self.bands) - 1),
                f"{subject} leave a gap above {highest:g}. Leave out the last band's upper edge.",
            )


class Category(_Cell):
    values: list[Name] = Field(min_length=1)


class Categories(Strict):
    kind: Literal["categories"] = "categories"
    input: Name
    categories: list[Category] = Field(min_length=1)
    missing: Number | None = None
    # Given for any other category, and for a gap when there is no `missing`.
    otherwise: Number
    # False where the list is not meant to be complete, as with e-mail domains.
    warn_unseen: bool = True
    times: Name | None = None

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        _require_distinct([value for row in self.categories for value in row.values], "category")
        return self


class RandomSlope(Strict):
    input: Name
    # Stands in for the input where it is missing or a special code.
    fill: Number = 0.0


class Groups(Strict):
    """Random effects on the log-odds: each group's intercept, if any, and then its slopes.

    An unseen group gets the PD averaged over effects drawn from `covariance`.
    """

    kind: Literal["groups"] = "groups"
    input: Name
    intercept: bool = True
    slopes: list[RandomSlope] = Field(default_factory=list, exclude_if=is_empty)
    covariance: list[list[Number]]
    effects: dict[Name, list[Number]]
    # The effects of applicants with no group. Without it they count as an unseen group.
    missing: list[Number] | None = None

    def by_key(self) -> dict[str | None, list[float]]:
        """The effects by category key, and under None for a missing group."""
        keyed: dict[str | None, list[float]] = {category_key(n): x for n, x in self.effects.items()}
        if self.missing is not None:
            keyed[None] = self.missing
        return keyed

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = self.intercept + len(self.slopes)
        rows = [*self.covariance, *self.by_key().values()]
        if not size or len(self.covariance) != size or any(len(row) != size for row in rows):
            raise ValueError(
                "`covariance` must be square, and it and each group's effects must have one "
                "number for the intercept and one for each slope"
            )
        if any(self.covariance[index][index] < 0 for index in range(size)):
            raise ValueError("A variance in `covariance` is negative")
        _require_distinct(list(self.effects), "group")
        return self


def _require_distinct(values: list[str], noun: str) -> None:
    seen: set[str] = set()
    for value in values:
        key = category_key(value)
        if key in seen or not key:
            raise ValueError(
                f"The {noun} '{printable(value)}' is blank or listed twice; "
                "letter case and spaces do not count"
            )
        seen.add(key)


NestedEffect = Annotated[Slope | Curve | Bands | Categories, Field(discriminator="kind")]
Effect = Annotated[Slope | Curve | Bands | Categories | Groups, Field(discriminator="kind")]

for _shape in (Band, Bands, Category, Categories):
    _shape.model_rebuild()


def cells(effect: Effect) -> list[Band] | list[Category]:
    if isinstance(effect, Bands):
        return effect.bands
    return effect.categories if isinstance(effect, Categories) else []


def walk(effect: Effect, place: str = "") -> Iterator[tuple[str, Effect]]:
    """An effect and all those nested in it, each with its JSON pointer."""
    yield place, effect
    for index, cell in enumerate(cells(effect)):
        if cell.then is not None:
            yield from walk(cell.then, place + pointer(effect.kind, index, "then"))


def names_read(effect: Effect) -> list[str]:
    """The inputs and derived values on which an effect depends."""
    names: list[str] = []
    for _, part in walk(effect):
        names.append(part.input)
        if isinstance(part, Groups):
            names += [slope.input for slope in part.slopes]
        elif isinstance(part, Bands | Categories) and part.times:
            names.append(part.times)
    return list(dict.fromkeys(names))
