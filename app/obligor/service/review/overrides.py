"""What reviewers decided against or beside the model, and how those loans turned out."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.service import registry
from obligor.service.periods import OutcomePeriod
from obligor.store import overrides

Direction = Literal["up", "down", "referral_approved", "referral_declined", "upheld"]

# By the model's decision and the reviewer's.
_DIRECTIONS: dict[tuple[str, str], Direction] = {
    ("decline", "approve"): "up",
    ("approve", "decline"): "down",
    ("refer", "approve"): "referral_approved",
    ("refer", "decline"): "referral_declined",
}
_ORDER = [*_DIRECTIONS.values(), "upheld"]


class ReviewTally(BaseModel):
    direction: Direction = Field(
        description="`up` approves what the model declined, and `down` declines what it approved."
    )
    name: str | None = Field(description="The reviewer, or the reason's code.")
    key_name: str | None = Field(
        None,
        description="For a reviewer, the key that recorded these reviews. Where `name` differs, "
        "it is only that key's word.",
    )
    reviews: int
    outcomes: int = Field(description="The approvals among them that have a matured outcome.")
    defaults: int
    default_rate: float | None
    expected_default_rate: float | None = Field(description="The mean PD of the same loans.")


class Overrides(BaseModel):
    totals: list[ReviewTally]
    by_reviewer: list[ReviewTally]
    by_reason: list[ReviewTally]


def summary(
    connection: Connection, name: str, period: OutcomePeriod, overrides_only: bool = False
) -> Overrides:
    """Each decision counts once, under its latest review."""
    registry.model(connection, name)
    rows = overrides.tallies(connection, period.window(connection, name), overrides_only)
    return Overrides(
        totals=_grouped(rows, lambda _: (None, None)),
        by_reviewer=_grouped(rows, lambda row: (row.reviewer, row.key_name)),
        by_reason=_grouped(rows, lambda row: (row.reason_code, None)),
    )


def _grouped(
    rows: Sequence[Row[Any]], names_of: Callable[[Row[Any]], tuple[str | None, str | None]]
) -> list[ReviewTally]:
    groups = defaultdict(list)
    for row in rows:
        direction = _DIRECTIONS.get((row.model_decision, row.decision), "upheld")
        groups[direction, names_of(row)].append(row)
    tallies = [_tally(direction, *names, group) for (direction, names), group in groups.items()]
    return sorted(
        tallies,
        key=lambda t: (_ORDER.index(t.direction), -t.reviews, t.name or "", t.key_name or ""),
    )


def _tally(
    direction: Direction, name: str | None, key_name: str | None, rows: list[Row[Any]]
) -> ReviewTally:
    reviews, outcomes, defaults, with_pd, expected = (
        sum(getattr(row, column) for row in rows)
        for column in ("reviews", "outcomes", "defaults", "with_pd", "expected")
    )
    return ReviewTally(
        direction=direction,
        name=name,
        key_name=key_name,
        reviews=reviews,
        outcomes=outcomes,
        defaults=defaults,
        default_rate=defaults / outcomes if outcomes else None,
        expected_default_rate=expected / outcomes if outcomes and with_pd == outcomes else None,
    )
