"""What it costs that a blank earns no bonus and cannot hide a decline."""

from obligor.validation.results.part import Measure, Part, SampleName


class BlankCost(Part):
    """One field, on the sample that the model is judged by."""

    input: str
    """The field's name."""
    when_missing: str | None
    """The limit under which its blank was fitted. Null if it is required, or had no limit."""
    blank_share: Measure
    """The share of applicants who left it blank."""
    default_rate_blank: Measure
    """The default rate of the applicants who left the input blank."""
    default_rate_given: Measure
    """The default rate of the applicants who gave a value."""
    auc_cost: Measure
    """What the AUC would gain if its blank had no limit. Only the blanks' effects are refitted."""
    referred_share: Measure
    """The share of would-be approvals that are referred with this field among those named."""


class BlankCosts(Part):
    """A would-be approval is one that the score and the knock-out rules alone would give."""

    sample: SampleName
    """The rows that were counted."""
    auc_cost: Measure
    """What the AUC would gain if no blank had a limit. Only the blanks' effects are refitted."""
    referred_share: Measure
    """The share of would-be approvals that are referred for a blank, unseen or wild value."""
    referred_default_rate: Measure
    """The share of those referred who defaulted."""
    inputs: list[BlankCost]
    """The fields that had blanks or caused referrals, with the most referrals first."""
