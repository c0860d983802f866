"""The most likely random effects of each group, around which both approximations are built."""

from dataclasses import dataclass

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.mixed.problem import Block

MAX_STEPS = 100
MAX_HALVINGS = 50
STEP_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Modes:
    """The peak of h(u) = log P(outcomes | u) − u'u / 2 in each group, where b = Λu."""

    location: Floats  # groups × effects
    height: Floats  # h at the peak
    curvature: Floats  # −h'' at the peak: groups × effects × effects
    pd: Floats  # of each row, at the peak


def find_modes(block: Block, offset: Floats, loadings: Floats, start: Floats) -> Modes:
    """Maximise h in every group at once, given each row's x'β (`offset`) and Λ'z (`loadings`).

    h is strictly concave, so Newton's method converges once steps that lower it are halved.
    """

    def height_at(location: Floats) -> tuple[Floats, Floats]:
        log_odds = offset + (loadings * block.spread(location.T)).sum(axis=0)
        log_likelihood, pd = block.log_likelihood(log_odds)
        return log_likelihood - (location**2).sum(axis=1) / 2, pd

    outer = loadings[:, None] * loadings
    location = start
    height, pd = height_at(location)
    for _ in range(MAX_STEPS):
        slope = block.total(loadings * (block.weights * (block.defaults - pd))).T - location
        curvature = block.total(outer * (block.weights * pd * (1 - pd))).T + np.eye(len(loadings))
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        if np.abs(step).max() < STEP_TOLERANCE:
            break
        floor = height - 1e-11 * (1 + np.abs(height))
        for _ in range(MAX_HALVINGS):
            height, pd = height_at(location + step)
            if (height >= floor).all():
                break
            step[height < floor] /= 2
        location = location + step
    return Modes(location, height, curvature, pd)
