"""How the loans of a tape had aged, and when their defaults came."""

from typing import Literal

from obligor.validation.results.part import Part
from obligor.validation.results.vintages import Vintages


class LoanTape(Part):
    """What the spec's `dates` showed. Counts are of the training and test rows together."""

    as_of: str
    """The day up to which defaults were known."""
    horizon_months: int
    """The months within which a default counted."""
    loans: int
    """How many loans."""
    young_loans: int
    """How many of them had not reached the horizon."""
    longest_horizon_months: int
    """The longest horizon that enough of them had reached."""
    shares_seen: list[float]
    """The share of the horizon's defaults that show by each month on book, from month 0."""
    timing_source: Literal["default_dates", "ages", "model"]
    """Whether those shares come from dates of default, from loans' ages or from the model."""
    vintages: Vintages | None
    """Each cohort's default rates as it aged. Null without dates of default."""
