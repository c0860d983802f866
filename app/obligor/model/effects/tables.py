"""The effects that are a table of bands or of categories."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, final

from pydantic import Field, model_validator

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.model.effects.base import BaseEffect, NumericEffect, Reference, require_distinct
from obligor.model.effects.smooth import Curve, Slope
from obligor.model.parsing import Name, Number, Strict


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


@final
class Bands(NumericEffect):
    """A table of bands, in rising order, that holds every number exactly once."""

    kind: Literal["bands"] = "bands"
    bands: list[Band] = Field(min_length=1)
    times: Name | None = None

    @property
    def cells(self) -> list[Band]:
        return self.bands

    def reads(self) -> list[Reference]:
        return [*super().reads(), *_factor(self.times)]

    def cuts(self) -> list[float]:
        return [band.start for band in self.bands[1:]]

    def trend(self) -> float:
        if self.times or any(band.then for band in self.bands):
            return 0
        steps = [after - before for before, after in pairwise(b.value or 0.0 for b in self.bands)]
        return any(step > 0 for step in steps) - any(step < 0 for step in steps)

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


@final
class Categories(BaseEffect):
    special: ClassVar[tuple[()]] = ()

    kind: Literal["categories"] = "categories"
    input: Name
    categories: list[Category] = Field(min_length=1)
    missing: Number | None = None
    # Given for any other category, and for a gap when there is no `missing`.
    otherwise: Number
    # False where the list is not meant to be complete, as with e-mail domains.
    warn_unseen: bool = True
    times: Name | None = None

    @property
    def cells(self) -> list[Category]:
        return self.categories

    def reads(self) -> list[Reference]:
        return [Reference(self.input, "category", "input"), *_factor(self.times)]

    def cuts(self) -> list[float]:
        return []

    def known_categories(self) -> list[str]:
        return [value for row in self.categories for value in row.values]

    def trend(self) -> float:
        return 0

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        require_distinct(self.known_categories(), "category")
        return self


def _factor(times: str | None) -> list[Reference]:
    return [Reference(times, "number", "times")] if times else []


# Those whose value does not depend on the rest of the total, so that a table's row can hold one.
NestedEffect = Annotated[Slope | Curve | Bands | Categories, Field(discriminator="kind")]

for _shape in (Band, Bands, Category, Categories):
    _shape.model_rebuild()
