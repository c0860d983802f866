"""What a points table does not say about itself."""

from typing import Literal

from pydantic import Field

from obligor.intake.files.options import DecimalMark
from obligor.model.parsing import Number, Strict

Edges = Literal["lower", "upper"]
# The code of the notes that say how a table was read.
READING = "card_reading"
# The code of the warning that a workbook was changed where nothing is read back.
NOT_READ = "edit_not_read"


class CardOptions(Strict):
    approve_from: Number | None = Field(
        None, description="The lowest score that is approved. Only Obligor's workbook needs none."
    )
    decline_below: Number | None = Field(
        None, description="Scores from here up to `approve_from` are referred. By default, none."
    )
    more_points: Literal["safer", "riskier"] = Field(
        "safer",
        description="With `riskier`, every sign is reversed. Give the thresholds in the table's "
        "own points: the most that is approved, and the most that is not declined.",
    )
    edges: Edges | None = Field(
        None,
        description="The end of a band that holds an edge which is written twice, as in 25-35 and "
        "35-45: `lower` puts 35 in 35-45.",
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark, where numbers such as 1,500 leave it open."
    )
    sheet: str | None = Field(None, description="A workbook's sheet, by name or number from 1.")
    title: str | None = Field(None, max_length=200, description="A readable name.")
