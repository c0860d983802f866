"""The model against a black box, and against the version that was live."""

from dataclasses import dataclass
from typing import Literal

from obligor.validation.results.part import Measure, Part

Ranks = Literal["better", "worse"]
SIGNIFICANCE = 0.05


class BlackBoxBenchmark(Part):
    """A black box that was fitted to the training rows, against the model on the test rows."""

    method: str
    """The kind of black box, which is `gradient_boosting`."""
    inputs: int
    """How many inputs it could use."""
    trees: int
    """How many trees it grew."""
    train_rows: int
    """How many rows it was fitted to."""
    test_rows: int
    """How many rows both were tested on."""
    auc: float
    """The black box's AUC."""
    model_auc: float
    """The model's AUC on the same rows."""
    gain: float
    """The black box's AUC less the model's."""
    std_error: float
    """The standard error of the gain."""
    p_value: float
    """Of DeLong's paired test. It is small when the gain is more than chance."""


@dataclass(frozen=True, slots=True)
class AucGap:
    """A version's AUC beside the live one's, however the two came to be compared."""

    rows: int
    auc: float
    live_auc: float
    difference: float
    p_value: float

    @property
    def ranks(self) -> Ranks | None:
        """None if the difference is within chance."""
        if self.p_value >= SIGNIFICANCE:
            return None
        return "better" if self.difference > 0 else "worse"


class FilledIn(Part):
    """The two versions on everyone, with the declined taken to default at the champion's PD.

    This flatters the champion, as outcomes of the approved alone flatter the challenger.
    """

    inferred: int
    """How many applicants were filled in."""
    auc: float
    """The challenger's AUC."""
    live_auc: float
    """The champion's AUC."""
    difference: float
    """The challenger's AUC less the champion's."""
    p_value: float
    """Small when the difference is more than chance, if the champion's PDs are right."""

    @property
    def gap(self) -> AucGap:
        return AucGap(self.inferred, self.auc, self.live_auc, self.difference, self.p_value)


class Swaps(Part):
    """Held-out applicants whom only one of two versions approves, as shares of them all."""

    swapped_in: float
    """Approved by this version alone."""
    swapped_in_unknown: float
    """Those of them who were not lent to, so that nothing is known of how they repay."""
    swapped_out: float
    """Approved by the live version alone."""


class RankingComparison(Part):
    """How a version ranks some rows beside another, which is usually the live one."""

    comparable: bool
    """Whether the two could be compared. If not, every figure is null."""
    reason: str | None = None
    """Why they could not be compared."""
    rows: int | None = None
    """How many rows both scored."""
    defaults: int | None = None
    """How many of those rows defaulted."""
    auc: Measure = None
    """This version's AUC."""
    live_auc: Measure = None
    """The live version's AUC."""
    difference: Measure = None
    """This version's AUC less the live version's."""
    std_error: Measure = None
    """The standard error of the difference."""
    p_value: Measure = None
    """Of DeLong's paired test. It is small when the difference is more than chance."""
    filled_in: FilledIn | None = None
    """The second view, if the data holds declined applicants."""
    verdict: Ranks | None = None
    """How this version ranks. Null if within chance, or if selection could explain the gap."""

    @property
    def ranks(self) -> Ranks | None:
        """The verdict, which release 0.1.0 did not store."""
        if "verdict" in self.model_fields_set or self.gap is None:
            return self.verdict
        return self.gap.ranks

    @property
    def gap(self) -> AucGap | None:
        """None if the two could not be compared."""
        if not self.comparable or self.rows is None or self.p_value is None:
            return None
        if self.auc is None or self.live_auc is None or self.difference is None:
            return None
        return AucGap(self.rows, self.auc, self.live_auc, self.difference, self.p_value)


class LiveComparison(RankingComparison):
    """This version against the live one, on rows that neither was trained on."""

    live_version: int
    """The version that was live when this one was trained."""
    swaps: Swaps | None = None
    """Who would be decided differently."""
