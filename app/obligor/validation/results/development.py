"""A validated model's new rows, against those of its development."""

from obligor.validation.results.part import Measure, Part
from obligor.validation.results.stability import Shifts


class AgainstDevelopment(Part):
    """How the rows of a validation differ from those on which the model was developed."""

    auc: Measure
    """The AUC of development's test rows that score as these do. Null if none were held out."""
    auc_std_error: Measure
    """Its standard error."""
    p_value: Measure
    """Small when the AUC has fallen by more than chance."""
    shifts: Shifts | None
    """The score and each input, against the training rows."""
