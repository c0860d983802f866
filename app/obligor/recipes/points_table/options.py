"""What a points table does not say about itself."""

from typing import Literal

from pydantic import Field

from obligor.intake.files.options import DecimalMark
from obligor.model.parsing import Name, Number, Strict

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
    input_column: Name | None = Field(None, description="The heading of the inputs' names.")
    band_column: Name | None = Field(None, description="The heading of the bands.")
    points_column: Name | None = Field(None, description="The heading of the points.")
    special: str | None = Field(
        None,
        pattern=r"^ *-?\d{1,15}(\.\d+)?( *, *-?\d{1,15}(\.\d+)?){0,49} *$",
        description="The codes that optbinning's row Special stands for, as in -9,-8.",
    )
    title: str | None = Field(None, max_length=200, description="A readable name.")

    def columns(self) -> dict[str, str]:
        named = {"input": self.input_column, "band": self.band_column, "points": self.points_column}
        return {key: name for key, name in named.items() if name}

    def codes(self) -> list[float]:
        return [float(code) for code in self.special.split(",")] if self.special else []
