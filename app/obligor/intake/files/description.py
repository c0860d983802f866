"""What is told about a dataset and kept beside its cells. Free of heavy imports."""

from pydantic import BaseModel, Field

from obligor.intake.files.options import ColumnType, DecimalMark

Value = bool | int | float | str

# A value from the decision log is kept or shown by name only if this many rows hold it.
FEWEST_TO_NAME = 5


class ColumnSummary(BaseModel):
    name: str
    type: ColumnType
    missing: int = Field(description="The number of rows with no value.")
    problem: str | None = Field(None, description="What must be settled before it is used.")


class CommonValue(BaseModel):
    value: Value
    count: int


class ColumnProfile(ColumnSummary):
    minimum: Value | None = None
    maximum: Value | None = None
    mean: float | None = None
    distinct: int | None = Field(description="Null if there are too many values to count.")
    commonest: list[CommonValue] = Field(
        description="Counts are at least these, if not `distinct`."
    )


class Declared(BaseModel):
    """What a SAS, SPSS or Stata file says about a column."""

    label: str | None = None
    # By the code's category key.
    value_labels: dict[str, str] = {}
    # Already blank in the cells, but a request may still hold one.
    missing_codes: list[str] = []


class Layout(BaseModel):
    """What stored cells need in order to be read as the file itself would be."""

    names: list[str]
    chunks: int
    notes: dict[str, str]
    usual_decimal: DecimalMark | None
    true_numbers: list[str]
    totals: dict[str, str] = {}
    has_types: bool
    declared: dict[str, Declared] = {}


class Description(BaseModel):
    sha256: str
    rows: int
    notes: list[str]
    columns: list[ColumnProfile]
    layout: Layout
