"""From a model's total to its PD and its score."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from obligor.model.parsing import Number, Strict

# Past this size a float has no tenth decimal to round.
ROUNDED_BELOW = 1e5
TEN_DECIMALS = 1e10


def round10(number: float) -> float:
    """Round to ten decimals, by steps that every back end and export can repeat bit for bit."""
    if -ROUNDED_BELOW < number < ROUNDED_BELOW:
        return math.floor(number * TEN_DECIMALS + 0.5) / TEN_DECIMALS
    return number


def logistic(log_odds: float) -> float:
    if log_odds >= 0:
        return 1 / (1 + math.exp(-log_odds))
    odds = math.exp(log_odds)
    return odds / (1 + odds)


def logit(probability: float) -> float:
    return math.log(probability / (1 - probability))


class Link(Strict):
    """Log-odds of default = intercept + slope × total."""

    intercept: Number = 0.0
    slope: Number = 1.0

    @field_validator("slope")
    @classmethod
    def _not_flat(cls, slope: float) -> float:
        if slope == 0:
            raise ValueError("A slope of 0 would give everyone the same PD")
        return slope


class OddsScale(Strict):
    """`points` at good:bad odds of `odds`, and `doubling` more each time those odds double."""

    # Whether the score is the total itself, and not a function of the PD.
    is_total: ClassVar[bool] = False
    kind: Literal["odds"] = Field("odds", description="Which scale this is.")
    points: Number = Field(600.0, description="The score at `odds`.")
    odds: Number = Field(50.0, gt=0, description="Good loans for each default.")
    doubling: Number = Field(20.0, gt=0, description="The points that double the odds.")
    range: tuple[Number, Number] | None = Field(
        None,
        description="In a scorecard's spec: its worst and best scores, from which training works "
        "out `points` and `doubling`.",
    )

    @field_validator("range")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError("Give the worst score first, as in [300, 850]")
        return ends

    @property
    def factor(self) -> float:
        """Points lost for each unit of log-odds of default."""
        return self.doubling / math.log(2)

    @property
    def offset(self) -> float:
        """The score at even odds."""
        return self.points - self.factor * math.log(self.odds)

    def score_at(self, log_odds: float) -> float:
        return self.offset - self.factor * log_odds

    def log_odds_at(self, score: float) -> float:
        return (self.offset - score) / self.factor


class PercentScale(Strict):
    """100 × (1 − PD)."""

    is_total: ClassVar[bool] = False
    kind: Literal["percent"] = Field("percent", description="Which scale this is.")

    def score_at(self, log_odds: float) -> float:
        return 100 * logistic(-log_odds)

    def log_odds_at(self, score: float) -> float:
        """Infinite at either end of the scale, and beyond."""
        pd = 1 - score / 100
        return logit(pd) if 0 < pd < 1 else math.copysign(math.inf, pd - 0.5)


class PointsScale(Strict):
    """The total itself."""

    is_total: ClassVar[bool] = True
    kind: Literal["points"] = Field("points", description="Which scale this is.")


Scale = Annotated[OddsScale | PercentScale | PointsScale, Field(discriminator="kind")]
