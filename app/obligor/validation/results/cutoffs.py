"""What approving from each score would have meant."""

from obligor.validation.results.part import Count, Measure, Part


class CutoffOutcome(Part):
    """One cut-off's result on one sample. Those who are referred count as declined."""

    approved: Count
    """The sum of the weights of those approved."""
    approval_rate: Measure
    """The share of all applicants who are approved."""
    bad_approved: Measure
    """The share of all applicants who are approved and default."""
    good_declined: Measure
    """The share of all applicants who are declined and would have repaid."""
    accuracy: Measure
    """The share of all applicants with neither error."""
    default_rate: Measure
    """The share of the approved who default."""
    default_rate_fall: Measure
    """The share by which that rate is below the rate when everyone is approved."""
    cost: Measure
    """The cost of both errors for each applicant, at `loss` and `margin` or as earned."""
    profit: Measure = None
    """What the approved earned, for each applicant. Absent without a `profit` column."""


class CutoffRow(CutoffOutcome):
    """A cut-off, with its result on the rows on which it was found."""

    score: float
    """The score from which to approve."""
    pd: Measure
    """The highest PD that is approved."""
    test: CutoffOutcome | None
    """The cut-off's result on the test rows, if it was found on training rows."""


class CutoffChoice(CutoffRow):
    """The best cut-off by one method."""

    method: str
    """`fewest_bad`, `fewest_good`, `accuracy` or `cost`."""
    chosen: bool
    """Whether the policy's cut-off was set by this method."""


class CutoffTable(Part):
    """Cut-offs found on the training rows, or on the test rows of a model made elsewhere."""

    loss: float
    """The cost of approving a default."""
    margin: float
    """The cost of declining a good case."""
    approval_rates: tuple[float, float]
    """The approval rates between which `fewest_bad` and `fewest_good` were sought."""
    table: list[CutoffRow]
    """Cut-offs at about every 5% of approvals."""
    choices: list[CutoffChoice]
    """The cut-off that each method would choose."""
    after_rules: bool = False
    """Whether it allows for rules and referrals for blanks, as tables since release 0.3.0 do."""
    is_earned: bool = False
    """Whether costs come from what each loan earned, and not from a flat `loss` and `margin`."""
