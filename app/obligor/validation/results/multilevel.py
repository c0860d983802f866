"""The multilevel recipe's tables."""

from obligor.validation.results.part import Count, Measure, Part


class Posterior(Part):
    """What MCMC adds to an estimate. The keys are absent under any other method."""

    lower: Measure = None
    """Under MCMC, the lower end of the 95% posterior interval."""
    upper: Measure = None
    """Under MCMC, the upper end of that interval."""
    r_hat: Measure = None
    """Under MCMC, R-hat, which is near 1 when the chains agree."""
    effective_size: Measure = None
    """Under MCMC, how many independent draws the estimate is worth."""


class GroupVariance(Posterior):
    """The variance of one random effect between groups, on the scale of the log-odds."""

    name: str
    """`intercept`, or the input whose slope varies."""
    estimate: Measure
    """The variance."""
    std_error: Measure
    """The variance's standard error. Null for a singular fit."""


class McmcSummary(Part):
    """How well the chains mixed."""

    chains: int
    """How many chains were run."""
    draws: int
    """How many draws were kept from each chain."""
    max_r_hat: Measure
    """The highest R-hat of any parameter."""
    min_effective_size: Measure
    """The fewest effective draws of any parameter."""


class RandomEffects(Part):
    """How much the groups differ."""

    group: str
    """The input or derived value that names an applicant's group."""
    groups: int
    """How many groups the training rows have."""
    candidate: str
    """The candidate that these figures describe."""
    served: bool
    """Whether that candidate is served. If not, the pooled model is."""
    method: str
    """`quadrature`, `laplace` or `mcmc`."""
    terms: list[str]
    """The effects that vary by group, in the order of the matrices below."""
    covariance: list[list[Measure]]
    """The effects' covariances between groups."""
    correlation: list[list[Measure]]
    """The effects' correlations. Null beside a variance of zero."""
    variances: list[GroupVariance]
    """Each variance, with its uncertainty."""
    intraclass_correlation: Measure
    """The groups' share of the variation in risk that the inputs leave unexplained."""
    singular: bool
    """Whether a variance is zero or some effects are perfectly correlated."""
    group_level_inputs: list[str]
    """The inputs that are the same throughout each group."""
    quadrature_error: Measure
    """How far the log-likelihood moves with twice the points of quadrature."""
    mcmc: McmcSummary | None
    """Null under any other method."""


class ForecastFigures(Part):
    """A candidate on rows that it was not fitted to."""

    brier: Measure
    """The mean squared error of the PD."""
    log_loss: Measure
    """The mean negative log-likelihood."""
    auc: Measure
    """The AUC."""
    brier_gain: Measure
    """The pooled model's Brier score less this candidate's."""
    brier_gain_std_error: Measure
    """The paired standard error of that gain."""


class MultilevelCandidate(Part):
    """One of the models that the multilevel recipe compares."""

    name: str
    """`pooled`, `random_intercept` or `random_slopes`, followed by `_mcmc` if it was so fitted."""
    method: str
    """`logit`, `quadrature`, `laplace` or `mcmc`."""
    random: list[str]
    """The effects that vary by group."""
    chosen: bool
    """Whether it is the model that is served."""
    converged: bool
    """Whether its estimation reached an answer."""
    log_likelihood: Measure
    """On the training rows. Null under MCMC."""
    aic: Measure
    """Akaike's information criterion. Null under MCMC."""
    inner: ForecastFigures | None
    """On folds held out of the training rows, if those were used to choose the model."""
    test: ForecastFigures | None
    """On the test rows."""


class GroupEffect(Part):
    """How one group departs from the average on one random effect."""

    name: str
    """`intercept`, or the input whose slope varies."""
    estimate: float
    """The departure. A positive one raises the log-odds of default."""
    std_error: Measure
    """The standard error of the departure."""
    lower: Measure
    """The lower end of its 95% interval."""
    upper: Measure
    """The upper end of that interval."""


class GroupRates(Part):
    """One group's rows in one sample."""

    rows: Count
    """The sum of their weights."""
    defaults: Count
    """The sum of the defaults' weights."""
    observed: float
    """The share that defaulted."""
    predicted: float
    """The mean PD, with the group's effects."""
    pooled: float
    """The mean PD of the pooled model, which ignores groups."""


class FittedGroup(Part):
    """One group of the training rows."""

    group: str | None
    """The group's name. Null stands for the rows that have no group."""
    effects: list[GroupEffect]
    """The group's own effects."""
    train: GroupRates | None
    """The group's training rows."""
    test: GroupRates | None
    """The group's test rows. Null if it has none."""


class ClusterCentre(Part):
    """The middle of one cluster."""

    group: str
    """The cluster's name."""
    at: dict[str, Measure]
    """The value of each descriptor there, in its own units."""


class AreaClusters(Part):
    """Groups that were formed from areas by Ward's method."""

    on: list[str]
    """The inputs that describe an area."""
    count: int
    """How many clusters were formed."""
    areas: int
    """How many distinct areas the training rows have."""
    exact: bool
    """False if the areas were so many that similar ones were merged first."""
    centres: list[ClusterCentre]
    """Each applicant joins the nearest of these."""
