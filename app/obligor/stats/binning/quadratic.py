"""Constraints on a quadratic loss: parameters held to a sign, or set to zero one by one."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cholesky, lapack, solve_triangular
from scipy.optimize import nnls

from obligor.stats.arrays import Floats


def inverse(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix."""
    lower, _ = lapack.dpotri(cholesky(matrix, lower=True), lower=True)
    full: Floats = lower + np.tril(lower, -1).T
    return full


def nearest_with_signs(target: Floats, metric: Floats, signs: Floats) -> Floats:
    """Minimise (x - target)' metric (x - target), subject to signs × x >= 0.

    A Cholesky factor eliminates the parameters whose sign is 0, which leaves non-negative least
    squares (Lawson and Hanson, 1974) on the others.
    """
    if (signs * target >= 0).all():
        return target
    order = np.argsort(signs != 0, kind="stable")
    free, bound = np.split(order, [np.count_nonzero(signs == 0)])
    factor = cholesky(metric[np.ix_(order, order)])
    head, tail = slice(0, len(free)), slice(len(free), None)
    sizes, _ = nnls(
        factor[tail, tail] * signs[bound],
        factor[tail, tail] @ target[bound],
        maxiter=30 * len(bound),
    )
    nearest = target.copy()
    nearest[bound] = signs[bound] * sizes
    shift = factor[head, tail] @ (nearest[bound] - target[bound])
    nearest[free] -= solve_triangular(factor[head, head], shift)
    return nearest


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
        return self.values[indices] ** 2 / self.covariance[indices, indices]

    def joint_cost(self, block: slice) -> float:
        at = self.live_in(block)
        covariance = self.covariance[np.ix_(at, at)]
        return float(self.values[at] @ np.linalg.solve(covariance, self.values[at]))

    def live_in(self, block: slice) -> NDArray[np.intp]:
        return np.flatnonzero(self.live[block]) + int(block.start)

    def fix(self, *indices: int) -> None:
        for index in indices:
            column = self.covariance[:, index] * self.live
            self.values -= column * (self.values[index] / column[index])
            self.covariance = blas.dger(
                -1 / column[index], column, column, a=self.covariance, overwrite_a=True
            )
            self.values[index], self.live[index] = 0.0, False
