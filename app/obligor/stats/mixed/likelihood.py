"""Maximum-likelihood fits of the logistic mixed model."""

from dataclasses import replace
from functools import partial

import numpy as np

from obligor.stats.arrays import Floats
from obligor.stats.logit import NO_PENALTY, Penalty
from obligor.stats.mixed.fit import MixedFit
from obligor.stats.mixed.laplace import laplace
from obligor.stats.mixed.modes import Modes, find_modes
from obligor.stats.mixed.newton import (
    Maximum,
    TaylorExpansion,
    inverse_information,
    maximise,
    with_differenced_hessian,
)
from obligor.stats.mixed.problem import GroupedSample, Problem
from obligor.stats.mixed.quadrature import quadrature

START_DEVIATION = 0.3
COARSE_RULE = 0.01  # an error in the log-likelihood
# A scaled effect with a smaller standard deviation moves no PD in its fourth digit.
SINGULAR_DEVIATION = 1e-4


def fit_quadrature(
    sample: GroupedSample, *, points: int = 20, penalty: Penalty = NO_PENALTY
) -> MixedFit:
    """Fit one random effect by adaptive quadrature, starting from the cheaper Laplace fit."""
    if sample.random.shape[1] != 1:
        raise ValueError("Quadrature integrates over one random effect.")
    likelihood = MarginalLikelihood(Problem.of(sample, correlated=False, penalty=penalty))
    expand = partial(likelihood.penalised, points=points)

    def error_at(maximum: Maximum) -> float:
        finer = likelihood.penalised(maximum.point, 2 * points + 1)
        return abs(finer.value - maximum.expansion.value)

    maximum = maximise(expand, likelihood.maximise_laplace().point, limit=20)
    error = error_at(maximum)
    if points > 1 and (error > COARSE_RULE or not maximum.converged):
        # Louis's Hessian is only as good as the rule, and the standard errors rest on it.
        maximum = maximise(partial(with_differenced_hessian, expand), maximum.point, limit=30)
        error = error_at(maximum)
    return replace(_in_own_units(likelihood, maximum), quadrature_error=error)


def fit_laplace(
    sample: GroupedSample, *, correlated: bool = True, penalty: Penalty = NO_PENALTY
) -> MixedFit:
    """Fit any number of random effects by Laplace's approximation."""
    likelihood = MarginalLikelihood(Problem.of(sample, correlated=correlated, penalty=penalty))
    return _in_own_units(likelihood, likelihood.maximise_laplace())


class MarginalLikelihood:
    """The log-likelihood of β and Λ with the random effects integrated out.

    Σ = ΛΛ' for a triangular Λ of any sign, so a variance of zero or a correlation of ±1 is an
    ordinary point and the search has no bounds.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._ridge = np.append(problem.ridge, np.zeros(len(problem.free[0])))
        # Each search for the modes starts from the last, which is usually two steps away.
        self._peaks = [np.zeros((len(b.sizes), problem.random_count)) for b in problem.blocks]

    def expand(self, parameters: Floats, points: int = 1) -> TaylorExpansion:
        """The value and derivatives with so many quadrature points; one is Laplace's method."""
        fixed, factor = self.problem.unpack(parameters)
        total = TaylorExpansion(0.0, np.zeros(len(parameters)), np.zeros((len(parameters),) * 2))
        for block, modes in zip(self.problem.blocks, self.modes(parameters), strict=True):
            if points == 1:
                total += laplace(block, factor.T @ block.random, modes, self.problem.free)
            else:
                total += quadrature(block, block.fixed @ fixed, factor[0, 0], modes, points)
        return total

    def penalty(self, parameters: Floats) -> TaylorExpansion:
        slope = -self._ridge * parameters
        return TaylorExpansion(float(slope @ parameters) / 2, slope, -np.diag(self._ridge))

    def penalised(self, parameters: Floats, points: int = 1) -> TaylorExpansion:
        return self.expand(parameters, points) + self.penalty(parameters)

    def modes(self, parameters: Floats) -> list[Modes]:
        fixed, factor = self.problem.unpack(parameters)
        found = [
            find_modes(block, block.fixed @ fixed, factor.T @ block.random, start)
            for block, start in zip(self.problem.blocks, self._peaks, strict=True)
        ]
        self._peaks = [modes.location for modes in found]
        return found

    def maximise_laplace(self) -> Maximum:
        problem = self.problem
        defaults = sum(block.weights @ block.defaults for block in problem.blocks)
        goods = sum(block.weights @ (1 - block.defaults) for block in problem.blocks)
        if not defaults or not goods:
            raise ValueError("The sample needs both defaults and good loans.")
        start = np.append(
            np.zeros(problem.fixed_count), START_DEVIATION * (problem.free[0] == problem.free[1])
        )
        start[0] = np.log(defaults / goods)
        return maximise(self.penalised, start)


def _in_own_units(likelihood: MarginalLikelihood, maximum: Maximum) -> MixedFit:
    problem = likelihood.problem
    count, to_units = problem.fixed_count, problem.to_fixed_units
    sampling = inverse_information(maximum.expansion.hessian)
    fixed, scaled_factor = problem.unpack(maximum.point)
    singular = np.linalg.svd(scaled_factor, compute_uv=False).min() < SINGULAR_DEVIATION
    negligible = np.linalg.norm(scaled_factor, axis=1) < SINGULAR_DEVIATION
    scaled_factor[negligible] = 0
    factor = problem.to_random_units @ scaled_factor
    covariance = factor @ factor.T

    # The delta method, from the free entries of Λ to Σ.
    rows, columns = problem.free
    half = np.einsum("am,bm->abm", problem.to_random_units[:, rows], factor[:, columns])
    jacobian = half + half.swapaxes(0, 1)
    covariance_errors = np.einsum("abm,mn,abn->ab", jacobian, sampling[count:, count:], jacobian)

    modes = likelihood.modes(maximum.point)
    peaks = np.concatenate([block.location for block in modes])
    spreads = np.linalg.inv(np.concatenate([block.curvature for block in modes]))
    return MixedFit(
        estimates=to_units @ fixed,
        sampling_covariance=to_units @ sampling[:count, :count] @ to_units.T,
        covariance=covariance,
        covariance_std_errors=np.sqrt(np.abs(covariance_errors)),
        group_effects=problem.by_code(peaks @ factor.T, 0.0),
        group_std_errors=np.sqrt(
            problem.by_code(
                np.einsum("ab,gbc,ac->ga", factor, spreads, factor), np.diag(covariance)
            )
        ),
        converged=maximum.converged,
        iterations=maximum.iterations,
        singular=bool(singular),
        log_likelihood=maximum.expansion.value - likelihood.penalty(maximum.point).value,
    )
