"""How the score and each input were spread in training, and how far the test rows differ."""

from itertools import pairwise
from typing import Literal

from pydantic import ConfigDict, Field

from obligor.validation.results.part import Measure, Part, SampleName

Status = Literal["stable", "warning", "alert", "insufficient data"]


class Distribution(Part):
    """Shares of rows by bin.

    A number's bins are its bands, each holding its lower edge, then each special code, then
    missing. A category's are each of `categories`, then any other, then missing.
    """

    # Columns that the model does not read are binned too, and they may hold any number.
    model_config = ConfigDict(allow_inf_nan=True)

    name: str
    """The input's name, or `score`."""
    kind: Literal["number", "category"]
    """Whether it is cut into bands or counted by category."""
    derived: bool = False
    """Whether the model works it out from other fields, so that clients do not send it."""
    rows: int
    """How many rows were counted."""
    cuts: list[float] = Field(default_factory=list)
    """The values at which a number's bands start, after the first band."""
    special: list[float] = Field(default_factory=list)
    """A number's special codes."""
    categories: list[str] = Field(default_factory=list)
    """The commonest categories, as the scorer compares them."""
    shares: list[float]
    """The weighted share of the rows in each bin."""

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


class Reference(Part):
    """What drift is measured against."""

    score: Distribution
    """The spread of the score."""
    inputs: list[Distribution]
    """The spread of each input, and of each derived value that a term reads."""


class Shift(Part):
    """How far some rows differ from a distribution."""

    name: str
    """The input's name, or `score`."""
    rows: int
    """How many rows were compared."""
    psi: Measure
    """The population stability index. Null on too few rows."""
    status: Status
    """What the PSI means on this many rows."""
    shares: list[float]
    """The share of the rows in each of the distribution's bins. Empty if there are no rows."""


class Shifts(Part):
    """The test rows against the training rows."""

    score: Shift
    """The shift of the score."""
    inputs: list[Shift]
    """The shift of each input."""


class Stability(Reference):
    """The reference for monitoring, and the test rows against it."""

    sample: SampleName
    """The rows that are the reference. They are the test rows for a model made elsewhere."""
    test: Shifts | None
    """How far the test rows differ. Null if there is only one sample."""
