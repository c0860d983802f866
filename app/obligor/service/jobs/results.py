"""What each kind of job reports once it has succeeded.

Results are stored as JSON and read back for ever, so a field that is added needs a default.
"""

import operator
from collections.abc import Mapping
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, Field

from obligor.intake.files.options import OutputFormat
from obligor.model.document import Finding
from obligor.model.parsing import is_empty
from obligor.service.outcome_reports import OutcomeWarning
from obligor.training.options.dates import Dates

Kind = Literal[
    "training", "scoring", "surveillance", "outcomes", "log_dataset", "log_export", "backtest"
]
ExportFormat = OutputFormat | Literal["jsonl"]


class TrainingResult(BaseModel):
    """The result of a `training` job."""

    model: str = Field(description="The model's name.")
    version: int = Field(description="The version that was registered.")
    promoted: bool = Field(description="Whether the job made that version live.")
    not_promoted: str | None = Field(
        default=None,
        exclude_if=is_empty,
        description="Why the promotion that the spec asked for was refused. Absent otherwise.",
    )
    warnings: list[Finding] = Field(
        default_factory=list,
        exclude_if=is_empty,
        description="What the gate could not check when it promoted. Absent if there is nothing.",
    )


class ScoringResult(BaseModel):
    """The result of a `scoring` job."""

    model: str = Field(description="The model's name.")
    version: int = Field(description="The version that scored the dataset.")
    rows: int = Field(description="Rows in the scored file, including those with an error.")
    errors: int = Field(description="Rows that could not be scored. The file says why.")
    decisions: dict[str, int] = Field(description="Rows by decision, for those that occurred.")
    warnings: dict[str, int] = Field(description="Rows by the code of each warning drawn.")
    notes: list[str] = Field(description="Remarks on how the dataset was read.")
    format: OutputFormat = Field(description="The scored file's format.")
    bytes: int = Field(description="The scored file's size.")
    file: str = Field(description="The path from which to download the scored file.")
    recorded: int = Field(0, exclude_if=operator.not_, description="Rows that became decisions.")


class LogExportResult(BaseModel):
    """The result of a `log_export` job."""

    model: str = Field(description="The model's name.")
    rows: int = Field(description="Decisions in the file.")
    erased: int = Field(description="Those of them of which only the fact is left.")
    format: ExportFormat = Field(description="The file's format.")
    bytes: int = Field(description="The file's size.")
    file: str = Field(description="The path from which to download the file.")


class SurveillanceResult(BaseModel):
    """The result of a `surveillance` job."""

    surveillance: UUID = Field(description="The run's id, under /v1/admin/surveillances.")
    month: int | str = Field(description="The month at which the book was surveyed.")
    flags: int = Field(description="How many flags the run raised.")


class OutcomesResult(BaseModel):
    """The result of an `outcomes` job."""

    recorded: int = Field(description="Decisions for which the file gave an outcome.")
    corrected: int = Field(description="Those of them whose earlier outcome was the opposite.")
    defaults: int = Field(description="Those of them that the file gives as defaults.")
    without_outcome: int = Field(description="Rows whose outcome is blank, or in neither list.")
    unmatched: int = Field(description="Rows with an outcome that match no decision of the model.")
    first_unmatched_rows: list[int] = Field(description="Up to 20 of those, numbered from 1.")
    withdrawn: int = Field(
        0, exclude_if=operator.not_, description="Those recorded that are withdrawn."
    )
    not_taken_up: int = Field(0, exclude_if=operator.not_, description="Those that led to no loan.")
    warnings: list[OutcomeWarning] = Field(
        default_factory=list, exclude_if=is_empty, description="Absent if there are none."
    )


class LogDatasetResult(BaseModel):
    """The result of a `log_dataset` job."""

    dataset: UUID = Field(description="The new dataset's id.")
    name: str = Field(description="The new dataset's name.")
    rows: int = Field(description="Decisions in the dataset.")
    defaults: int = Field(description="Those of them that are known to have defaulted.")
    inferred: int = Field(0, description="Those of them with no outcome, for which a PD stands in.")
    immature: int = Field(description="Outcomes left out as younger than the model's horizon.")
    immature_without_outcome: int = Field(0, description="Other decisions left out as that young.")
    erased: int = Field(description="Decisions left out because their inputs have been erased.")
    unreported: int = Field(0, description="Left out as of a time with no outcomes reported.")
    repeats: int = Field(0, description="Left out as other scorings of a reference that is in it.")
    without_pd: int = Field(0, description="Left out as having neither an outcome nor a PD.")
    long_run_rate: float | None = Field(
        None, description="The live version's long-run `default_rate`, which a training keeps."
    )
    target: str = Field(description="The column that holds the outcome.")
    bad: list[str] = Field(description="That column's values that mean default.")
    dates: Dates | None = Field(
        None, exclude_if=is_empty, description="Given `as_of`, the `dates` that a training takes."
    )
    horizon_months: int | None = Field(
        None, exclude_if=is_empty, description="The live version's horizon."
    )
    profit: str | None = Field(
        None, exclude_if=is_empty, description="The column of the profits that were reported."
    )
    note: str = Field(description="What a model fitted on these rows cannot have learnt.")


class BacktestResult(BaseModel):
    """The result of a `backtest` job."""

    id: UUID = Field(description="The back-test's id, under /v1/admin/backtests.")


JobResult = (
    TrainingResult
    | ScoringResult
    | SurveillanceResult
    | OutcomesResult
    | LogDatasetResult
    | LogExportResult
    | BacktestResult
)

RESULTS: Mapping[Kind, type[JobResult]] = {
    "training": TrainingResult,
    "scoring": ScoringResult,
    "surveillance": SurveillanceResult,
    "outcomes": OutcomesResult,
    "log_dataset": LogDatasetResult,
    "log_export": LogExportResult,
    "backtest": BacktestResult,
}
