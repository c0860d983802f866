"""Independent random effects by Pólya–Gamma Gibbs sampling (Polson, Scott and Windle, 2013).

Given ωᵢ ~ PG(wᵢ, log-oddsᵢ), the logistic likelihood is Gaussian in the coefficients. A sweep draws

1. ω;
2. β with the group effects integrated out, then the effects, so that the two move as one;
3. the standard deviations σ as regression coefficients of the standardised effects u = b / σ,
   which mixes well when the groups say little;
4. σ again, now given b, which mixes well when they say much (Yu and Meng's interweaving, 2011).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from obligor.stats.arrays import Floats
from obligor.stats.logit import NO_PENALTY, Penalty
from obligor.stats.mixed.diagnostics import effective_size, r_hat
from obligor.stats.mixed.fit import MixedFit, Posterior
from obligor.stats.mixed.likelihood import MarginalLikelihood
from obligor.stats.mixed.newton import inverse_information
from obligor.stats.mixed.problem import GroupedSample, Problem

# Weak priors, on the log-odds of inputs scaled to 1: normal for β and half-normal for σ.
INTERCEPT_PRIOR_SD = 10.0
SLOPE_PRIOR_SD = 5.0
DEVIATION_PRIOR_SD = 2.5

R_HAT_LIMIT = 1.05
R_HAT_AIM = 1.02
# ω is drawn from this many terms of its series, plus the mean of the rest. That keeps its mean
# exact, and over 99.8% of its variance wherever the log-odds are within ±10.
SERIES_TERMS = 12


@dataclass(frozen=True)
class Sampling:
    """How long to run. While R-hat is high, `draws` are taken again, in at most `rounds`."""

    chains: int = 4
    warmup: int = 200
    draws: int = 500
    seed: int = 0
    rounds: int = 4


def fit_gibbs(
    sample: GroupedSample,
    sampling: Sampling = Sampling(),
    *,
    penalty: Penalty = NO_PENALTY,
    progress: Callable[[float], None] = lambda share: None,
) -> MixedFit:
    """Posterior means and standard deviations. A ridge tightens the prior on the slopes."""
    problem = Problem.of(sample, correlated=False, penalty=penalty)
    precision = np.maximum(problem.ridge, SLOPE_PRIOR_SD**-2)
    precision[0] = INTERCEPT_PRIOR_SD**-2
    chains = _start_chains(replace(problem, ridge=precision), sampling)
    for round_ in range(sampling.rounds):
        for number, chain in enumerate(chains):
            chain.run(0 if round_ else sampling.warmup, sampling.draws)
            progress(1.0 if round_ else (number + 1) / len(chains))
        draws = np.array([chain.kept for chain in chains])
        fixed = draws[..., : problem.fixed_count] @ problem.to_fixed_units.T
        variances = (draws[..., problem.fixed_count :] @ problem.to_random_units) ** 2
        draws = np.dstack([fixed, variances])
        if r_hat(draws).max() < R_HAT_AIM:
            break
    return _summary(problem, chains, draws)


def polya_gamma(weights: Floats, log_odds: Floats, random: np.random.Generator) -> Floats:
    """Draws of PG(weight, log-odds), by its defining series of gamma variables.

    The series' tail is replaced by its mean. The `polyagamma` package is little quicker, its mean
    is slightly off for fractional weights, and on Python 3.14 it needs a compiler.
    """
    tilt = np.maximum(np.abs(log_odds), 1e-8)
    rates = 2 * (np.pi * (np.arange(SERIES_TERMS)[:, None] + 0.5)) ** 2 + tilt**2 / 2
    if (weights == 1).all():
        surprises = random.standard_exponential(rates.shape)
    else:
        surprises = random.standard_gamma(weights, rates.shape)
    surprises -= weights
    surprises /= rates
    draws: Floats = weights * np.tanh(tilt / 2) / (2 * tilt) + surprises.sum(axis=0)
    return draws


class _Chain:
    def __init__(self, problem: Problem, start: Floats, random: np.random.Generator) -> None:
        self.problem, self.random = problem, random
        self.fixed, self.deviations = np.split(start, [problem.fixed_count])
        self.effects = np.zeros((len(problem.codes), problem.random_count))
        self.kept: list[Floats] = []
        self.effect_moments = np.zeros((2, *self.effects.shape))
        centred = [(block, block.weights * (block.defaults - 0.5)) for block in problem.blocks]
        self.fixed_response = np.sum([kappa @ block.fixed for block, kappa in centred], axis=0)
        self.random_response = np.vstack([b.total(b.random * kappa).T for b, kappa in centred])

    def run(self, warmup: int, draws: int) -> None:
        for sweep in range(warmup + draws):
            self._sweep()
            if sweep >= warmup:
                self.kept.append(np.append(self.fixed, self.deviations))
                self.effect_moments += self.effects, self.effects**2

    def _sweep(self) -> None:
        xx, zx, zz = self._weighted_products()
        identity = np.eye(self.problem.random_count)
        scale = self.deviations

        # Each group's precision is LL'; with L⁻¹ applied, integrating u out is a subtraction.
        whiten = np.linalg.inv(np.linalg.cholesky(zz * np.outer(scale, scale) + identity))
        link = whiten @ (zx * scale[:, None])
        response = np.einsum("gab,gb->ga", whiten, self.random_response * scale)
        stacked = link.reshape(-1, len(xx))
        self.fixed = self._normal(
            xx + np.diag(self.problem.ridge) - stacked.T @ stacked,
            self.fixed_response - response.ravel() @ stacked,
        )
        noise = self.random.standard_normal(response.shape)
        standard = np.einsum("gba,gb->ga", whiten, response - link @ self.fixed + noise)

        # The sign of σ is immaterial, so its half-normal prior may be taken as a normal one.
        scale = self._normal(
            np.einsum("ga,gab,gb->ab", standard, zz, standard) + identity / DEVIATION_PRIOR_SD**2,
            (standard * (self.random_response - zx @ self.fixed)).sum(axis=0),
        )
        self.effects = standard * scale

        # Propose from the posterior under a flat prior, and accept by the ratio of the priors.
        squares = (self.effects**2).sum(axis=0)
        proposed = squares / self.random.chisquare(len(standard) - 1, len(scale))
        cost = (proposed - scale**2) / (2 * DEVIATION_PRIOR_SD**2)
        accepted = self.random.exponential(size=len(scale)) > cost
        self.deviations = np.sqrt(np.where(accepted, proposed, scale**2))

    def _weighted_products(self) -> tuple[Floats, Floats, Floats]:
        """Draw ω, and return X'ΩX with each group's Z'ΩX and Z'ΩZ."""
        xx, zx, zz = np.zeros((len(self.fixed),) * 2), [], []
        first = 0
        for block in self.problem.blocks:
            effects = self.effects[first : first + len(block.sizes)]
            first += len(block.sizes)
            log_odds = block.fixed @ self.fixed + (block.random * block.spread(effects.T)).sum(0)
            omega = polya_gamma(block.weights, log_odds, self.random)
            weighted = block.random * omega
            xx += (block.fixed.T * omega) @ block.fixed
            zx.append(block.cross(weighted, block.fixed))
            zz.append(block.total(weighted[:, None] * block.random).T)
        return xx, np.concatenate(zx), np.concatenate(zz)

    def _normal(self, precision: Floats, response: Floats) -> Floats:
        """A draw from N(precision⁻¹ response, precision⁻¹)."""
        root = np.linalg.cholesky(precision)
        noise = solve_triangular(root.T, self.random.standard_normal(len(response)))
        draw: Floats = cho_solve((root, True), response) + noise
        return draw


def _start_chains(problem: Problem, sampling: Sampling) -> list[_Chain]:
    """Chains scattered more widely than the posterior, as R-hat needs, around the Laplace fit."""
    if len(problem.codes) < 2:
        raise ValueError("A variance between groups needs at least two groups.")
    mode = MarginalLikelihood(problem).maximise_laplace()
    count = problem.fixed_count
    errors = np.sqrt(np.diag(inverse_information(mode.expansion.hessian[:count, :count])))
    chains = []
    for random in np.random.default_rng(sampling.seed).spawn(sampling.chains):
        fixed = mode.point[:count] + 2 * np.minimum(errors, 1) * random.standard_normal(count)
        deviations = (np.abs(mode.point[count:]) + 0.1) * random.lognormal(
            size=problem.random_count
        )
        chains.append(_Chain(problem, np.append(fixed, deviations), random))
    return chains


def _summary(problem: Problem, chains: list[_Chain], draws: Floats) -> MixedFit:
    count = problem.fixed_count
    pooled = draws.reshape(-1, draws.shape[2])
    means, errors = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
    posterior = Posterior(lower, upper, r_hat(draws), effective_size(draws), *draws.shape[:2])
    effects, squares = np.sum([chain.effect_moments for chain in chains], axis=0) / len(pooled)
    spreads = np.sqrt(np.maximum(squares - effects**2, 0))
    return MixedFit(
        estimates=means[:count],
        sampling_covariance=np.cov(pooled.T)[:count, :count],
        covariance=np.diag(means[count:]),
        covariance_std_errors=np.diag(errors[count:]),
        group_effects=problem.by_code(effects @ problem.to_random_units, 0.0),
        group_std_errors=problem.by_code(spreads @ problem.to_random_units, np.sqrt(means[count:])),
        converged=bool(posterior.r_hat.max() < R_HAT_LIMIT),
        iterations=posterior.draws,
        posterior=posterior,
    )
