"""Tables that grow without script: each time a form is posted, it comes back with spare rows.

A row keeps its number for as long as the form is open, so row 3 is always the stored policy's
third. That is how it keeps whatever it has no cell for.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import TypeVar

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.errors import Fault

T = TypeVar("T")
_NUMBERED = re.compile(r"/([0-9]{1,6})(?=/)")


@dataclass(frozen=True)
class Row:
    # Each cell's name is this and one more part, which is its key.
    place: str
    title: str
    cells: list[Field]
    stored: Json = field(default_factory=dict)
    # What the cells hold at first, by key.
    shown: Json = field(default_factory=dict)
    # Stands in for cells, where they could not hold what is stored.
    words: str = ""
    # The parts of its condition.
    parts: list["Row"] = field(default_factory=list)

    @property
    def by_key(self) -> dict[str, Field]:
        return {each.path[-1]: each for each in self.cells}

    def with_parts(self) -> list["Row"]:
        return [self, *self.parts]

    def texts(self) -> dict[str, list[str]]:
        given = (each for key, each in self.by_key.items() if key in self.shown)
        return {each.name: each.show(self.shown[each.path[-1]]) or [] for each in given}

    def typed(self, form: Json) -> Json:
        """Its cells that are not blank. A text that was left alone comes back as it was shown."""
        for part in self.place.split("/"):
            form = form.get(part, {})
        typed = {key: form[key] for key in self.by_key if key in form}
        for key, text in self.shown.items():
            # A text box loses line breaks, and the spaces at its ends.
            if isinstance(text, str) and re.sub("[\r\n]", "", text).strip() == typed.get(key):
                typed[key] = text
        return typed

    def is_used(self, form: Json) -> bool:
        typed = self.typed(form)
        if typed.get("remove"):
            return False
        has_parts = any(part.is_used(form) for part in self.parts)
        return bool(self.words or has_parts or typed.keys() - {"order", "join", "decision"})

    def edited(self, form: Json) -> Json:
        """What is stored, with the cells' keys as they were typed."""
        kept = {key: value for key, value in self.stored.items() if key not in self.by_key}
        return kept | self.typed(form)


class Posted:
    """What a form was sent with, by which its rows and choices are laid out before it is read."""

    def __init__(self, sent: Iterable[tuple[str, str]] = ()) -> None:
        self.texts = {key: text.strip() for key, text in sent if text.strip()}
        self._filled: dict[str, set[int]] = defaultdict(set)
        for key in self.texts:
            for number in _NUMBERED.finditer(key):
                self._filled[key[: number.start()]].add(int(number[1]))

    def rows(
        self, table: str, stored: Sequence[T], spare: int = 1, least: int = 0
    ) -> Iterator[tuple[int, T | None]]:
        """The number of each row to show, with what is stored there."""
        taken = {*range(len(stored)), *self._filled.get(table, ())}
        free = islice((at for at in count() if at not in taken), max(spare, least - len(taken)))
        for at in sorted({*taken, *free}):
            yield at, stored[at] if at < len(stored) else None


class Places:
    """Where each part of a policy was typed. Blank rows are left out, so positions differ."""

    def __init__(self) -> None:
        self._cells: dict[str, str] = {}
        # The row of the form for each row of the policy, by JSON pointer.
        self.rows: dict[str, str] = {}

    def add_row(self, pointer: str, row: Row) -> None:
        self.rows[pointer] = row.place
        self.add(pointer, row.cells[0].name)
        for key, cell in row.by_key.items():
            self.add(f"{pointer}/{key}", cell.name)

    def add(self, pointer: str, cell: str) -> None:
        self._cells[pointer] = cell

    def in_form(self, fault: Fault) -> Fault:
        at = fault.pointer
        while at and at not in self._cells:
            at = at.rpartition("/")[0]
        detail = fault.detail.replace("This key is required", "Fill this in")
        detail = detail.replace("under the policy's `inputs`", "among the policy's own fields")
        return Fault(f"/{self._cells[at]}" if at else fault.pointer, detail)


def remover(place: str, title: str, stored: object) -> list[Field]:
    return [Field(f"{place}/remove", f"Remove {title}", "checkbox")] if stored else []


def used_rows(rows: Sequence[Row], form: Json) -> list[Row]:
    """In the order asked for. A row that is given another's number goes past that one."""

    def rank(row: Row) -> tuple[float, float]:
        was = int(row.place.rpartition("/")[2]) + 1
        asked = row.typed(form).get("order", was)
        return asked, asked - was

    return sorted((row for row in rows if row.is_used(form)), key=rank)
