"""Constraints on a quadratic loss: parameters held to a sign, or set to zero one by one."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cho_factor, cho_solve, cholesky, lapack

from obligor.stats.arrays import Floats


def solve(matrix: Floats, right: Floats) -> Floats:
    """The x for which a positive definite `matrix` times x is `right`."""
    return np.asarray(cho_solve(cho_factor(matrix), right))


def inverse(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix."""
    lower, _ = lapack.dpotri(cholesky(matrix, lower=True), lower=True)
    return np.asarray(lower + lower.T - np.diag(lower.diagonal()))


def nearest_with_signs(target: Floats, metric: Floats, signs: Floats) -> Floats:
    """Minimise (x - target)' metric (x - target), subject to signs × x >= 0.

    Block principal pivoting (Júdice and Pires, 1994): guess which parameters rest at zero, solve
    for the others, and change every guess that proves wrong. While that fails to lower the number
    of wrong guesses only the last is changed, which ensures an end. It takes a few factorisations,
    where SciPy's `nnls` takes one update for each of a thousand parameters.
    """
    at_zero = signs * target < 0
    if not at_zero.any():
        return target
    pull = metric @ target
    rounding = 1e-10 * np.abs(pull).max()
    fewest, patience = np.inf, 0
    while True:
        free = ~at_zero
        nearest = np.zeros(len(target))
        nearest[free] = solve(metric[free][:, free], pull[free])
        would_improve = signs * (pull - metric @ nearest) > rounding
        wrong = np.flatnonzero(np.where(at_zero, would_improve, signs * nearest < 0))
        if not len(wrong):
            return nearest
        fewest, patience = (len(wrong), 5) if len(wrong) < fewest else (fewest, patience - 1)
        at_zero[wrong if patience > 0 else wrong[-1]] ^= True


class Elimination:
    """The minimum of (x - target)' metric (x - target) as parameters are fixed at zero.

    Each one is a rank-one update of the inverse metric, so nothing is refitted.
    """

    def __init__(self, target: Floats, metric: Floats) -> None:
        self.values = target.copy()
        self.covariance = np.asfortranarray(inverse(metric))
        self.live = np.ones(len(target), np.bool_)

    def costs(self, indices: NDArray[np.intp]) -> Floats:
        """What the loss would gain if one of these were fixed."""
        return self.values[indices] ** 2 / self.covariance.diagonal()[indices]

    def joint_cost(self, block: slice) -> float:
        at = self.live_in(block)
        covariance, values = self.covariance[at[:, None], at], self.values[at]
        return float(values @ lapack.dgesv(covariance, values)[2]) if len(at) else 0.0

    def live_in(self, block: slice) -> NDArray[np.intp]:
        return self.live[block].nonzero()[0] + int(block.start)

    def fix(self, *indices: int) -> None:
        for index in indices:
            column = self.covariance[:, index] * self.live
            self.values -= column * (self.values[index] / column[index])
            self.covariance = blas.dger(
                -1 / column[index], column, column, a=self.covariance, overwrite_a=True
            )
            self.values[index], self.live[index] = 0.0, False
