"""The scorecard recipe's tables."""

from obligor.validation.results.part import Count, Measure, Part


class CardBin(Part):
    """One row of the card, with its counts on the training rows."""

    label: str
    """The values that it holds, in words."""
    kind: str
    """`band`, `categories`, `special` or `missing`."""
    rows: Count
    """The sum of its rows' weights."""
    share: Measure
    """The bin's share of the training rows."""
    defaults: Count
    """The sum of its defaults' weights."""
    default_rate: Measure
    """The share of it that defaulted."""
    woe: Measure
    """The weight of evidence, which is above 0 where the bin is safer than average."""
    iv: Measure
    """The bin's part of the input's information value."""
    points: Measure
    """The points that the document gives. Null on the 0–100 scale."""


class BinnedInput(Part):
    """One input's part of the card."""

    input: str
    """The input's name."""
    shape: str | None
    """How risk moves over its bands: `rising`, `falling`, `peak`, `valley` or `free`."""
    iv: Measure
    """The input's information value, which is its strength on its own."""
    points_range: Measure
    """The input's highest points less its lowest."""
    bins: list[CardBin]
    """The input's bins, in the order of the card."""


class LeftOutInput(Part):
    """An input that was tried and is not on the card."""

    input: str
    """The input's name."""
    reason: str
    """Why, as a code such as `idle`, `collinear` or `against_shape`."""
    iv: Measure
    """The input's information value."""
