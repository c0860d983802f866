"""How the score and each input were spread in training, as a validation keeps it."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from obligor.model.values import category_key


class Distribution(BaseModel):
    """Shares of rows by bin.

    A number's bins are its bands, each holding its lower edge, then each special code, then
    missing. A category's are each of `categories`, then any other, then missing.
    """

    model_config = ConfigDict(frozen=True)

    name: str
    kind: Literal["number", "category"]
    # Worked out by the model from other fields, and so not sent by clients.
    derived: bool = False
    rows: int
    cuts: list[float] = []
    special: list[float] = []
    categories: list[str] = []
    shares: list[float]

    @property
    def bins(self) -> int:
        return len(self.cuts) + len(self.special) + len(self.categories) + 2

    def labels(self) -> list[str]:
        if self.kind == "category":
            return [*self.categories, "any other", "missing"]
        edges = [f"{cut:.10g}" for cut in self.cuts]
        bands = [f"from {low}, below {high}" for low, high in pairwise(edges)]
        bands = [f"below {edges[0]}", *bands, f"from {edges[-1]}"] if edges else ["any value"]
        return [*bands, *(f"code {code:.10g}" for code in self.special), "missing"]

    def bin_of(self, value: Any) -> int:
        """The bin of a value that the scorer accepts."""
        if value is None or (isinstance(value, str) and not value.strip()):
            return self.bins - 1
        if self.kind == "category":
            key = category_key(value)
            return self.categories.index(key) if key in self.categories else len(self.categories)
        number = float(value)
        if number in self.special:
            return len(self.cuts) + 1 + self.special.index(number)
        return bisect_right(self.cuts, number)


class Reference(BaseModel):
    score: Distribution
    inputs: list[Distribution]


def reference_of(validation: Mapping[str, Any] | None) -> Reference | None:
    """None for a version with no validation, such as an imported one."""
    stability = (validation or {}).get("stability")
    return Reference.model_validate(stability) if stability else None
