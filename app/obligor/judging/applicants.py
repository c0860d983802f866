"""The applicants on whom versions are tried: rows of a dataset, or requests from the log."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal, NamedTuple, Self
from uuid import UUID

import orjson

from obligor.model.column_names import columns_named
from obligor.model.document import Document
from obligor.model.respelling import other_spellings, respelt

Source = Literal["log", "test_rows", "training_rows", "dataset"]

FEWEST = 100


class Case(NamedTuple):
    applicant: dict[str, Any]
    # None where no outcome is known, as for the declined.
    defaulted: bool | None = None
    weight: float = 1.0
    decision_id: UUID | None = None
    # The chance of default that training inferred for a declined applicant.
    inferred: float | None = None
    # For a young loan, the share of the horizon's defaults that could have shown by its age, and
    # its chance of one that is still to come.
    seen: float = 1.0
    pending: float = 0.0
    # What the loan earned, if its dataset said.
    profit: float | None = None

    @property
    def bad(self) -> float | None:
        """How much of a default it counts as, by a real or an inferred outcome."""
        return self.inferred if self.defaulted is None else self.defaulted + self.pending


@dataclass(frozen=True)
class Applicants:
    source: Source
    cases: Sequence[Case]
    # For rows of a dataset: the version whose training kept them, and its model if that is another.
    version: int | None = None
    model: str | None = None
    # What is worked out for them is remembered under this. In the log, each is known by their id.
    key: Hashable = None

    @cached_property
    def is_large_enough(self) -> bool:
        """In the log they must differ, since one example sent over and over tells little."""
        if self.source == "log":
            return len({orjson.dumps(case.applicant) for case in self.cases}) >= FEWEST
        return len(self.cases) >= FEWEST

    @cached_property
    def filled_fields(self) -> set[str]:
        """Those for which anyone has a value."""
        given = (case.applicant.items() for case in self.cases)
        return {name for fields in given for name, value in fields if value not in (None, "")}

    def among(self, chosen: Iterable[bool]) -> Self:
        return replace(self, cases=list(compress(self.cases, chosen)), key=None)

    def as_sent_to(self, document: Document) -> list[dict[str, Any]]:
        """A request is read as a score would read it. A dataset's columns are found by name."""
        if self.source == "log" or not self.cases:
            return as_read_by(document, [case.applicant for case in self.cases])
        header = self.cases[0].applicant.keys()
        found = {field.name: columns_named(field.name, header) for field in document.all_inputs}
        columns = {name: alike[0] for name, alike in found.items() if len(alike) == 1}
        return [{name: case.applicant[at] for name, at in columns.items()} for case in self.cases]


def as_read_by(document: Document, logged: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Logged applicants, with each field under the name by which this version would read it."""
    spellings = other_spellings(document, set().union(*logged))
    if not spellings:
        return list(logged)
    return [
        {name: value for name, value in respelt(each, spellings).items() if name not in spellings}
        for each in logged
    ]
