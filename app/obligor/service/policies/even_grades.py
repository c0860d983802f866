"""Grades that each hold as many applicants, for a book that the usual ones divide badly."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from obligor.judging.decided import Decided
from obligor.model.cutoffs import Ladder

# A grade is crowded if it holds this many times its even share.
_CROWDED = 2.5
_HARDLY_ANY = 0.005
_FEWEST_GRADES = 3


class EvenGrades(NamedTuple):
    # The lowest score of each grade but the last.
    edges: list[float]
    shares: list[float]


def unevenness(shares: Mapping[str, float]) -> str | None:
    """What is amiss with how the grades divide a sample, in words. `shares` has every grade."""
    if len(shares) < _FEWEST_GRADES:
        return None
    fullest, emptiest = (end(shares, key=shares.__getitem__) for end in (max, min))
    faults = []
    if shares[emptiest] < _HARDLY_ANY:
        faults.append(f"grade {emptiest} holds {'almost ' if shares[emptiest] else ''}nobody")
    if shares[fullest] > _CROWDED / len(shares):
        faults.append(f"grade {fullest} holds {shares[fullest]:.0%}")
    return " and ".join(faults) or None


def even_grades(decided: Decided, count: int) -> EvenGrades:
    """Equal scores are never split, so there may be fewer than `count` grades."""
    scores: Sequence[float] = [each.score for each in decided.decision_inputs]
    ladder = Ladder(scores, -math.inf)
    masses = ladder.sums(decided.weights)
    found = {ladder.round_cutoff(at / count, masses) for at in range(1, count)}
    by_step = {ladder.step(edge): edge for edge in sorted(found)}
    steps = sorted(by_step.keys() - {0, len(masses) - 1})
    above = [0.0, *(masses[step] for step in steps), masses[-1]]
    shares = [(more - less) / masses[-1] for less, more in pairwise(above)]
    return EvenGrades([by_step[step] for step in steps], shares)
