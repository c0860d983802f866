"""The two arms of a split, side by side.

Chance chose who went to which version, so they are compared directly, with no allowance for
selection. Where the share changed over time, the champion's arm is weighted to the same mix of
periods as the challenger's.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field


class ArmCell(NamedTuple):
    """Decisions that are alike in all of these."""

    in_challenger_arm: bool
    # The challenger's share when they were made.
    share: float
    approved: bool
    # By the version that did not decide. None once erased.
    approved_by_other: bool | None
    # A loan was made and has matured, so an outcome is owed.
    is_due: bool
    defaulted: bool | None
    rows: int
    pd_rows: int
    pd_sum: float | None

    @property
    def weight(self) -> float:
        return 1.0 if self.in_challenger_arm else self.share / (1 - self.share)


class Estimate(BaseModel):
    value: float
    lower: float = Field(description="Of the 95% interval.")
    upper: float


class ArmGroup(BaseModel):
    decisions: int
    outcomes: int
    defaults: int
    unreported: int = Field(description="Matured loans that have no outcome.")
    default_rate: float | None = Field(description="Among those with an outcome.")
    interval: tuple[float, float] | None = Field(description="Of that rate: Wilson's, at 95%.")
    mean_pd: float | None = Field(description="What their version expected of those same loans.")


class ArmFigures(ArmGroup):
    version: int
    approval_rate: float | None = Field(description="By the version, before any review.")


class Arms(BaseModel):
    share: float = Field(description="The challenger's latest.")
    champion: ArmFigures
    challenger: ArmFigures
    only_challenger: ArmGroup = Field(
        description="Approved in the challenger's arm, where the champion would not have."
    )
    only_champion: ArmGroup = Field(description="The reverse, in the champion's arm.")
    approval_difference: Estimate | None = Field(description="Challenger less champion.")
    default_difference: Estimate | None


# Of the normal distribution, for 95%.
_Z = 1.959963984540054


def compare_arms(cells: Iterable[ArmCell], champion: int, challenger: int, share: float) -> Arms:
    ours: list[ArmCell] = []
    theirs: list[ArmCell] = []
    for cell in cells:
        (theirs if cell.in_challenger_arm else ours).append(cell)

    def figures(arm: list[ArmCell], version: int) -> ArmFigures:
        approval = _approval_rate(arm)
        rate = approval.value if approval else None
        return ArmFigures(**dict(_group(arm)), version=version, approval_rate=rate)

    def alone(arm: list[ArmCell]) -> ArmGroup:
        return _group([cell for cell in arm if cell.approved and cell.approved_by_other is False])

    return Arms(
        share=share,
        champion=figures(ours, champion),
        challenger=figures(theirs, challenger),
        only_challenger=alone(theirs),
        only_champion=alone(ours),
        approval_difference=_difference(_approval_rate(theirs), _approval_rate(ours)),
        default_difference=_difference(_default_rate(theirs), _default_rate(ours)),
    )


def _group(cells: Sequence[ArmCell]) -> ArmGroup:
    known, rate = [cell for cell in cells if cell.defaulted is not None], _default_rate(cells)
    with_pd = sum(cell.weight * cell.pd_rows for cell in known)
    expected = sum(cell.weight * (cell.pd_sum or 0) for cell in known)
    return ArmGroup(
        decisions=sum(cell.rows for cell in cells),
        outcomes=sum(cell.rows for cell in known),
        defaults=sum(cell.rows for cell in known if cell.defaulted),
        unreported=sum(cell.rows for cell in cells if cell.is_due and cell.defaulted is None),
        default_rate=rate.value if rate else None,
        interval=(rate.lower, rate.upper) if rate else None,
        mean_pd=expected / with_pd if with_pd else None,
    )


def _approval_rate(cells: Sequence[ArmCell]) -> Estimate | None:
    return _rate(cells, lambda cell: cell.approved)


def _default_rate(cells: Sequence[ArmCell]) -> Estimate | None:
    return _rate([c for c in cells if c.defaulted is not None], lambda cell: bool(cell.defaulted))


def _rate(cells: Sequence[ArmCell], counts: Callable[[ArmCell], bool]) -> Estimate | None:
    """With Wilson's interval, on Kish's effective number of rows."""
    total = sum(cell.weight * cell.rows for cell in cells)
    if not total:
        return None
    rate = sum(cell.weight * cell.rows for cell in cells if counts(cell)) / total
    rows = total**2 / sum(cell.weight**2 * cell.rows for cell in cells)
    middle = (rows * rate + _Z**2 / 2) / (rows + _Z**2)
    half = _Z * math.sqrt(rows * rate * (1 - rate) + _Z**2 / 4) / (rows + _Z**2)
    lower, upper = middle - half if rate > 0 else 0.0, middle + half if rate < 1 else 1.0
    return Estimate(value=rate, lower=lower, upper=upper)


def _difference(first: Estimate | None, second: Estimate | None) -> Estimate | None:
    """With Newcombe's interval, which joins the two rates' own."""
    if first is None or second is None:
        return None
    gap = first.value - second.value
    return Estimate(
        value=gap,
        lower=gap - math.hypot(first.value - first.lower, second.upper - second.value),
        upper=gap + math.hypot(first.upper - first.value, second.value - second.lower),
    )
