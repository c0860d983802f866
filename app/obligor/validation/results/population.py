"""Whom the rows stand for: a population that was sampled, and applicants who were declined."""

from obligor.validation.results.cutoffs import CutoffTable
from obligor.validation.results.part import Measure, Part


class Population(Part):
    """How the figures were restated by `sampling_weight` or `default_rate`."""

    sampling_weight: str | None
    """The column that says how many of the population each row stands for."""
    default_rate: float | None
    """The rate that the spec gave, for which every figure is restated."""
    sample_default_rate: float
    """The rate of the training rows before that, by their weights."""
    log_odds_shift: float
    """What `default_rate` added to the log-odds of the sample's rate. It is 0 without one."""
    long_run: bool
    """Whether an existing model was set to `default_rate`, so that a year may differ from it."""
    effective_defaults: float
    """The evidence in the defaults, as a number of cases of equal weight."""
    effective_goods: float
    """The evidence in the good cases, as a number of cases of equal weight."""


class ApplicantDecision(Part):
    """The applicants, approved at the time or not, to whom the policy gives one decision."""

    decision: str
    """`approve`, `refer` or `decline`."""
    share: Measure
    """The share of everyone who applied who get this decision."""
    inferred_share: Measure
    """The share of them who were declined at the time, and so have no real outcome."""
    default_rate: Measure
    """The share of them expected to default, from real and inferred outcomes."""


class OddsCase(Part):
    """The default rates if the declined have some multiple of their modelled odds."""

    odds: float
    """The multiple."""
    declined_default_rate: Measure
    """The share of the declined who would have defaulted."""
    default_rate: Measure
    """The share of everyone who applied who would have defaulted."""
    approved_default_rates: list[Measure]
    """For each row of the cut-off table, the share of those whom it approves who would default."""


class RejectInference(Part):
    """The declined, and figures for everyone who applied. These rest on an assumption, not a test.

    The figures are of the training rows, or of every row for a model that was made elsewhere.
    """

    column: str
    """The column that marks the rows whose outcomes were inferred."""
    values: list[str]
    """The values of that column which mark a declined applicant."""
    pd_column: str | None
    """The column of the PDs that they were given. Null if a fit on the approved gave them all."""
    odds: float
    """The multiple of those odds of default that training assumed."""
    rows: int
    """How many rows were inferred."""
    held_out: int
    """How many of those were kept from the fit, like the test rows."""
    share: Measure
    """The declined as a share of everyone who applied."""
    declined_default_rate: Measure
    """The share of them who are taken to have defaulted."""
    default_rate: Measure
    """The share of everyone who applied who defaulted, or are taken to have."""
    decisions: list[ApplicantDecision]
    """What the policy does with everyone who applied."""
    cutoffs: CutoffTable
    """The through-the-door cut-off table, from real and inferred outcomes."""
    inferred_shares: list[Measure]
    """For each row of that table, the share of those whom it approves who have no real outcome."""
    sensitivity: list[OddsCase]
    """How the table moves as `odds` goes from 1 to 3."""
