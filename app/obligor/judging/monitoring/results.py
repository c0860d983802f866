"""The shape of a monitoring answer. It imports nothing heavy."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from obligor.model.document import Finding
from obligor.validation.results.stability import Status
from obligor.validation.results.vintages import Vintages

# An alarm is looked at again and again, beside several others, so 5% would be too often.
ALARM_LEVEL = 0.01
# Outcomes missing for more of the matured approvals than this can bias the default rate.
MISSING_SHARE = 0.1


Health = Literal["good", "warning", "too_early"]


class SoFar(BaseModel):
    """All loans made, at whatever age, and whether or not an outcome is reported."""

    loans: int
    defaults: int = Field(description="Those reported so far.")
    expected_defaults: float | None = Field(description="By the age that each loan has reached.")
    p_value: float | None = Field(
        description="Small when there are more defaults than the model's own error explains."
    )


class NamedSoFar(SoFar):
    name: str


class GradeFigures(BaseModel):
    grade: str | None
    outcomes: int
    defaults: int
    default_rate: float
    mean_pd: float | None
    jeffreys_p_value: float | None = Field(description="Small when the grade's PD is too low.")


class Figures(BaseModel):
    decisions: int
    approved: int = Field(description="By the final decision, as are the next two.")
    referred: int = Field(description="Referred, and not decided since.")
    declined: int
    reviewed: int = Field(description="Decided in the end by a person.")
    not_taken_up: int = Field(description="Approvals that led to no loan.")
    approval_rate: float | None
    mean_score: float | None = Field(description="Of the monitored version's decisions.")
    mean_pd: float | None
    score_psi: float | None = Field(description="Of the monitored version's decisions.")
    score_status: Status
    outcomes: int = Field(description="Those that the figures below are measured on.")
    immature_outcomes: int = Field(description="Left out as younger than the horizon.")
    missing_outcomes: int = Field(description="Loans that have matured and have no outcome.")
    defaults: int
    default_rate: float | None
    expected_default_rate: float | None = Field(description="The mean PD of the same decisions.")
    auc: float | None
    auc_std_error: float | None
    grades: list[GradeFigures]
    so_far: SoFar


class Segment(Figures):
    segment: str


class Month(Figures):
    month: str = Field(examples=["2026-01"])


class Bin(BaseModel):
    label: str
    reference: float
    share: float | None


class Drift(BaseModel):
    name: str
    rows: int
    psi: float | None
    status: Status
    latest_psi: float | None = Field(description="Of the newest decisions alone.")
    latest_status: Status
    bins: list[Bin]


class LikeForLike(BaseModel):
    """The monitored version's AUC, beside that of test rows which were chosen in the same way."""

    among: Literal["approved", "all"] = Field(
        description="Whether the outcomes used are only those of the model's own approvals."
    )
    outcomes: int
    defaults: int
    auc: float
    auc_std_error: float
    test_auc: float = Field(description="Of the test rows, weighted to the same spread of scores.")
    test_auc_std_error: float
    test_defaults: int = Field(description="About how many defaults that figure rests on.")


class Monitoring(Figures):
    model: str
    version: int = Field(description="Drift and findings are of it, and of its policy edits.")
    health: Health = Field(description="`good` means that it was tested, on matured outcomes.")
    health_reason: str
    from_: datetime | None = Field(serialization_alias="from")
    to: datetime | None
    include_immature: bool
    horizon_months: int
    reference: Literal["training", "first_decisions"] | None = Field(
        description="What drift is measured against."
    )
    validation_auc: float | None = Field(description="Of all the test rows, declined or not.")
    validation_auc_std_error: float | None
    like_for_like: LikeForLike | None
    auc_fall_p_value: float | None = Field(description="Of `like_for_like`, its test AUC as exact.")
    score: Drift | None
    inputs: list[Drift] = Field(description="The most drifted first.")
    months: list[Month]
    so_far_by_cohort: list[NamedSoFar] = Field(description="By the month of opening.")
    so_far_by_grade: list[NamedSoFar]
    vintages: Vintages | None = Field(description="Null if no loan was made.")
    by: str | None
    segments: list[Segment]
    findings: list[Finding]
