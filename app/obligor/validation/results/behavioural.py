"""The behavioural recipe's tables."""

from obligor.validation.results.part import Count, Measure, Part


class AccountRates(Part):
    """A fitted variant on some accounts."""

    rows: Count
    """The sum of the rows' weights."""
    defaults: Count
    """The sum of the defaults' weights."""
    default_rate: Measure
    """The share that defaulted."""
    mean_pd: Measure
    """The share that the model expected to default."""
    accuracy_ratio: Measure
    """The Gini coefficient."""


class CohortFigures(AccountRates):
    """The served model on one cohort, with training and test accounts together."""

    month: int | str
    """The month in which the cohort was observed."""
    auc: Measure
    """The AUC."""
    column_sums: dict[str, int]
    """The sum of each arrears summary, for checking the sample against another tool's."""


class CutoffRates(Part):
    """Right calls, when an account is called a default from a cut-off up."""

    cutoff: float
    """The cut-off, on the model's output before the correction for sampling."""
    accuracy: Measure
    """The share of all accounts that are called rightly."""
    sensitivity: Measure
    """The share of defaults that are called rightly."""
    specificity: Measure
    """The share of good accounts that are called rightly."""


class TrialFigures(AccountRates):
    """A fitted variant on some test accounts."""

    cutoffs: list[CutoffRates]
    """Right calls at cut-offs of 0.5 and 0.25."""


class OutOfTimeFigures(TrialFigures):
    """A variant that was fitted to earlier cohorts, on the last one."""

    month: int | str
    """The month of the last cohort."""


class Spread(Part):
    """A figure over the splits in which it could be computed."""

    mean: float
    """The mean over the splits."""
    std: Measure
    """The standard deviation over the splits. Null if there is only one split."""
    min: Count
    """The lowest value in any split."""
    max: Count
    """The highest value in any split."""


class CutoffSpreads(Part):
    """Right calls at one cut-off, over the splits."""

    cutoff: float
    """The cut-off, on the model's output before the correction for sampling."""
    accuracy: Spread | None
    """The share of all accounts that are called rightly."""
    sensitivity: Spread | None
    """The share of defaults that are called rightly."""
    specificity: Spread | None
    """The share of good accounts that are called rightly."""


class TrialSpreads(Part):
    """A variant on test accounts, over the splits."""

    rows: Spread | None
    """The sum of the rows' weights."""
    defaults: Spread | None
    """The sum of the defaults' weights."""
    default_rate: Spread | None
    """The share that defaulted."""
    mean_pd: Spread | None
    """The share that the model expected to default."""
    accuracy_ratio: Spread | None
    """The Gini coefficient."""
    cutoffs: list[CutoffSpreads]
    """Right calls at cut-offs of 0.5 and 0.25."""


class CohortSpreads(TrialSpreads):
    """A variant on the test accounts of one cohort, over the splits."""

    month: int | str
    """The month in which the cohort was observed."""


class MeanCapPoint(Part):
    """A point of the CAP curve, over the splits."""

    accounts: float
    """A share of the accounts, taken from the riskiest."""
    defaults: float
    """The mean share of all defaults that are among them."""
    defaults_std: Measure
    """The standard deviation of that share."""


class VariantResults(Part):
    """One variant over the splits."""

    name: str
    """As the spec's `variant` names it."""
    title: str
    """The variant's name in words."""
    test: TrialSpreads
    """On all test accounts."""
    sampled_test: TrialSpreads
    """On test accounts that were sampled as the training rows were."""
    cohorts: list[CohortSpreads]
    """On the test accounts of each cohort."""
    cap: list[MeanCapPoint]
    """The mean CAP curve on the test accounts."""
    out_of_time: OutOfTimeFigures | None
    """Null if no earlier cohort's outcomes were known by the month of the last."""


class BehaviouralCandidate(Part):
    """One of the behavioural recipe's variants, in brief."""

    name: str
    """As the spec's `variant` names it."""
    title: str
    """The variant's name in words."""
    goods_per_default: int | None
    """How many good rows it trains on for each default. Null means all of them."""
    selection: bool
    """Whether it selects its inputs."""
    chosen: bool
    """Whether it is the model that is served."""
    inputs: int
    """How many inputs it used on the first split."""
    train_rows: int
    """How many rows it was fitted to on the first split."""
    train_defaults: int
    """How many of those rows defaulted."""
    intercept_correction: Measure
    """What was added to the intercept to undo the sampling of good rows."""
    accuracy_ratio: Measure
    """The Gini coefficient on the test accounts, as a mean over the splits."""
    accuracy_ratio_std: Measure
    """The standard deviation of the Gini coefficient over the splits."""
    mean_pd: Measure
    """The mean PD of the test accounts, as a mean over the splits."""
    default_rate: Measure
    """The default rate of the test accounts, as a mean over the splits."""


class SigmoidParameters(Part):
    """An input's fitted default rate: a + b / (1 + exp(c × input + d))."""

    a: Measure
    """The rate at one end of the curve."""
    b: Measure
    """How far the rate at the other end is from `a`."""
    c: Measure
    """The curve's steepness."""
    d: Measure
    """The curve's shift along the input."""


class RatePoint(Part):
    """An input's observed and fitted default rate at one place."""

    x: Measure | str
    """The mean value of a bin of numbers, or the name of a category, a code or `missing`."""
    rows: float
    """The sum of the training rows' weights there."""
    default_rate: Measure
    """The share of them that defaulted."""
    fitted: Measure
    """The rate that the model uses."""


class InputSelection(Part):
    """What became of one input in the served model."""

    input: str
    """The input's name."""
    accuracy_ratio: Measure
    """The input's Gini coefficient on its own."""
    monotone: bool
    """Whether risk moves in one direction with it."""
    kept: bool
    """Whether it is in the model."""
    why: str
    """`kept`, `weak`, `not_monotone`, `correlated` or `wrong_sign`."""
    correlated_with: str | None
    """The stronger input, of those kept, that it is most like."""
    correlation: Measure
    """The size of its correlation with that input."""
    splits_kept: int
    """How many of the splits kept it."""
    curve: SigmoidParameters | None
    """Null for a category, and for an input that was not kept."""
    points: list[RatePoint]
    """Observed and fitted rates, for a plot. Empty for an input that was not kept."""


class BehaviouralDetails(Part):
    """The variants over repeated splits, and the choice of inputs."""

    variant: str
    """The variant that is served."""
    splits: int
    """How many splits into training and test accounts each variant was fitted on."""
    variants: list[VariantResults]
    """Each variant's results."""
    selection: list[InputSelection]
    """The inputs, strongest first. Empty if the served variant takes all of them."""


class RollRate(Part):
    """Where the accounts in one state of arrears were a month later."""

    months_in_arrears: int
    """The state. The last one is default, and takes in any higher arrears."""
    accounts: int
    """How often an account was in it, over all of the panel's months."""
    to: list[Measure]
    """The share that moved to each state, from 0 months in arrears on."""
    left: Measure
    """The share that had no later row, as when an account is repaid or written off."""
