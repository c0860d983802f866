"""What counted as a default, and the figures and curves of the training and test rows."""

from obligor.validation.results.part import Count, Measure, Part, SampleName

# Pairs of shares, across and then up, from (0, 0) to (1, 1).
Points = list[list[float]]


class TargetCoding(Part):
    """How outcomes were read from the data."""

    column: str
    """The column that held the outcome."""
    bad: list[str]
    """The target's values that meant default, 100 at most. Empty if any date there did."""
    good: list[str]
    """The target's values that meant no default, 100 at most."""
    inferred: bool
    """Whether Obligor chose these values because the spec listed none."""


class HosmerLemeshow(Part):
    """The test of whether PDs fit the default rates of up to ten groups of rising PD."""

    statistic: Measure
    """The χ² statistic."""
    df: int | None
    """Degrees of freedom: the groups that were formed, less 2 on the rows that were fitted."""
    p_value: Measure
    """Small when the PDs miss by more than chance."""


class Confusion(Part):
    """Cases by outcome and by prediction. Default is the positive class."""

    threshold: float
    """The PD from which a default is predicted."""
    true_positives: Count
    """Defaults that were predicted."""
    false_positives: Count
    """Good cases that were predicted to default."""
    false_negatives: Count
    """Defaults that were missed."""
    true_negatives: Count
    """Good cases that were predicted to be good."""
    accuracy: Measure
    """The share of all cases that were predicted rightly."""
    sensitivity: Measure
    """The share of defaults that were predicted rightly."""
    specificity: Measure
    """The share of good cases that were predicted rightly."""


class SampleSegment(Part):
    """Some of a sample's rows."""

    rows: int
    """How many rows, whatever their weights."""
    defaults: int
    """How many of those rows defaulted."""
    share: Measure
    """The segment's share of the sample."""
    default_rate: Measure
    """The share of them that defaulted."""
    mean_pd: Measure
    """The share that the model expected to default."""
    jeffreys_p_value: Measure
    """Small when their PD is too low for the defaults among them."""


class SampleGrade(SampleSegment):
    """The rows of a sample that got one grade."""

    grade: str
    """The grade's name."""


class SampleDecision(SampleSegment):
    """The rows of a sample that got one decision."""

    decision: str
    """`approve`, `refer` or `decline`."""


class SampleFigures(Part):
    """The model on one sample. Figures of the PD are null for a points table that gives none."""

    rows: int
    """How many rows, whatever their weights."""
    defaults: int
    """How many of those rows defaulted."""
    weight: Count
    """The sum of the rows' weights, with young loans discounted. Every figure is weighted."""
    effective_rows: Measure = None
    """Where rows stand for others, the size of a plain sample that would be as good evidence."""
    default_rate: float
    """The share that defaulted."""
    auc: Measure
    """The chance that a good case outscores a default of like age, with ties counting half."""
    auc_std_error: Measure
    """The standard error of the AUC, by DeLong's method."""
    gini: Measure
    """2 × AUC − 1, also called the accuracy ratio."""
    ks: Measure
    """The widest gap between the distributions of risk among defaults and among good cases."""
    mean_pd: Measure
    """The share that the model expected to default."""
    brier: Measure
    """The mean squared error of the PD."""
    log_loss: Measure
    """The mean negative log-likelihood."""
    tjur: Measure
    """The mean PD of defaults less that of good cases."""
    hosmer_lemeshow: HosmerLemeshow | None
    """Whether the PDs fit the default rates."""
    confusion: Confusion | None
    """Right and wrong predictions at a PD of 0.5."""
    grades: list[SampleGrade]
    """Each grade of the policy, the best first."""
    decisions: list[SampleDecision]
    """The approved, the referred and the declined. Like `grades`, empty if outdated by an edit."""

    @property
    def rarer_outcomes(self) -> int:
        """The count of defaults or of good cases, whichever is smaller."""
        return min(self.defaults, self.rows - self.defaults)

    @property
    def approved(self) -> SampleDecision | None:
        return next((row for row in self.decisions if row.decision == "approve"), None)


class Samples(Part):
    """The figures of each sample. It is empty for a version that has not been measured."""

    train: SampleFigures | None = None
    """The rows that were fitted. Null for a model that was made elsewhere or edited since."""
    test: SampleFigures | None = None
    """The rows that were held out. Null if none were."""

    @property
    def judged(self) -> SampleFigures | None:
        """The sample that says most about new applicants."""
        return self.test or self.train

    def by_name(self) -> dict[SampleName, SampleFigures]:
        both: dict[SampleName, SampleFigures | None] = {"train": self.train, "test": self.test}
        return {name: sample for name, sample in both.items() if sample}


class CalibrationPoint(Part):
    """One group of rows with similar PDs."""

    rows: Count
    """The sum of its weights."""
    mean_pd: float
    """The share that the model expected to default."""
    default_rate: float
    """The share that did."""
    lower: Measure
    """The lower end of the 95% Jeffreys interval of the default rate."""
    upper: Measure
    """The upper end of that interval."""


class ScoreHistogram(Part):
    """Scores in bands of equal width. The end bands take in the few scores beyond them."""

    edges: list[float]
    """The scores that bound the bands, of which there is one more than there are bands."""
    good: list[float]
    """The good cases in each band, as a share of all cases."""
    bad: list[float]
    """The defaults in each band, as a share of all cases."""


class SampleCurves(Part):
    """The points of one sample's plots."""

    roc: Points | None
    """Shares of good cases and of defaults turned away, as the cut-off rises."""
    cap: Points | None
    """Shares of all cases and of defaults turned away, as the cut-off rises."""
    calibration: list[CalibrationPoint] | None
    """The groups of the Hosmer–Lemeshow test. Null for a model that gives no PD."""
    scores: ScoreHistogram
    """How the scores are spread."""
    approved_scores: ScoreHistogram | None = None
    """How the scores of the approved are spread, for monitoring. Null if there are none."""


class ValidationCurves(Part):
    """The plots of each sample."""

    train: SampleCurves | None
    """The plots of the rows that were fitted."""
    test: SampleCurves | None
    """The plots of the rows that were held out."""

    @property
    def judged(self) -> SampleCurves | None:
        return self.test or self.train
