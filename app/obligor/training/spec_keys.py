"""What each key of a training spec is about, marked once on its field like this:

    weight: Annotated[Name | None, Mark.FILE, Columns()] = None

A key with no mark is a setting of the card, which a retraining inherits as it is.
"""

from collections.abc import Iterator
from enum import Enum, auto

from pydantic import BaseModel


class Mark(Enum):
    # Says which rows of a file count, what they stand for, or how they turned out. It does not
    # hold for a dataset from the log.
    FILE = auto()
    # Says which rows are held out.
    SPLIT = auto()
    # Changes the values that a row has.
    VALUES = auto()
    # One of the lender's choices, which outlast any one card. See `model.choices`.
    CHOICE = auto()
    # Belongs to one request, and is never inherited.
    ONCE = auto()
    # Shapes or words the terms, so a recipe that starts from a finished model refuses it.
    TERMS = auto()
    # Is first read after the sample is drawn, so changing it leaves the sample as it was.
    AFTER_SAMPLING = auto()
    # Says something of each column that it lists, which is idle where the column is absent.
    PER_COLUMN = auto()


class Columns:
    """Marks a key whose text, items or own keys are column names, or else whose `parts` are."""

    def __init__(self, *parts: str, or_made: bool = False) -> None:
        self.parts = parts
        # Whether it may also name the values that a recipe makes.
        self.or_made = or_made


def keys_marked(spec: type[BaseModel], *marks: Mark) -> list[str]:
    """The keys that have any of the marks."""
    fields = spec.model_fields.items()
    return [key for key, field in fields if any(mark in field.metadata for mark in marks)]


def column_keys(spec: type[BaseModel]) -> Iterator[tuple[list[str], Columns]]:
    """The path of each place that holds column names, with its mark."""
    for key, field in spec.model_fields.items():
        for mark in field.metadata:
            if isinstance(mark, Columns):
                yield from (([key, *filter(None, [part])], mark) for part in mark.parts or [""])
