"""The results of a surveillance run. Shares are fractions; what cannot be computed is null."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, Field

from obligor.model.document import Finding

FlagCode = Literal["pd_rising", "defaults_above_expected", "own_pd_low"]

# The columns of a migration that follow the grades.
OTHER_STATES = ("in default", "not scored", "closed")


class Position(BaseModel):
    """A segment in one month. `accounts` is the sum of the next four counts."""

    month: int | str
    accounts: int = 0
    scored: int = 0
    in_default: int = 0
    unseasoned: int = Field(0, description="Under twelve months on book, so outside the model.")
    refused: int = Field(0, description="Their inputs were refused by the model.")
    mean_pd: float | None = None
    expected_defaults: float = Field(0.0, description="The sum of the scored accounts' PDs.")
    exposure: float | None = None
    exposure_at_risk: float | None = Field(None, description="The sum of PD × exposure.")
    own_pd: float | None = Field(None, description="The mean of the lender's own PDs.")
    own_pd_ratio: float | None = Field(
        None, description="Own PD over the model's, on the accounts that have both."
    )


class PdChange(BaseModel):
    """Mean PD now against the baseline month."""

    baseline_pd: float
    pd: float
    rise: float = Field(description="pd / baseline_pd − 1.")
    std_error: float = Field(description="Of pd − baseline_pd.")
    p_value: float | None = Field(
        None, description="One-sided, adjusted for the breakdown; null on too few accounts."
    )


class Backtest(BaseModel):
    """What became, within the model's horizon, of the accounts scored at the baseline."""

    accounts: int
    expected_defaults: float
    defaults: int
    p_value: float | None = None


class Migration(BaseModel):
    """Accounts scored at the baseline: a row per grade then, a column per state now."""

    counts: list[list[int]]
    upgraded: float | None
    downgraded: float | None = Field(description="To a worse grade or into default.")


class Flag(BaseModel):
    by: str | None = Field(description="Null for the whole book.")
    segment: str
    code: FlagCode
    message: str


class BookSegment(BaseModel):
    name: str
    series: list[Position] = Field(description="One per month, oldest first.")
    change: PdChange | None = None
    backtest: Backtest | None = None
    migration: Migration | None = None
    flags: list[FlagCode] = Field(default_factory=list)
    worsening: bool = False


class Breakdown(BaseModel):
    by: str
    segments: list[BookSegment]


class Surveillance(BaseModel):
    month: int | str
    baseline: int | str | None
    months: list[int | str]
    horizon_months: int
    grades: list[str] = Field(description="The rows of each migration, best first.")
    states: list[str] = Field(description="The columns of each migration.")
    flags: list[Flag]
    findings: list[Finding]
    book: BookSegment
    breakdowns: list[Breakdown]

    @property
    def was_tested(self) -> bool:
        """Without a test of the book's PD, the lack of a flag means nothing."""
        return self.book.change is not None and self.book.change.p_value is not None


@dataclass(frozen=True)
class Chart:
    # Safe in a URL and as a file name: it holds no text of the user's.
    name: str
    title: str
    svg: str
