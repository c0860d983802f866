"""The shape of a back-test. It imports nothing heavy.

Back-tests are stored as JSON and read back for ever, so a field that is added needs a default.
"""

from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from obligor.judging.monitoring.results import Drift, GradeFigures, Health, LikeForLike
from obligor.model.document import Finding
from obligor.validation.results.vintages import CohortLength, Vintages


class BacktestFigures(BaseModel):
    rows: int = Field(description="Those that the version could score.")
    outcomes: int = Field(description="Those of them that have an outcome, at whatever age.")
    young: int = Field(description="Those with an outcome that are younger than the horizon.")
    defaults: int = Field(description="So far, and within the horizon.")
    expected_defaults: float | None = Field(description="By the age that each loan has reached.")
    auc: float | None = Field(description="A default is compared only with loans of like age.")
    auc_std_error: float | None
    psi: float | None = Field(description="Of the score.")
    mean_pd: float | None
    approval_rate: float | None
    approved_default_rate: float | None = Field(description="So far, of those that it approves.")
    profit: float | None = Field(description="What the loans that it approves earned, in all.")
    profit_per_applicant: float | None = Field(description="Over the rows whose profit is known.")


class BacktestPeriod(BacktestFigures):
    period: str = Field(examples=["2024-03", "2024-Q1", "2024"])


class BacktestSegment(BacktestFigures):
    segment: str


class VersionBacktest(BaseModel):
    version: int = Field(description="Offline, its place among the models given, from 1.")
    title: str | None
    horizon_months: int
    health: Health
    health_reason: str
    reference: Literal["development", "first_period"] = Field(
        description="What drift is measured against."
    )
    development_auc: float | None = Field(description="Of all its test rows.")
    like_for_like: LikeForLike | None
    auc_gain: float | None = Field(description="Over the first version, on rows that both score.")
    auc_gain_p_value: float | None
    overall: BacktestFigures
    periods: list[BacktestPeriod]
    segments: list[BacktestSegment]
    grades: list[GradeFigures] = Field(description="Of the loans that have reached the horizon.")
    inputs: list[Drift] = Field(
        description="The most drifted first. The latest is the last period."
    )
    findings: list[Finding]


class BacktestResults(BaseModel):
    rows: int
    as_of: date | None = Field(description="The day up to which defaults are known.")
    every: CohortLength | None = Field(description="Null if the file was given no dates.")
    by: str | None
    versions: list[VersionBacktest]
    vintages: Vintages | None = Field(
        description="With the last version's expected curves. Null without dates of default."
    )
    findings: list[Finding] = Field(description="On the file. Each version has its own too.")
