"""The penalty on each input's bins, stated as a normal prior whose variances are estimated."""

import numpy as np
from scipy.special import ndtri

from obligor.stats.arrays import Floats
from obligor.stats.binning.bins import Bins
from obligor.stats.binning.design import Steps
from obligor.stats.binning.quadratic import inverse

# Typical sizes, in log-odds, towards which the estimates are drawn with one degree of freedom.
# They matter on a few hundred rows and fade on many. The first two are per unit of normal score.
TYPICAL_WANDER = 0.1
TYPICAL_TREND = 0.1
TYPICAL_CODE = 0.3
TYPICAL_CATEGORY = 0.2
TYPICAL_OUTLIER = 1.5
# A bin that holds only defaults would otherwise lose its penalty, and its effect have no end.
LARGEST_VARIANCE = 100.0


class Penalty:
    """One input's prior covariance, as a sum of variance × kernel.

    Bands follow a straight trend plus a random walk, both along the normal scores of the input's
    ranks, so its units and outliers do not matter. Any other bin has an effect of its own. A rare
    outlier may stray much further than the rest, without loosening the penalty on them.
    """

    def __init__(self, bins: Bins, counts: Floats) -> None:
        chain = bins.chain
        steps = max(len(chain) - 1, 0)
        loose = bins.size - len(chain)
        components = []
        if steps:
            rows = counts[chain] + 1
            gaps = np.diff(ndtri((np.cumsum(rows) - rows / 2) / rows.sum()))
            gaps = np.append(gaps, np.zeros(loose))
            components.append((np.diag(gaps), TYPICAL_WANDER))
            components.append((np.outer(gaps, gaps), TYPICAL_TREND))
        if loose:
            kernel = np.diag(np.append(np.zeros(steps), np.ones(loose)))
            typical = TYPICAL_CATEGORY if bins.categories else TYPICAL_CODE
            components.append((kernel, typical))
        if bins.rare_outliers:
            alone = np.eye(bins.size)[:, list(bins.rare_outliers)]
            moves = np.vstack([np.diff(alone[chain], axis=0), np.delete(alone, chain, axis=0)])
            components.append((moves @ moves.T, TYPICAL_OUTLIER))
        self.kernels = np.array([kernel.ravel() for kernel, _ in components])
        self.variances = self.typical = np.array([size**2 for _, size in components])
        self._size = steps + loose
        self.precision = self._precision()

    def update(self, estimates: Floats, covariance: Floats) -> None:
        """One Fellner-Schall step towards the variances of highest marginal likelihood."""
        strain = self.precision @ estimates
        learnt = self.precision - self.precision @ covariance @ self.precision
        squares = self.variances**2 * (self.kernels @ (strain[:, None] * strain).ravel())
        freedom = self.variances * (self.kernels @ learnt.ravel())
        self.variances = np.minimum((squares + self.typical) / (freedom + 1), LARGEST_VARIANCE)
        self.precision = self._precision()

    def freedom(self, covariance: Floats) -> float:
        """The effective number of parameters that the input uses."""
        return len(covariance) - float((self.precision * covariance).sum())

    def _precision(self) -> Floats:
        covariance = (self.variances @ self.kernels).reshape(self._size, self._size)
        return inverse(covariance) if self._size else covariance


def penalised(curvature: Floats, penalties: list[Penalty], steps: Steps) -> Floats:
    """The curvature plus the whole model's penalty matrix. The intercept has no penalty."""
    metric = curvature.copy()
    for penalty, block in zip(penalties, steps.blocks, strict=True):
        metric[block, block] += penalty.precision
    return metric


def update_penalties(
    penalties: list[Penalty], steps: Steps, curvature: Floats, pull: Floats
) -> None:
    """Update them all, for the log-likelihood pull'x - x' curvature x / 2."""
    covariance = inverse(penalised(curvature, penalties, steps))
    estimates = covariance @ pull
    for penalty, block in zip(penalties, steps.blocks, strict=True):
        penalty.update(estimates[block], covariance[block, block])
