"""What a report is made of. All text here is plain, and is escaped by the template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from obligor.model.document import Document
from obligor.validation.results.part import SampleName
from obligor.validation.results.samples import SampleFigures
from obligor.validation.results.validation import Validation

Tone = Literal["", "good", "warn", "bad", "muted", "strong"]
SAMPLE_NAMES: dict[SampleName, str] = {"train": "Training", "test": "Test"}


@dataclass(frozen=True)
class Subject:
    """The model that is reported on. `validation` is empty for one that has none."""

    document: Document
    validation: Validation

    @property
    def samples(self) -> dict[SampleName, SampleFigures]:
        return self.validation.samples.by_name()

    @property
    def judged(self) -> SampleFigures | None:
        """The sample that says most about new applicants."""
        return self.validation.samples.judged

    @property
    def judged_on(self) -> SampleName:
        return "test" if self.validation.samples.test else "train"

    @property
    def judged_rows(self) -> str:
        return rows_of(self.judged_on)

    @property
    def origin(self) -> str | None:
        return origin_of(self.validation)


def origin_of(validation: Validation) -> str | None:
    """The version that was measured, if not this one. Its policy may have been another."""
    is_carried = validation.carried_from and not validation.edit
    return f"version {validation.carried_from}" if is_carried else None


def rows_of(sample: SampleName) -> str:
    return f"the {SAMPLE_NAMES[sample].lower()} rows"


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = ""
    # A bar beside the text, from −1 to 1 of the room that there is; above 0 is in favour.
    bar: float | None = None


@dataclass(frozen=True)
class Row:
    cells: Sequence[str | Cell]
    chosen: bool = False


@dataclass(frozen=True)
class RowGroup:
    """Rows that are kept on one printed page, under their own heading."""

    rows: Sequence[Row]
    heading: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    columns: Sequence[str]
    groups: Sequence[RowGroup]
    note: str = ""
    # The columns that hold words; the others hold figures.
    text_columns: Sequence[int] = (0,)
    # Whether the last column's cells have bars.
    barred: bool = False
    # If given, the table is folded away under these words.
    folded_under: str = ""


def table(
    columns: Sequence[str],
    rows: Sequence[Row | Sequence[str | Cell]],
    note: str = "",
    text_columns: Sequence[int] = (0,),
) -> Table:
    whole = [row if isinstance(row, Row) else Row(row) for row in rows]
    return Table(columns, [RowGroup(whole)], note, text_columns)


@dataclass(frozen=True)
class Prose:
    kind: ClassVar[str] = "prose"
    text: str


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Facts:
    """Names and values. One whose value is empty is left out."""

    kind: ClassVar[str] = "facts"
    facts: Mapping[str, str | None]
    # If given, they are folded away under these words.
    folded_under: str = ""


@dataclass(frozen=True)
class Figure:
    title: str
    # From `validation.charts`, which has escaped its text.
    svg: str
    caption: str = ""


@dataclass(frozen=True)
class Figures:
    kind: ClassVar[str] = "figures"
    figures: Sequence[Figure]
    across: Literal[1, 2, 3] = 1


Block = Table | Prose | Heading | Facts | Figures


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
