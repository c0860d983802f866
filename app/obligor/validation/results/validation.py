"""The validation as a whole. A new section is one class of this package and one field here."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from obligor.model.document import Finding
from obligor.validation.results.application import (
    CalibrationFit,
    DiscriminantFit,
    InformationValue,
    SolvencyCandidate,
    TermSigns,
    TrainAndTest,
)
from obligor.validation.results.behavioural import (
    BehaviouralCandidate,
    BehaviouralDetails,
    CohortFigures,
    RollRate,
)
from obligor.validation.results.blanks import BlankCosts
from obligor.validation.results.cutoffs import CutoffTable
from obligor.validation.results.development import AgainstDevelopment
from obligor.validation.results.edit import Edit
from obligor.validation.results.elsewhere import Elsewhere
from obligor.validation.results.fairness import FairnessTable
from obligor.validation.results.fit import FitSummary
from obligor.validation.results.multilevel import AreaClusters, FittedGroup, MultilevelCandidate
from obligor.validation.results.part import Part
from obligor.validation.results.population import Population, RejectInference
from obligor.validation.results.rivals import BlackBoxBenchmark, LiveComparison
from obligor.validation.results.samples import Samples, TargetCoding, ValidationCurves
from obligor.validation.results.scorecard import BinnedInput, LeftOutInput
from obligor.validation.results.stability import Reference, Stability
from obligor.validation.results.tape import LoanTape

Candidate = SolvencyCandidate | BehaviouralCandidate | MultilevelCandidate
CandidateT = TypeVar("CandidateT", bound=Candidate)


class Validation(Part):
    """What was measured of a model, by scoring rows with the document that is served.

    A section is absent if it does not apply to the recipe, or if the version was never measured.
    Shares and probabilities are fractions, and a figure that could not be computed is null.
    """

    format: Literal[1] = 1
    """The layout of this JSON. New keys may be added without a change of format."""
    recipe: str | None = None
    """The recipe that made the validation, which for an existing model is not the document's."""
    carried_from: str | None = None
    """The version that was measured, if this one is an edited copy of it: `3` or `3 of loans`."""
    edit: Edit | None = None
    """For a version that was edited by hand, its parent and what these figures rest on."""
    measured_elsewhere: Elsewhere | None = None
    """Present if these figures came in a bundle, and were not measured in this installation."""
    inherited: list[str] = Field(default_factory=list)
    """The keys of the spec that its request left out, and that came from earlier ones."""
    fingerprint: str | None = None
    """Identifies the terms of the model that was measured."""
    target: TargetCoding | None = None
    """What counted as a default."""
    samples: Samples = Samples()
    """Ranking, calibration, grades and decisions, on the training and test rows."""
    population: Population | None = None
    """How the figures were restated. Absent without a `sampling_weight` or a `default_rate`."""
    rejects: RejectInference | None = None
    """The rows whose outcomes were inferred, and figures for everyone who applied."""
    tape: LoanTape | None = None
    """The loans' ages, the timing of defaults and the vintages. Absent without `dates`."""
    fit: FitSummary | None = None
    """The estimation. Null if nothing was fitted."""

    bins: list[BinnedInput] = Field(default_factory=list)
    """Scorecard recipe: the bins of each input, with those that move the score most first."""
    left_out: list[LeftOutInput] = Field(default_factory=list)
    """Scorecard recipe: the inputs that were tried and left out."""
    candidates: Sequence[Candidate] = Field(default_factory=list)
    """Solvency, behavioural and multilevel recipes: the models that were compared."""
    information_values: list[InformationValue] = Field(default_factory=list)
    """Solvency recipe: the inputs, strongest first."""
    signs: list[TermSigns] = Field(default_factory=list)
    """Solvency recipe: the sign of each term in each candidate."""
    discriminant: DiscriminantFit | None = None
    """Discriminant recipe: the regression and its link to a PD."""
    classes: dict[str, list[float]] = Field(default_factory=dict)
    """Tenant recipe: for each numeric factor, the values at which a new class starts."""
    train_and_test: TrainAndTest | None = None
    """Tenant recipe: the check for overfitting. Null if no rows were held out."""
    cohorts: list[CohortFigures] = Field(default_factory=list)
    """Behavioural recipe: the served model on each cohort."""
    behavioural: BehaviouralDetails | None = None
    """Behavioural recipe: the variants in full, and the choice of inputs."""
    roll_rates: list[RollRate] = Field(default_factory=list)
    """Behavioural recipe: a panel's monthly moves between states of arrears."""
    groups: list[FittedGroup] = Field(default_factory=list)
    """Multilevel recipe: the effects and default rates of each group, or of the 10,000 largest."""
    clusters: AreaClusters | None = None
    """Multilevel recipe: how the groups were formed. Null if a column named them."""
    calibration_fit: CalibrationFit | None = None
    """Calibration recipe: the link that was fitted."""

    cutoffs: CutoffTable | None = None
    """What other cut-offs would do."""
    blanks: BlankCosts | None = None
    """What the limits on blanks cost. Absent if no input was blank and nobody was so referred."""
    curves: ValidationCurves | None = None
    """The points of the report's plots."""
    stability: Stability | None = None
    """How the score and the inputs were spread, which monitoring measures drift against."""
    development: AgainstDevelopment | None = None
    """Validation recipe: these rows against development's. Absent if that is not known."""
    fairness: list[FairnessTable] | None = None
    """A table for each protected column. It is empty if the data has none."""
    benchmark: BlackBoxBenchmark | None = None
    """The model against gradient boosting. Null if that was turned off or had too few rows."""
    comparison: LiveComparison | None = None
    """The model against the live version. Absent if none was live when it was trained."""
    hashed_columns: list[str] = Field(default_factory=list)
    """The columns by which a later training recognises the rows that this model was fitted to."""
    findings: list[Finding] = Field(default_factory=list)
    """What the analyst should know, with the most severe first."""

    @model_validator(mode="before")
    @classmethod
    def _state_format(cls, data: Any) -> Any:
        """Fill in `format`, so that it is always written. Release 0.1.0 left out its format 1."""
        return {"format": 1, **data} if isinstance(data, Mapping) else data

    def adding(self, other: "Validation") -> Self:
        """A copy that also has the sections which `other` was given."""
        return self.replace(**other.given())

    @property
    def has_own_decisions(self) -> bool:
        """Whether its approvals and grades were measured under this version's own policy."""
        if self.edit:
            return self.edit.figures in ("measured", "same")
        return self.samples.judged is not None and self.carried_from is None

    @property
    def approval_rate(self) -> float | None:
        """The share approved, which is of everyone who applied if the data holds the declined."""
        judged = self.samples.judged
        if not (judged and self.has_own_decisions):
            return None
        rows = self.rejects.decisions if self.rejects else judged.decisions
        return next(row.share for row in rows if row.decision == "approve")

    def blank_shares(self) -> dict[str, float]:
        """The share of the training rows in which each input was blank."""
        spread = self.stability.inputs if self.stability else []
        return {each.name: each.shares[-1] for each in spread if each.shares}

    def candidates_of(self, kind: type[CandidateT]) -> list[CandidateT]:
        return [each for each in self.candidates if isinstance(each, kind)]


# Typed, or as JSON, or None for a model that has no validation.
AnyValidation = Validation | Mapping[str, Any] | None


def read_validation(validation: AnyValidation) -> Validation:
    """Unknown keys are passed over, so that what a later release wrote can still be read."""
    if isinstance(validation, Validation):
        return validation
    return Validation.model_validate(validation or {}, extra="ignore")


def reference_of(validation: AnyValidation) -> Reference | None:
    """None for a version that has not been measured, such as an imported one."""
    return read_validation(validation).stability
