"""Building a table of bands from its edges and what lies between them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from obligor.model.effects import Band, Bands, NestedEffect

# What a row of a table holds.
Outcome = float | NestedEffect


class Edge(NamedTuple):
    at: float
    # Whether the number on the edge belongs to the band above it.
    in_upper_band: bool


def holding(outcome: Outcome) -> dict[str, Any]:
    return {"value" if isinstance(outcome, float) else "then": outcome}


def split(name: str, edges: Sequence[Edge], outcomes: Sequence[Outcome], **gaps: Any) -> Bands:
    """Bands with these outcomes, of which equal neighbours are joined."""
    rows = [holding(outcomes[0])]
    for edge, before, outcome in zip(edges, outcomes, outcomes[1:], strict=False):
        if outcome != before:
            rows[-1]["below" if edge.in_upper_band else "through"] = edge.at
            rows.append({"from_" if edge.in_upper_band else "above": edge.at, **holding(outcome)})
    return Bands(input=name, bands=[Band(**row) for row in rows], otherwise=0.0, **gaps)
