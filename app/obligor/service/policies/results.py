"""What is asked of a simulation, and what it gives."""

from typing import ClassVar, Literal

from pydantic import BaseModel, Field

from obligor.judging.side_by_side import SwapSet, TrialSide, TrialSwap
from obligor.model.document import Finding
from obligor.model.parsing import Name, Strict
from obligor.model.policy import Policy
from obligor.training.spec import PolicySpec

SampleName = Literal["test", "log", "training", "dataset"]
ProfitBasis = Literal["earned", "flat", "placeholder"]


class PolicyChange(PolicySpec):
    """The keys that differ from the version's own policy."""

    set_by_cutoff: ClassVar[tuple[str, ...]] = ("approve_from",)
    cutoff: Literal["cost"] | None = Field(
        None,
        description="Approves from the score that gives the most profit. Lower scores are "
        "declined, unless `decline_below` keeps some of them for referral.",
    )


class PolicyRequest(Strict):
    policy: PolicyChange = PolicyChange()
    basis: SampleName | None = Field(
        None,
        description="The applicants on whom a rate or the most profit is sought, and the curve is "
        "drawn. By default the test rows, or if they are too few, the log.",
    )
    dataset: Name | None = Field(
        None,
        description="The name or id of a dataset on which to try it too, such as one with fields "
        "that the test rows lack. It becomes the default `basis`.",
    )


class PolicyFigures(TrialSide):
    """What one policy does. Shares are weighted, and the referred count as not lent to."""

    outcomes: int = Field(description="How many of the approved have a real outcome.")
    default_rate: float | None = Field(
        description="Among the approved who have an outcome, real or inferred in training."
    )
    inferred_share: float | None = Field(description="Of the approved, those with an inferred one.")
    expected_default_rate: float | None = Field(description="The mean PD of the approved.")
    profit: float | None = Field(
        description="For each applicant, as `profit_basis` says. Null for the log, where only "
        "those who were lent to have an outcome."
    )
    expected_profit: float | None = Field(description="The same by their PDs.")


class SimulatedSample(PolicyFigures):
    """The policy that was asked about, on one set of applicants. Counts are of rows."""

    rows: int
    refused: int = Field(description="How many more were left out, as the version refuses them.")
    rows_of_version: int | None = Field(description="Whose rows they are. Null for the log.")
    rows_of_model: str | None = Field(None, description="That version's model, if it is another.")
    stopped_by_rules: float = Field(description="The share with a passing score and a rule broken.")
    referred_for_unknowns: float = Field(description="The share stopped by `on_missing` alone.")
    before: PolicyFigures = Field(description="The version's own policy, on the same applicants.")
    changed: int = Field(description="How many would get another decision.")
    swaps: list[TrialSwap] = Field(description="Each pair of decisions that occurs.")
    swapped_in: SwapSet = Field(description="Approved now, and not before.")
    swapped_out: SwapSet = Field(description="Approved before, and not now.")


class CurvePoint(BaseModel):
    score: float
    approval_rate: float
    default_rate: float | None
    profit: float | None


class CutoffCurve(BaseModel):
    """A policy with its `approve_from` moved. On the log, defaults and profit go by the PDs."""

    basis: SampleName
    points: list[CurvePoint] = Field(description="From the lowest score to the highest.")
    chosen: CurvePoint = Field(description="At the policy's own `approve_from`.")
    most_profit: CurvePoint | None


class _RowFigures(BaseModel):
    hits: int | None = Field(
        None, description="How many rows it applies to. Null if they lack a field that it reads."
    )
    sole_hits: int | None = Field(None, description="Those of them whom nothing else stops.")
    outcomes: int | None = Field(None, description="How many of those have a real outcome.")
    default_rate: float | None = Field(None, description="Of those whom it alone stops.")


class RuleFigures(_RowFigures):
    code: str


class _GroupFigures(_RowFigures):
    approved: int | None = Field(None, description="How many of its hits are approved.")
    approved_default_rate: float | None = None


class SegmentFigures(_GroupFigures):
    """It alone stops those whom the policy's own thresholds would approve."""

    name: str | None = Field(description="Null for those who are in no segment.")


class PriceFigures(_GroupFigures):
    """It alone stops those who would be approved but for its `max_amount`."""

    rate: float
    max_amount: float | None


class Simulation(BaseModel):
    model: str
    version: int
    policy: Policy = Field(description="The whole policy, with the thresholds that it came to.")
    loss: float
    margin: float
    profit_basis: ProfitBasis = Field(
        description="`earned` if training had a `profit` column: each kept row then counts what "
        "its loan earned, and profit by PDs uses their averages. Otherwise every loan has the same "
        "`loss` and `margin`, which is `flat`, or `placeholder` while they are still 5 and 1."
    )
    test: SimulatedSample | None = Field(description="Null if none are kept. See `warnings`.")
    log: SimulatedSample | None = Field(description="Null if nobody has been scored.")
    training: SimulatedSample | None = Field(description="Null unless few rows were held out.")
    dataset: SimulatedSample | None = Field(None, description="Null unless one was named.")
    curve: CutoffCurve | None
    rules: list[RuleFigures] = Field(
        [],
        description="On the curve's `basis`, as are `segments` and `prices`. Each rule in order, "
        "and then `over_limit` and `unaffordable`.",
    )
    segments: list[SegmentFigures] = Field([], description="In order, and then the rest.")
    prices: list[PriceFigures] = []
    warnings: list[Finding]
