"""The estimation behind a fitted model."""

from typing import Literal

from pydantic import Field

from obligor.validation.results.multilevel import Posterior, RandomEffects
from obligor.validation.results.part import Measure, Part


class Coefficient(Posterior):
    """One estimate of the fit."""

    name: str
    """`intercept`, an input, or an input with one of its values."""
    estimate: Measure
    """The term's effect on the log-odds of default or, in a discriminant, on creditworthiness."""
    std_error: Measure
    """The standard error of the estimate. Null for the bins of a scorecard."""
    p_value: Measure
    """Small when the estimate differs from zero by more than chance."""
    vif: Measure
    """The variance inflation factor, which is large when the term repeats others."""


class SelectionStep(Part):
    """One step in the choice of inputs."""

    action: Literal["drop", "add"]
    """What was done with the input."""
    input: str
    """The input's name."""
    aic: Measure
    """The AIC after the step."""
    p_value: Measure
    """The p-value of the likelihood-ratio test between the models before and after the step."""


class FitSummary(Part):
    """How the model was estimated. A key is absent where the recipe's method has no such figure."""

    converged: bool
    """Whether the estimation reached its answer."""
    iterations: int | None = None
    """How many steps it took."""
    log_likelihood: Measure
    """On the training rows. Null under MCMC."""
    deviance: Measure = None
    """−2 × the log-likelihood."""
    aic: Measure
    """Akaike's information criterion. Of two models on the same rows, the lower is better."""
    separation: str
    """`none`, or `quasi-complete` or `complete` if inputs predict some or all outcomes exactly."""
    separating: list[str] = Field(default_factory=list)
    """The inputs that do so."""
    penalty: str | None = None
    """`ridge`, `firth` or `smoothing`. Null for plain maximum likelihood."""
    terms: list[Coefficient]
    """The intercept, and then the other estimates."""
    selection: list[SelectionStep] = Field(default_factory=list)
    """Logit and tenant recipes: the steps by which inputs were chosen."""
    intercept_correction: Measure = None
    """Behavioural recipe: what was added to the intercept to undo the sampling of good rows."""
    random_effects: RandomEffects | None = None
    """Multilevel recipe: how much the groups differ."""
