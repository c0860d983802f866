"""The tables of the solvency, discriminant, tenant and calibration recipes."""

from typing import Literal

from obligor.validation.results.part import Measure, Part

Sign = Literal["+", "-"]
FitVerdict = Literal["overfitting", "underfitting", "neither", "unknown"]


class InformationValue(Part):
    """The strength of one input on its own."""

    input: str
    """The input's name."""
    iv: Measure
    """The input's information value."""
    strength: Literal["none", "weak", "useful"]
    """`none` under 0.02, and `useful` over 0.10."""


class SolvencyIndicators(Part):
    """A number for each of the six indicators: its value, or the candidate's rank on it."""

    deviance: Measure
    """The deviance, of which less is better."""
    pearson_chi2: Measure
    """Pearson's χ², of which less is better."""
    hosmer_lemeshow: Measure
    """The p-value of the Hosmer–Lemeshow test."""
    gini: Measure
    """The Gini coefficient."""
    tjur: Measure
    """Tjur's R²."""
    accuracy: Measure
    """The accuracy at a PD of 0.5."""


class SolvencyCandidate(Part):
    """One of the solvency recipe's five logits."""

    number: int
    """From 1 to 5, as the spec's `candidate` names it."""
    name: str
    """A code for how its terms were chosen."""
    description: str
    """How the candidate's terms were chosen, in words."""
    terms: int
    """How many terms it has beside the intercept."""
    aic: Measure
    """Akaike's information criterion."""
    max_vif: Measure
    """The highest variance inflation factor of any term."""
    max_p_value: Measure
    """The highest p-value of any term."""
    indicators: SolvencyIndicators
    """The candidate's indicators on the training rows."""
    ranks: SolvencyIndicators
    """The candidate's rank on each indicator. 1 is best, and ties share their mean rank."""
    mean_rank: float
    """The mean of the six ranks."""
    chosen: bool
    """Whether it is the model that is served."""


class TermSigns(Part):
    """The direction of one term in each of the solvency candidates."""

    term: str
    """The term's name."""
    signs: list[Sign | None]
    """By candidate: + raises the risk, - lowers it, and null means that the term was left out."""
    stable: bool
    """Whether the sign is the same wherever the term appears."""


class FittedLink(Part):
    """The log-odds of default, as a straight line in the model's total."""

    intercept: float
    """The log-odds at a total of zero."""
    slope: float
    """The change in the log-odds for each unit of the total."""


class DroppedTerm(Part):
    """A term that was not significant."""

    term: str
    """The term's name."""
    p_value: Measure
    """The term's p-value when it was dropped."""


class DiscriminantFit(Part):
    """The regression of creditworthiness on the inputs."""

    response: str
    """The column of ratings, or `1 - default`."""
    r_squared: Measure
    """The share of the response's variance that the terms explain."""
    adjusted_r_squared: Measure
    """R², adjusted for the number of terms."""
    f_statistic: Measure
    """The F statistic of the test that no term has an effect."""
    f_p_value: Measure
    """The p-value of that test."""
    dropped: list[DroppedTerm]
    """The terms that were dropped, in turn."""
    calibrated: bool
    """Whether the link was fitted to the outcomes. If not, it is the published formula."""
    link: FittedLink
    """From creditworthiness to the log-odds of default."""


class TrainAndTestMeasure(Part):
    """One figure on both samples."""

    train: Measure
    """On the training rows."""
    test: Measure
    """On the test rows."""


class TrainAndTest(Part):
    """The tenant method's check for overfitting and underfitting."""

    accuracy: TrainAndTestMeasure
    """The accuracy at a PD of 0.5."""
    auc: TrainAndTestMeasure
    """The AUC."""
    verdict: FitVerdict
    """What the figures suggest. It is `unknown` if the test rows hold only one outcome."""


class CalibrationFit(FittedLink):
    """The link that calibration fitted."""

    previous: FittedLink | None
    """The link that it replaced. Null if the model gave no PD."""
