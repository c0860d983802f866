"""How the model treats the groups of each protected column."""

from obligor.validation.results.part import Measure, Part, SampleName


class ProtectedGroup(Part):
    """One group of a protected column. Its rates are weighted, and its counts are not."""

    group: str
    """The category, or the band of a number."""
    rows: int
    """How many rows are in it."""
    defaults: int
    """How many of those rows defaulted."""
    approval_rate: float
    """The share that the policy approves."""
    good_approval_rate: Measure
    """The share approved among those who went on to repay."""
    auc: Measure
    """The AUC within the group."""
    auc_std_error: Measure
    """The standard error of that AUC."""
    mean_pd: Measure
    """The share that the model expected to default."""
    default_rate: Measure
    """The share that did. Null if every one of them was declined."""
    declined: int = 0
    """How many of its rows have no real outcome. They count in `approval_rate` and its ratio."""
    effective_rows: Measure = None
    """Where rows stand for others, the size of a plain sample that would be as good evidence."""
    approval_ratio: Measure
    """The group's approval rate over that of the reference group."""


class ProxyInput(Part):
    """How well an input alone tells one group from the rest."""

    input: str
    """The input's name."""
    group: str
    """The group that it predicts best."""
    auc: float
    """The AUC of that prediction, on rows that it was not learnt from."""
    auc_std_error: float
    """The standard error of that AUC."""


class FairnessTable(Part):
    """The groups of one protected column."""

    column: str
    """The protected column."""
    sample: SampleName
    """The rows on which the groups were compared."""
    reference: str | None
    """The most approved group. Null if no group is large enough to compare with."""
    groups: list[ProtectedGroup]
    """Each group's figures."""
    proxies: list[ProxyInput]
    """The inputs that best predict the column, five at most."""
