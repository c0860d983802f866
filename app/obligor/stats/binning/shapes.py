"""The shape of an input's effect on the risk of default."""

from typing import Literal

import numpy as np
from scipy.optimize import isotonic_regression

from obligor.stats.arrays import Floats

Shape = Literal["auto", "rising", "falling", "peak", "valley", "free"]

# What a turn must gain over the best one-way shape: in deviance, and as a share of the input's.
TURN_DEVIANCE = 4.0
TURN_SHARE = 0.03


def step_signs(effects: Floats, information: Floats, shape: Shape) -> Floats:
    """For each step between bands, +1 if the shape lets it rise, -1 if fall, and 0 if either.

    The direction and the place of any turn are those of the nearest curve to `effects`, by
    isotonic regression weighted with each band's `information`.
    """
    last = len(effects) - 1
    if shape == "free" or last < 1:
        return np.zeros(max(last, 0))
    turns = {
        "rising": [(1, last)],
        "falling": [(-1, last)],
        "peak": [(1, turn) for turn in range(last + 1)],
        "valley": [(-1, turn) for turn in range(last + 1)],
    }
    weights = information + 1e-9
    spread = float(weights @ (effects - np.average(effects, weights=weights)) ** 2)
    toll = max(TURN_DEVIANCE, TURN_SHARE * spread) if shape == "auto" else 0.0

    def fitted(option: tuple[int, int]) -> Floats:
        sign, turn = option
        return _rise_then_fall(sign * effects, weights, turn)

    def cost(option: tuple[int, int]) -> float:
        misfit = float(weights @ (option[0] * effects - fitted(option)) ** 2)
        return misfit + (toll if 0 < option[1] < last else 0.0)

    sign, turn = best = min(turns.get(shape, turns["peak"] + turns["valley"]), key=cost)
    if 0 < turn < last:
        turn = int(np.argmax(fitted(best)))
    return np.where(np.arange(last) < turn, sign, -sign).astype(np.float64)


def shape_of(effects: Floats) -> Shape | None:
    """The shape that these bands have, or None if they are level."""
    rises = np.sign(np.diff(effects))
    rises = rises[rises != 0]
    if not len(rises):
        return None
    turns = np.count_nonzero(np.diff(rises))
    if turns > 1:
        return "free"
    if turns:
        return "peak" if rises[0] > 0 else "valley"
    return "rising" if rises[0] > 0 else "falling"


def _rise_then_fall(effects: Floats, weights: Floats, turn: int) -> Floats:
    """The nearest curve that rises as far as band `turn` and falls over the bands after it."""
    split = turn + 1 if turn else 0
    parts = ((slice(0, split), True), (slice(split, None), False))
    return np.concatenate(
        [
            isotonic_regression(effects[part], weights=weights[part], increasing=rising).x
            for part, rising in parts
            if len(effects[part])
        ]
    )
