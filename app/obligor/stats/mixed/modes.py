"""The most likely random effects of each group, around which both approximations are built.

A group's effects are b = Λu with u ~ N(0, I), so Σ = ΛΛ'. Λ is lower triangular, or diagonal for
independent effects. Its entries may have any sign, which makes a singular Σ an ordinary point of
the search. With aᵢ = Λ'zᵢ, row i has the log-odds ηᵢ = xᵢ'β + aᵢ'u, the PD pᵢ and the weight wᵢ.
A group with q effects has the likelihood (2π)^(−q/2) ∫ exp h(u) du, where

    h(u) = Σ wᵢ [yᵢηᵢ − log(1 + exp ηᵢ)] − u'u / 2,
    h'(u) = Σ rᵢaᵢ − u,                with rᵢ = wᵢ(yᵢ − pᵢ),
    H = −h''(u) = I + Σ vᵢaᵢaᵢ',       with vᵢ = wᵢpᵢ(1 − pᵢ).

H is positive definite, so h has one peak û. The reported effect is Λû, with covariance ΛH⁻¹Λ'.
"""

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
