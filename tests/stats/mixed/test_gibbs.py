from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import log_expit, logsumexp
from scipy.stats import norm

from obligor.intake.simulated import areas
from obligor.stats.mixed import gibbs
from obligor.stats.mixed.diagnostics import effective_size, r_hat
from obligor.stats.mixed.gibbs import Sampling, fit_gibbs, polya_gamma
from obligor.stats.mixed.problem import GroupedSample
from tests.stats.mixed.samples import grouped, simulated


def test_four_random_slopes_are_recovered():
    truth = areas.simulate_areas_with_effects(8000)
    fixed, random = list(areas.FIXED_EFFECTS)[1:], list(areas.RANDOM_DEVIATIONS)
    sample = grouped(truth.applicants, "default", fixed, random, "postcode")
    fit = fit_gibbs(sample, Sampling(chains=2, warmup=100, draws=500))

    known = [*areas.FIXED_EFFECTS.values(), *np.square(list(areas.RANDOM_DEVIATIONS.values()))]
    posterior = fit.posterior
    assert posterior.r_hat.max() < 1.05
    # Of fourteen 95% intervals, three or more would miss only 3% of the time.
    assert ((known < posterior.lower) | (known > posterior.upper)).sum() <= 2
    assert_allclose(
        (np.diag(fit.covariance) - known[-5:]) / np.diag(fit.covariance_std_errors), 0, atol=3
    )
    misses = np.abs(fit.group_effects - truth.effects.select(random).to_numpy())
    # With 40 groups these intervals cover 93% on average over seeds, give or take 2.5.
    assert 0.85 < (misses < 1.96 * fit.group_std_errors).mean() < 0.99


def test_the_posterior_is_the_one_that_a_grid_gives():
    """Six weighted groups and no inputs: few enough for the priors and every step to matter."""
    bad, good = np.array([1, 4, 2.5, 9, 0.5, 6]), np.array([12, 8, 20, 5, 9, 7.5])
    sample = GroupedSample(
        np.empty((12, 0)),
        np.ones((12, 1)),
        np.repeat([1.0, 0.0], 6),
        np.tile(np.arange(6), 2),
        np.append(bad, good),
    )
    intercept, deviation = np.linspace(-7, 5, 121)[:, None], np.arange(0.025, 9, 0.05)
    nodes = np.linspace(-6, 6, 121)
    log_odds = intercept[..., None] + deviation[:, None] * nodes
    log_density = norm.logpdf(intercept, scale=gibbs.INTERCEPT_PRIOR_SD) + norm.logpdf(
        deviation, scale=gibbs.DEVIATION_PRIOR_SD
    )
    up, down = log_expit(log_odds), log_expit(-log_odds)
    for defaults, goods in zip(bad, good, strict=True):
        log_density += logsumexp(defaults * up + goods * down - nodes**2 / 2, axis=-1)
    density = np.exp(log_density - logsumexp(log_density))
    mean = (density * intercept).sum()

    fit = fit_gibbs(sample, Sampling(chains=2, warmup=50, draws=2500))
    assert fit.estimates[0] == pytest.approx(mean, abs=0.04)
    spread = np.sqrt((density * (intercept - mean) ** 2).sum())
    assert fit.std_errors[0] == pytest.approx(spread, rel=0.06)
    assert fit.covariance[0, 0] == pytest.approx((density * deviation**2).sum(), rel=0.08)


def test_the_seed_fixes_the_draws_and_short_chains_are_not_called_converged():
    sample, short = simulated(deviations=(0.8, 0.5)), Sampling(chains=4, warmup=0, draws=4)
    fit = fit_gibbs(sample, short)
    assert not fit.converged
    assert fit.posterior.draws == short.draws * short.rounds
    assert (fit.estimates == fit_gibbs(sample, short).estimates).all()
    assert (fit.estimates != fit_gibbs(sample, replace(short, seed=1)).estimates).all()


@pytest.mark.parametrize("weight", [0.3, 1, 3.3, 500])
@pytest.mark.parametrize("tilt", [0.01, -2.5, 12])
def test_polya_gamma_draws_have_the_exact_moments(weight, tilt):
    size = 50_000
    draws = polya_gamma(np.full(size, weight), np.full(size, tilt), np.random.default_rng(0))
    variance = weight * (np.sinh(tilt) - tilt) / (4 * tilt**3 * np.cosh(tilt / 2) ** 2)
    mean = weight * np.tanh(tilt / 2) / (2 * tilt)
    assert draws.min() > 0
    assert draws.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / size))
    assert draws.var() == pytest.approx(variance, rel=0.06)


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 8000, 1)), axis=1)
    assert effective_size(draws)[0] == pytest.approx(32_000 * (1 - memory) / (1 + memory), rel=0.15)
    assert r_hat(draws)[0] < 1.01


def test_r_hat_sees_a_shifted_chain_a_wider_chain_and_a_drift():
    draws = np.random.default_rng(0).normal(size=(4, 500, 3))
    draws[0, :, 0] += 1
    draws[0, :, 1] *= 3
    draws[:, :, 2] += np.linspace(0, 2, 500)
    assert (r_hat(draws) > 1.05).all()
