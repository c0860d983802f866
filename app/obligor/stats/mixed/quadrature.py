"""Adaptive Gauss–Hermite quadrature for one random effect per group (Liu and Pierce, 1994).

The nodes are centred on the peak û of each group's h and scaled by s = H^−½, so that

    likelihood = s · Σₖ ωₖ exp(h(û + s tₖ) + tₖ² / 2).

The gradient is exact for this sum: it includes the movement of the nodes. The Hessian is the same
rule applied to Louis's (1982) identity: posterior mean of h'' plus posterior variance of h'.

In the notation of `modes`, with Λ = σ and E the mean over the nodes by their shares of that sum,

    gradient = E[∂h/∂θ] + E[h'] dû/dθ + (1 + E[(u − û) h']) d(log s)/dθ,

where ∂h/∂β = Σ rᵢxᵢ, ∂h/∂σ = u Σ rᵢzᵢ and d(log s) = −dH / 2H. The last two terms come from the
moving nodes, and vanish for the exact integral.
"""

from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from obligor.stats.arrays import Floats
from obligor.stats.mixed.modes import Modes
from obligor.stats.mixed.newton import TaylorExpansion
from obligor.stats.mixed.problem import Block


def quadrature(
    block: Block, offset: Floats, deviation: float, modes: Modes, points: int
) -> TaylorExpansion:
    """One block's log-likelihood and its derivatives in β and the effect's standard deviation."""
    standard_nodes, log_weights = _rule(points)
    random = block.random[0]
    peak, width = modes.location[:, 0], modes.curvature[:, 0, 0] ** -0.5
    nodes = peak + width * standard_nodes  # points × groups

    by_deviation = block.spread(nodes) * random
    log_likelihood, pd = block.log_likelihood(offset + deviation * by_deviation)
    log_mass = log_likelihood - nodes**2 / 2 + log_weights
    largest = log_mass.max(axis=0)
    posterior = np.exp(log_mass - largest)
    mass = posterior.sum(axis=0)
    posterior /= mass
    value = float((largest + np.log(mass * width)).sum())

    residual = block.weights * (block.defaults - pd)
    along_effect = block.total(residual * random)
    scores = np.dstack([block.cross(residual, block.fixed), (along_effect * nodes).T])
    mean_scores = np.einsum("kg,gkm->gm", posterior, scores)
    centred = (scores - mean_scores[:, None]) * np.sqrt(posterior.T)[..., None]
    centred = centred.reshape(-1, scores.shape[2])
    hessian = centred.T @ centred

    variance = block.spread(posterior) * pd * (1 - pd)
    hessian[:-1, :-1] -= (block.fixed.T * (block.weights * variance.sum(axis=0))) @ block.fixed
    variance *= by_deviation
    mixed = (block.weights * variance.sum(axis=0)) @ block.fixed
    hessian[-1, :-1] -= mixed
    hessian[:-1, -1] -= mixed
    hessian[-1, -1] -= np.einsum("ki,ki->i", variance, by_deviation) @ block.weights

    slope = posterior * (deviation * along_effect - nodes)
    by_peak, by_log_width = slope.sum(axis=0), 1 + (slope * (nodes - peak)).sum(axis=0)
    movement = _node_movement(block, deviation, modes, by_peak, by_log_width)
    return TaylorExpansion(value, mean_scores.sum(axis=0) + movement, hessian)


def _node_movement(
    block: Block, deviation: float, modes: Modes, by_peak: Floats, by_log_width: Floats
) -> Floats:
    """The part of the gradient that comes through û and s. It vanishes as the rule gets exact."""
    random, pd = block.random[0], modes.pd
    peak, curvature = modes.location[:, 0], modes.curvature[:, 0, 0]
    loadings = deviation * random
    variance = block.weights * pd * (1 - pd)
    curvature_by_log_odds = variance * (1 - 2 * pd) * loadings**2

    by_curvature = by_log_width / (-2 * curvature)
    multiplier = (
        by_peak + by_curvature * block.total(curvature_by_log_odds * loadings)
    ) / curvature
    by_log_odds = (
        block.spread(by_curvature) * curvature_by_log_odds
        - block.spread(multiplier) * variance * loadings
    )
    by_deviation = (
        peak @ block.total(by_log_odds * random)
        + 2 * by_curvature @ block.total(variance * loadings * random)
        + multiplier @ block.total(block.weights * (block.defaults - pd) * random)
    )
    return np.append(by_log_odds @ block.fixed, by_deviation)


@cache
def _rule(points: int) -> tuple[Floats, Floats]:
    """The nodes t, and log ω + t² / 2, as columns; the weights ω sum to 1."""
    nodes, weights = hermegauss(points)
    return nodes[:, None], (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None]
