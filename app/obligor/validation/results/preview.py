"""A card as the workbench shows it after each change: a small part of a validation, by input."""

from typing import Literal

from obligor.model.document import Finding
from obligor.model.remedy import Remedy
from obligor.validation.results.part import Count, Measure, Part


class Counts(Part):
    """Some rows of one bin. Counts are of the population that they stand for."""

    rows: Count
    share: Measure
    default_rate: Measure
    woe: Measure


class PreviewBin(Part):
    label: str
    kind: Literal["band", "category", "special", "missing", "otherwise"]
    points: Measure
    train: Counts
    test: Counts | None
    categories: list[str]
    split_at: float | None
    """A round number near the middle of a band, if it holds more than one value."""


class PreviewCategory(Part):
    name: str
    bin: int
    train: Counts


class PreviewReason(Part):
    kind: str
    when: str
    code: str
    text: str


class PreviewInput(Part):
    name: str
    label: str
    kind: Literal["number", "category"]
    is_derived: bool
    is_ordered: bool
    """Whether it is a number, or has categories that are in order."""
    left_out: str | None
    """Why it is not on the card. Its bins are then only a first look."""
    shape: str | None
    iv: Measure
    points_range: Measure
    cuts: list[float]
    bins: list[PreviewBin]
    commonest: list[PreviewCategory]
    by_period: dict[str, list[list[Counts]]]
    """For each date column, each bin's counts in each period, over all of the rows."""
    reasons: list[PreviewReason]


class Ranking(Part):
    rows: int
    auc: Measure
    std_error: Measure
    defaults: int | None = None


class Preview(Part):
    train: Ranking
    test: Ranking | None
    test_rows: str
    """A hash of which rows were held out. Figures compare only where it is the same."""
    base_points: float
    inputs: list[PreviewInput]
    """The inputs on the card, with the widest range of points first, and then those left out."""
    unused: list[str]
    """The columns that were not tried, and could be."""
    required: list[str]
    """The fields that an applicant may not leave blank."""
    periods: dict[str, list[str]]
    """For each date column, the names of its periods."""
    findings: list[Finding]
    ratios: list[Remedy]

    def input(self, name: str) -> PreviewInput | None:
        return next((each for each in self.inputs if each.name == name), None)
