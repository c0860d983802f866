"""What a surveillance run is asked to do."""

from typing import Any

from pydantic import Field, StrictInt

from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions
from obligor.intake.panel.layout import PanelLayout
from obligor.model.document import Document
from obligor.model.parsing import Name, Strict, parse

VINTAGE = "vintage"
INSTITUTION = "institution"


class SurveillanceOptions(Strict):
    by: list[Name] | None = Field(
        None,
        max_length=10,
        description="Columns to break the book down by. `vintage` is the year of opening. "
        "By default `institution`, where there is such a column, and `vintage`.",
    )
    month: StrictInt | str | None = Field(None, description="By default the panel's last month.")
    months: int = Field(13, ge=1, le=120, description="How many months to score, up to `month`.")
    compare_months: int = Field(12, ge=1, le=120, description="How far back the baseline lies.")
    own_pd: Name | None = Field(None, description="A column with the lender's own PD, 0 to 1.")
    exposure: Name | None = Field(None, description="A column with the amount outstanding.")
    min_rise: float = Field(
        0.2, ge=0, le=100, description="The least relative rise, or gap, that is flagged."
    )
    level: float = Field(
        0.01, gt=0, lt=1, description="The chance of any false flag of one kind in a breakdown."
    )
    panel: dict[str, Any] = Field(
        default_factory=dict,
        description="Keys of the training spec's `panel` that differ for this file.",
    )
    read: ReadOptions = Field(
        ReadOptions(),
        exclude_if=lambda read: read == ReadOptions(),
        description="Settles ambiguous numbers and dates.",
    )


def book_layout(document: Document, options: SurveillanceOptions) -> PanelLayout:
    """The layout that the model was trained on, with the options' changes."""
    trained = dict((document.training and document.training.layout("panel")) or {})
    if document.link is None:
        raise InvalidInputError("Surveillance needs PDs, and this points table is not calibrated.")
    if not trained and not options.panel:
        raise InvalidInputError.at(
            "/panel",
            "This model was not trained on a panel, so say how the book is laid out: "
            '"panel": {"account": ..., "month": ..., "arrears": ...}.',
        )
    if options.panel.keys() & {"arrears", "days_past_due"}:
        other = "arrears" if "days_past_due" in options.panel else "days_past_due"
        if trained.pop(other, None):
            trained.pop("arrears_codes", None)
    try:
        return parse(PanelLayout, trained | options.panel)
    except InvalidInputError as error:
        raise error.under("/panel") from None
