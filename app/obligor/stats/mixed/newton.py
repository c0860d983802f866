"""Newton's method for a smooth objective that need not be concave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from obligor.stats.arrays import Floats

MAX_HALVINGS = 30
MAX_STEP = 2.0  # in log-odds per standard deviation of an input
GAIN_TOLERANCE = 1e-10
FLAT = 1e-11  # a curvature this far below the largest is rounding error


@dataclass(frozen=True)
class TaylorExpansion:
    """An objective and its first two derivatives at one point."""

    value: float
    gradient: Floats
    hessian: Floats

    def __add__(self, other: "TaylorExpansion") -> "TaylorExpansion":
        return TaylorExpansion(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )


@dataclass(frozen=True)
class Maximum:
    point: Floats
    expansion: TaylorExpansion
    iterations: int
    converged: bool


def maximise(
    expand: Callable[[Floats], TaylorExpansion], start: Floats, limit: int = 200
) -> Maximum:
    """Climb until the gain that the quadratic model promises is negligible.

    Steps use the absolute eigenvalues of the Hessian, so they always point uphill, and are halved
    until the objective rises (Nocedal and Wright, Numerical Optimization, section 3.4).
    """
    point, here = start, expand(start)
    for iteration in range(limit):
        step, gain = _step(here)
        if gain < GAIN_TOLERANCE:
            return Maximum(point, here, iteration, True)
        rounding = 1e-14 * abs(here.value)
        for _ in range(MAX_HALVINGS):
            there = expand(point + step)
            if there.value >= here.value - rounding:
                break
            step = step / 2
        else:
            return Maximum(point, here, iteration, gain < 1e-5)
        if there.value <= here.value + rounding and gain < 1e-5:
            return Maximum(point + step, there, iteration + 1, True)
        point, here = point + step, there
    return Maximum(point, here, limit, False)


def with_differenced_hessian(
    expand: Callable[[Floats], TaylorExpansion], point: Floats
) -> TaylorExpansion:
    """The expansion, with its Hessian replaced by forward differences of its gradient."""
    here, step = expand(point), 1e-5
    moved = np.array([expand(point + shift).gradient for shift in step * np.eye(len(point))])
    hessian = (moved - here.gradient) / step
    return TaylorExpansion(here.value, here.gradient, (hessian + hessian.T) / 2)


def inverse_information(hessian: Floats) -> Floats:
    """The estimates' covariance. A flat direction gets a huge variance, never a small one."""
    curvatures, axes = np.linalg.eigh(-hessian)
    covariance: Floats = axes / _positive(curvatures) @ axes.T
    return covariance


def _positive(curvatures: Floats) -> Floats:
    floored: Floats = np.maximum(np.abs(curvatures), FLAT * np.abs(curvatures).max())
    return floored


def _step(here: TaylorExpansion) -> tuple[Floats, float]:
    """The next step, and twice the gain it promises."""
    curvatures, axes = np.linalg.eigh(-here.hessian)
    slopes = axes.T @ here.gradient
    lengths = np.clip(slopes / _positive(curvatures), -MAX_STEP, MAX_STEP)
    gain = float(slopes @ lengths)
    # The likelihood is even in a standard deviation, so its slope at zero vanishes even where zero
    # is a minimum. Only the curvature shows the way out.
    if curvatures[0] < -1e-6 * curvatures[-1] and abs(lengths[0]) < 0.05:
        lengths[0] = np.copysign(0.05, slopes[0])
        gain -= float(curvatures[0] * lengths[0] ** 2)
    return axes @ lengths, gain
