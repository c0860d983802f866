"""The sums over the log from which figures are worked out. It imports nothing heavy."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

if TYPE_CHECKING:
    from obligor.stats.arrays import Floats

Key = TypeVar("Key", bound=Hashable)


class VolumeCell(NamedTuple):
    version: int
    month: datetime
    segment: str | None
    matured: bool
    # The final decision, or `refer` until there is one.
    decision: str
    reviewed: bool
    band: int
    rows: int
    score_sum: float
    pd_sum: float | None


class OutcomeCell(NamedTuple):
    version: int
    month: datetime
    segment: str | None
    matured: bool
    grade: str | None
    defaulted: bool
    has_pd: bool
    model_approved: bool
    # PDs or, where the model gives none, scores negated.
    risks: "Floats"


class LoanCell(NamedTuple):
    """Loans that were made, whatever their age, and whether or not they have an outcome."""

    version: int
    month: datetime
    segment: str | None
    matured: bool
    grade: str | None
    # The month in which they were opened.
    cohort: datetime
    # Younger than the horizon, even where the question counts them as matured.
    is_young: bool
    # None if no outcome is reported.
    defaulted: bool | None
    rows: int
    # The defaults that were expected by now. None if the model gives no PD.
    expected: float | None
    # For the vintages, in months on book. A default after the horizon has its month too.
    age: float = 0.0
    default_month: float | None = None
    pd_sum: float | None = None


class UntakenCell(NamedTuple):
    """Approvals that led to no loan."""

    version: int
    month: datetime
    segment: str | None
    matured: bool
    rows: int


Cell = VolumeCell | OutcomeCell | LoanCell | UntakenCell


@dataclass
class Cells:
    volumes: list[VolumeCell] = field(default_factory=list)
    outcomes: list[OutcomeCell] = field(default_factory=list)
    untaken: list[UntakenCell] = field(default_factory=list)
    loans: list[LoanCell] = field(default_factory=list)

    def split(self, key: Callable[[Cell], Key]) -> dict[Key, "Cells"]:
        parts: dict[Key, Cells] = defaultdict(Cells)
        for volume in self.volumes:
            parts[key(volume)].volumes.append(volume)
        for outcome in self.outcomes:
            parts[key(outcome)].outcomes.append(outcome)
        for untaken in self.untaken:
            parts[key(untaken)].untaken.append(untaken)
        for loan in self.loans:
            parts[key(loan)].loans.append(loan)
        return parts

    @property
    def decisions(self) -> int:
        return rows_in(self.volumes)


class Counted(Protocol):
    @property
    def rows(self) -> int: ...


def rows_in(cells: Iterable[Counted]) -> int:
    return sum(cell.rows for cell in cells)
