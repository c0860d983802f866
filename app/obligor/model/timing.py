"""When, within a model's horizon, its defaults come."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obligor.model.parsing import Number, Strict


class Timing(Strict):
    """A loan that is t months old has been seen to default with the chance PD × `share_seen(t)`."""

    shares: list[Annotated[Number, Field(ge=0, le=1)]] = Field(
        min_length=2,
        max_length=1201,
        description="The share of the horizon's defaults that have shown by each month on book, "
        "from month 0 to the horizon, where it is 1.",
    )
    source: Literal["default_dates", "ages"] = Field(
        "default_dates",
        description="Whether it was measured on dates of default, or inferred from loans' ages.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shares[-1] != 1 or any(later < share for share, later in pairwise(self.shares)):
            raise ValueError("`shares` never fall, and end at 1")
        return self

    @property
    def horizon_months(self) -> int:
        return len(self.shares) - 1

    def share_seen(self, months: float) -> float:
        """Interpolated between whole months. For many loans, see `stats.seasoning.shares_seen`."""
        if months < 0:
            return 0.0
        if months >= self.horizon_months:
            return 1.0
        month = int(months)
        return self.shares[month] + (months - month) * (self.shares[month + 1] - self.shares[month])
