"""The shape of an input's effect on the risk of default."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.optimize import isotonic_regression

from obligor.stats.arrays import Floats

Shape = Literal["auto", "rising", "falling", "peak", "valley", "free"]

# What a turn must gain over the best one-way shape: in deviance, and as a share of the input's.
TURN_DEVIANCE = 4.0
TURN_SHARE = 0.03
_TINY = 1e-9


@dataclass(frozen=True)
class Curve:
    """Log-odds of default by band, and the information behind each."""

    values: Floats
    information: Floats

    @classmethod
    def observed(cls, good: Floats, bad: Floats) -> Self:
        return cls(np.log((bad + 0.5) / (good + 0.5)), 1 / (1 / (bad + 0.5) + 1 / (good + 0.5)))

    @property
    def spread(self) -> float:
        mean = np.average(self.values, weights=self.information + _TINY)
        return float(self.information @ (self.values - mean) ** 2)

    def nearest(self, sign: int, turn: int) -> Floats:
        """The nearest curve that goes the way of `sign` up to band `turn`, and then the other."""
        split = turn + 1 if turn else 0
        parts = ((slice(0, split), sign > 0), (slice(split, None), sign < 0))
        weights = self.information + _TINY
        return np.concatenate(
            [
                isotonic_regression(self.values[part], weights=weights[part], increasing=rising).x
                for part, rising in parts
                if len(self.values[part])
            ]
        )

    def misfit(self, sign: int, turn: int) -> float:
        return float(self.information @ (self.values - self.nearest(sign, turn)) ** 2)

    def best_turn(self, sign: int) -> int:
        turn = min(range(len(self.values)), key=lambda turn: self.misfit(sign, turn))
        return int(np.argmax(sign * self.nearest(sign, turn)))

    def gain(self, sign: int, turn: int) -> float:
        """The deviance that this turn saves over the better one-way shape."""
        return min(self.misfit(1, 0), self.misfit(-1, 0)) - self.misfit(sign, turn)


def step_signs(fitted: Curve, observed: Curve, shape: Shape) -> Floats:
    """For each step between bands, +1 if the shape lets it rise, -1 if fall, and 0 if either.

    The direction and the place of any turn are those of the nearest curve to the `fitted` effects,
    by isotonic regression. Left to choose, it turns only if the `observed` default rates turn the
    same way. Otherwise correlated inputs would offset each other, and a card could reward the
    worst arrears.
    """
    last = len(fitted.values) - 1
    if shape == "free" or last < 1:
        return np.zeros(max(last, 0))
    if shape == "auto":
        options = [(1, last), (-1, last)]
        toll = max(TURN_DEVIANCE, TURN_SHARE * fitted.spread)
        for sign in (1, -1):
            turn = fitted.best_turn(sign)
            if fitted.gain(sign, turn) > toll and observed.gain(sign, turn) > TURN_DEVIANCE:
                options.append((sign, turn))
        sign, turn = min(options, key=lambda option: fitted.misfit(*option))
    else:
        sign = 1 if shape in ("rising", "peak") else -1
        turn = last if shape in ("rising", "falling") else fitted.best_turn(sign)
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
