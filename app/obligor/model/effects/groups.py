"""The effect of belonging to a group, such as an area."""

from typing import ClassVar, Literal, Self, final

from pydantic import Field, model_validator

from obligor.model.effects.base import BaseEffect, Reference, require_distinct
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.values import category_key


class RandomSlope(Strict):
    input: Name
    # Stands in for the input where it is missing or a special code.
    fill: Number = 0.0


@final
class Groups(BaseEffect):
    """Random effects on the log-odds: each group's intercept, if any, and then its slopes.

    An unseen group gets the PD averaged over effects drawn from `covariance`.
    """

    cells: ClassVar[tuple[()]] = ()
    special: ClassVar[tuple[()]] = ()
    otherwise: ClassVar[None] = None
    times: ClassVar[None] = None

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

    def reads(self) -> list[Reference]:
        slopes = [Reference(slope.input, "number", "slopes") for slope in self.slopes]
        return [Reference(self.input, "category", "input"), *slopes]

    def cuts(self) -> list[float]:
        return []

    def known_categories(self) -> list[str]:
        return list(self.effects)

    def trend(self) -> float:
        return 0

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
        require_distinct(self.known_categories(), "group")
        return self
