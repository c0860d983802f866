"""Laplace's approximation to the marginal log-likelihood, with its exact derivatives.

A group contributes  h(û) − ½ log det H,  where û is the peak of h and H = −h''(û): the objective
of lme4 (Bates, Mächler, Bolker and Walker). The peak moves with the parameters. Adding λ'h'(û),
which is zero, with λ chosen so that the sum is stationary in u, makes the gradient a partial
derivative and the Hessian need only the first derivative of û.

As in `modes`, and with sᵢ = vᵢ(1 − 2pᵢ) and mᵢ = aᵢ'H⁻¹aᵢ, so that
∂ log det H / ∂ηᵢ = sᵢmᵢ:

    G = h(u) − ½ log det H + λ'h'(u),    λ = −½ H⁻¹ Σ sᵢmᵢaᵢ,
    ρᵢ = ∂G/∂ηᵢ = rᵢ − ½ sᵢmᵢ − vᵢaᵢ'λ,
    gradient in β = Σ ρᵢxᵢ,    gradient in Λ = Σ zᵢ(ρᵢû − vᵢH⁻¹aᵢ + rᵢλ)'.

In the parameters θ, the Hessian is J'(∇²G)J, where ∇² is over (θ, u), and J stacks I on
dû/dθ = H⁻¹ ∂h'/∂θ.
"""

from dataclasses import dataclass

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.mixed.modes import Modes
from obligor.stats.mixed.newton import TaylorExpansion
from obligor.stats.mixed.problem import Block, Integers


def laplace(
    block: Block, loadings: Floats, modes: Modes, free: tuple[Integers, Integers]
) -> TaylorExpansion:
    """One block's log-likelihood and its derivatives in β and the `free` entries of Λ."""
    terms = _Terms.at(block, loadings, modes)
    by_factor = (
        block.random
        @ (
            terms.by_log_odds * block.spread(modes.location.T)
            - terms.variance * terms.solved
            + terms.residual * terms.multiplier
        ).T
    )
    return TaylorExpansion(
        float(modes.height.sum() - np.linalg.slogdet(modes.curvature)[1].sum() / 2),
        np.append(terms.by_log_odds @ block.fixed, by_factor[free]),
        _hessian(block, loadings, modes, terms, free),
    )


@dataclass(frozen=True)
class _Terms:
    """What the gradient and the Hessian share. All but `inverse` are per row; a is Λ'z."""

    inverse: Floats  # H⁻¹
    residual: Floats  # w(y − p)
    variance: Floats  # wp(1 − p)
    skew: Floats  # the derivative of `variance` in the log-odds
    solved: Floats  # H⁻¹a
    multiplier: Floats  # λ
    by_log_odds: Floats  # the objective's derivative in the row's log-odds
    by_log_odds_twice: Floats  # and its second, with H⁻¹ held still

    @classmethod
    def at(cls, block: Block, loadings: Floats, modes: Modes) -> "_Terms":
        pd = modes.pd
        inverse = np.linalg.inv(modes.curvature).astype(np.float64, copy=False)
        residual = block.weights * (block.defaults - pd)
        variance = block.weights * pd * (1 - pd)
        skew = variance * (1 - 2 * pd)
        kurtosis = variance * (1 - 6 * pd * (1 - pd))
        solved = (block.spread(inverse.T) * loadings).sum(axis=1)
        leverage = (solved * loadings).sum(axis=0)
        multiplier = block.spread(block.total(solved * (skew * leverage)) / -2)
        shift = (multiplier * loadings).sum(axis=0)
        first = residual - skew * leverage / 2 - variance * shift
        second = -variance - kurtosis * leverage / 2 - skew * shift
        return cls(inverse, residual, variance, skew, solved, multiplier, first, second)


def _hessian(
    block: Block, loadings: Floats, modes: Modes, terms: _Terms, free: tuple[Integers, Integers]
) -> Floats:
    rows, columns = free
    effects, first = len(loadings), block.fixed.shape[1]
    of_factor = first + np.arange(len(rows))
    random = block.random

    # How the peak, and with it each row's log-odds, moves with each parameter.
    d_log_odds = np.hstack(
        [block.fixed, (random[rows] * block.spread(modes.location.T)[columns]).T]
    )
    pull = -block.cross(loadings * terms.variance, d_log_odds)
    pull[:, columns, of_factor] += block.total(random * terms.residual)[rows].T
    d_peak = terms.inverse @ pull
    for effect in range(effects):
        d_log_odds += loadings[effect, :, None] * np.repeat(d_peak[:, effect], block.sizes, axis=0)

    # How H moves.
    outer = (loadings[:, None] * loadings * terms.skew).reshape(effects**2, -1)
    d_curvature = block.cross(outer, d_log_odds).reshape(len(d_peak), effects, effects, -1)
    gram = block.total(random[:, None] * random * terms.variance).T
    gram_factor = block.total(random[:, None] * loadings * terms.variance)
    for row, column, place in zip(rows, columns, of_factor, strict=True):
        d_curvature[:, column, :, place] += gram_factor[row].T
        d_curvature[:, :, column, place] += gram_factor[row].T
    relative = np.einsum("gab,gbcm->gacm", terms.inverse, d_curvature)

    every = [0, 1, 2]
    hessian: Floats = (
        (d_log_odds.T * terms.by_log_odds_twice) @ d_log_odds
        - np.tensordot(d_peak, d_peak, ([0, 1], [0, 1]))
        + np.tensordot(relative, relative.swapaxes(1, 2), (every, every)) / 2
    )

    # Λ also acts through the loadings themselves.
    by_loading = -terms.skew * terms.solved - terms.variance * terms.multiplier
    mixed = (random[rows] * by_loading[columns]) @ d_log_odds + np.einsum(
        "fg,gfm->fm", block.total(random * terms.by_log_odds)[rows], d_peak[:, columns]
    )
    hessian[first:] += mixed
    hessian[:, first:] += mixed.T
    hessian[first:, first:] -= (
        gram[:, rows[:, None], rows] * terms.inverse[:, columns[:, None], columns]
    ).sum(axis=0)
    return hessian
