"""The shape of an input's effect on the risk of default."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from scipy.optimize import isotonic_regression

from obligor.stats.arrays import Floats

Shape = Literal["auto", "rising", "falling", "peak", "valley", "free"]

# What a turn must gain over the best one-way shape: in deviance, and as a share of the input's.
TURN_DEVIANCE = 4.0
TURN_SHARE = 0.03
_TINY = 1e-9

_Sides = tuple[tuple[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Curve:
    """Log-odds of default by band, and the information behind each."""

    values: Floats
    information: Floats
    _known: dict[int, _Sides] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def observed(cls, good: Floats, bad: Floats) -> Self:
        return cls(np.log((bad + 0.5) / (good + 0.5)), 1 / (1 / (bad + 0.5) + 1 / (good + 0.5)))

    @property
    def spread(self) -> float:
        mean = np.average(self.values, weights=self.information + _TINY)
        return float(self.information @ (self.values - mean) ** 2)

    def opposes(self, values: Floats) -> bool:
        """Whether these tend to be high in the bands where the curve is low."""
        centred = values - np.average(values, weights=self.information)
        return bool((self.information * centred) @ self.values < -_TINY)

    def nearest(self, sign: int, turn: int) -> Floats:
        """The nearest values that go the way of `sign` up to the band `turn`, and then back."""
        weights = self.information + _TINY
        sides = (slice(turn + 1), sign), (slice(turn + 1, None), -sign)
        fits = [
            isotonic_regression(self.values[at], weights=weights[at], increasing=way > 0).x
            for at, way in sides
            if len(weights[at])
        ]
        return np.concatenate(fits)

    def misfits(self, sign: int) -> Floats:
        """The least squared error of a curve that goes the way of `sign` over the first k bands
        and the other way over the rest, for each k. The first and last are the one-way shapes.
        """
        before, after = self._sides(sign)
        return before[0] + after[0]

    def best_turn(self, sign: int) -> int:
        """The band at the peak, if `sign` is 1, or the bottom of the valley."""
        (before, left), (after, right) = self._sides(sign)
        split = int((before + after).argmin())
        return split - int(left[split] > right[split])

    def gain(self, sign: int, turn: int) -> float:
        """The deviance that a turn at this band saves over the better one-way shape."""
        misfits = self.misfits(sign)
        return float(min(misfits[0], misfits[-1]) - misfits[turn : turn + 2].min())

    def _sides(self, sign: int) -> _Sides:
        if sign not in self._known:
            values, weights = (sign * self.values).tolist(), (self.information + _TINY).tolist()
            errors, levels = _rising_fits(values[::-1], weights[::-1])
            self._known[sign] = _rising_fits(values, weights), (errors[::-1], levels[::-1])
        return self._known[sign]


def step_signs(fitted: Curve, observed: Curve, shape: Shape) -> Floats:
    """For each step between bands, +1 if the shape lets it rise, -1 if fall, and 0 if either.

    The direction and the place of any turn are those of the nearest curve to the `fitted` effects,
    by isotonic regression. Left to choose, it turns only if the `observed` default rates turn the
    same way, and never runs against them. Otherwise correlated inputs would offset each other, and
    a card could reward the worst arrears.
    """
    last = len(fitted.values) - 1
    if shape == "free" or last < 1:
        return np.zeros(max(last, 0))
    if shape == "auto":
        sign, turn = _natural_turn(fitted, observed)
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


def _natural_turn(fitted: Curve, observed: Curve) -> tuple[int, int]:
    last = len(fitted.values) - 1
    toll = max(TURN_DEVIANCE, TURN_SHARE * fitted.spread)
    options = {}
    for sign in (1, -1):
        misfits, turn = fitted.misfits(sign), fitted.best_turn(sign)
        options[sign, last] = misfits[-1]
        if fitted.gain(sign, turn) > toll and observed.gain(sign, turn) > TURN_DEVIANCE:
            options[sign, turn] = misfits.min()
    ranked = sorted(options, key=options.__getitem__)
    return next((x for x in ranked if not observed.opposes(fitted.nearest(*x))), ranked[0])


def _rising_fits(values: list[float], weights: list[float]) -> tuple[Floats, Floats]:
    """The squared error, and the last level, of the nearest rising curve to every prefix.

    One pass of pooling adjacent violators gives them all (Stout, 2008). The empty prefix is first.
    """
    pools: list[tuple[float, float]] = []
    errors, levels = [0.0], [-np.inf]
    for level, weight in zip(values, weights, strict=True):
        error = errors[-1]
        while pools and pools[-1][0] > level:
            earlier, mass = pools.pop()
            error += mass * weight / (mass + weight) * (earlier - level) ** 2
            level, weight = (mass * earlier + weight * level) / (mass + weight), mass + weight
        pools.append((level, weight))
        errors.append(error)
        levels.append(level)
    return np.array(errors), np.array(levels)
