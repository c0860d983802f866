import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from obligor.stats.logit import Penalty, fit_logit
from obligor.stats.mixed import problem
from obligor.stats.mixed.likelihood import MarginalLikelihood, fit_laplace, fit_quadrature
from obligor.stats.mixed.newton import maximise
from obligor.stats.mixed.problem import Problem
from tests.stats.mixed.samples import grouped, rows_of, simulated


# Each reference holds its glmer formula and its nAGQ.
@pytest.mark.parametrize(
    ("name", "target", "random", "group"),
    [
        ("amex_intercept", "default", ["intercept"], "cluster"),
        ("amex_slopes", "default", ["enquiries", "major_derogatory"], "cluster"),
        ("contraception_intercept", "use", ["intercept"], "district"),
        ("contraception_slopes", "use", ["intercept", "urban"], "district"),
    ],
)
def test_matches_lme4(shared, name, target, random, group):
    lme4 = json.loads((shared / "reference/multilevel.json").read_text())[name]
    frame = pl.read_csv(shared / "data" / lme4["data"], infer_schema_length=None)
    sample = grouped(frame, target, list(lme4["estimate"])[1:], random, group)
    fit = fit_quadrature(sample) if lme4["quadrature_points"] == 20 else fit_laplace(sample)

    errors = np.array(list(lme4["std_error"].values()))
    assert fit.converged
    assert fit.singular == (name == "amex_slopes")
    assert fit.log_likelihood == pytest.approx(lme4["log_likelihood"], abs=1e-5)
    assert_allclose((fit.estimates - list(lme4["estimate"].values())) / errors, 0, atol=1e-3)
    assert_allclose(fit.std_errors, errors, rtol=1e-3)
    assert_allclose(fit.covariance, lme4["covariance"], rtol=2e-3)
    assert_allclose(fit.group_effects[:3], lme4["first_group_effects"], atol=1e-4)


def integrated_on_a_grid(sample, estimates, variance):
    grid = np.linspace(-8, 8, 401)
    log_odds = (estimates[0] + sample.fixed @ estimates[1:])[:, None] + np.sqrt(variance) * grid
    rows = log_expit(log_odds * (2 * sample.defaults - 1)[:, None])
    groups = np.array([rows[sample.groups == g].sum(axis=0) for g in np.unique(sample.groups)])
    return logsumexp(groups + norm.logpdf(grid), b=grid[1] - grid[0], axis=1).sum()


def test_quadrature_maximises_the_integral_and_reports_its_curvature():
    sample = simulated()
    fit = fit_quadrature(sample)
    point = np.append(fit.estimates, fit.covariance)

    def integral(at):
        return integrated_on_a_grid(sample, at[:-1], at[-1])

    assert fit.log_likelihood == pytest.approx(integral(point), abs=1e-7)
    assert_allclose(approx_fprime(point, integral, centered=True), 0, atol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(point, integral))))
    assert_allclose(np.append(fit.std_errors, fit.covariance_std_errors), errors, rtol=1e-3)


def test_laplace_agrees_with_its_definition_worked_group_by_group():
    sample = simulated(groups=12, size=60, deviations=(0.9, 0.7))
    fit = fit_laplace(sample)
    assert not fit.singular
    precision, total = np.linalg.inv(fit.covariance), 0
    for group in range(12):
        part = rows_of(sample, sample.groups == group)
        offset, sign = fit.estimates[0] + part.fixed @ fit.estimates[1:], 2 * part.defaults - 1

        def loss(b, part=part, offset=offset, sign=sign):
            return b @ precision @ b / 2 - log_expit(sign * (offset + part.random @ b)).sum()

        peak = minimize(loss, np.zeros(2), tol=1e-9)
        curvature = approx_hess3(peak.x, loss)
        total -= peak.fun + np.linalg.slogdet(curvature @ fit.covariance)[1] / 2
        assert_allclose(fit.group_effects[group], peak.x, atol=1e-5)
        errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
        assert_allclose(fit.group_std_errors[group], errors, rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize(
    ("effects", "correlated", "points"),
    [(1, True, 1), (3, True, 1), (3, False, 1), (1, True, 2), (1, True, 40)],
)
def test_derivatives_are_those_of_the_objective(effects, correlated, points):
    sample = simulated(groups=8, deviations=(0.8,) * effects)
    random = np.random.default_rng(1)
    sample = replace(sample, random=sample.random + sample.fixed[:, :1] / 3)
    sample = replace(sample, weights=random.uniform(0.5, 3, len(sample.groups)))
    scaled = Problem.of(sample, correlated=correlated, penalty=Penalty(ridge=0.7))
    likelihood = MarginalLikelihood(scaled)
    point = random.normal(0, 0.6, scaled.fixed_count + len(scaled.free[0]))

    def differences(part):
        return approx_fprime(
            point, lambda at: getattr(likelihood.penalised(at, points), part), 1e-4, centered=True
        )

    here = likelihood.penalised(point, points)
    assert_allclose(here.gradient, differences("value"), atol=1e-4)
    if points != 2:  # Louis's Hessian is exact only where the rule is
        assert_allclose(here.hessian, differences("gradient"), atol=1e-4)


FITTERS = [(fit_quadrature, (0.8,)), (fit_laplace, (0.8, 0.6))]


def assert_same(fit, other):
    assert fit.log_likelihood == pytest.approx(other.log_likelihood, abs=1e-7)
    for part in ("estimates", "std_errors", "covariance", "group_effects", "group_std_errors"):
        assert_allclose(getattr(fit, part), getattr(other, part), atol=1e-5)


@pytest.mark.parametrize(("fitter", "deviations"), FITTERS)
def test_a_weight_counts_a_row_that_many_times(fitter, deviations):
    sample = simulated(deviations=deviations)
    counts = np.random.default_rng(2).integers(0, 4, len(sample.groups))
    repeated = rows_of(sample, np.repeat(np.arange(len(counts)), counts))
    assert_same(fitter(replace(sample, weights=counts * 1.0)), fitter(repeated))


@pytest.mark.parametrize(("fitter", "deviations"), FITTERS)
def test_blocks_do_not_change_the_fit(fitter, deviations, monkeypatch):
    sample = simulated(deviations=deviations)
    whole = fitter(sample)
    monkeypatch.setattr(problem, "BLOCK_ROWS", 130)
    assert_same(fitter(sample), whole)


def test_units_and_origins_do_not_matter():
    sample = simulated(deviations=(0.8, 0.6))
    fixed = sample.fixed * [1e7, 1e-6] + [3e9, 0]
    random = np.column_stack([sample.random[:, 0], fixed[:, 0]])
    fit, moved = fit_laplace(sample), fit_laplace(replace(sample, fixed=fixed, random=random))
    assert moved.converged
    assert moved.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-7)
    assert_allclose(moved.estimates[1:] * [1e7, 1e-6], fit.estimates[1:], rtol=1e-5)
    assert_allclose(moved.group_effects[:, 1] * 1e7, fit.group_effects[:, 1], atol=1e-5)


def test_identical_groups_give_a_variance_of_zero_and_the_pooled_logit():
    one = simulated(groups=1, size=100)
    sample = replace(rows_of(one, np.tile(np.arange(100), 6)), groups=np.repeat(np.arange(6), 100))
    fit = fit_quadrature(sample)
    pooled = sm.Logit(sample.defaults, sm.add_constant(sample.fixed)).fit(disp=0)
    assert (fit.converged, fit.singular, fit.covariance[0, 0]) == (True, True, 0)
    assert not fit.group_effects.any()
    assert_allclose(fit.estimates, pooled.params, atol=1e-6)
    assert_allclose(fit.std_errors, pooled.bse, rtol=1e-5)


def test_the_search_leaves_a_variance_of_zero_that_is_not_the_maximum():
    sample = simulated()
    likelihood = MarginalLikelihood(Problem.of(sample, correlated=True))
    found = maximise(likelihood.penalised, np.zeros(4))
    assert found.expansion.value == pytest.approx(fit_laplace(sample).log_likelihood, abs=1e-7)


def test_a_group_with_one_row_fits_and_one_with_none_keeps_the_prior():
    sample = simulated()
    groups = sample.groups.copy()
    groups[0] = 31
    fit = fit_quadrature(replace(sample, groups=groups))
    assert fit.group_effects[30, 0] == 0
    assert fit.group_std_errors[30, 0] == pytest.approx(np.sqrt(fit.covariance[0, 0]))
    assert np.sign(fit.group_effects[31, 0]) == 2 * sample.defaults[0] - 1


def test_too_few_points_are_noticed_and_still_converge():
    sample = simulated(groups=150, size=4, deviations=(4,))
    coarse, fine = fit_quadrature(sample, points=3), fit_quadrature(sample, points=60)
    assert coarse.converged
    assert coarse.quadrature_error > 1
    assert fine.quadrature_error < 1e-3


def test_under_separation_a_ridge_acts_as_it_does_on_the_pooled_logit():
    one = simulated(groups=1, size=100)
    flag = (np.arange(100) < 20) * one.defaults
    one = replace(one, fixed=np.column_stack([one.fixed, flag]))
    sample = replace(rows_of(one, np.tile(np.arange(100), 3)), groups=np.repeat(np.arange(3), 100))
    penalty = Penalty(ridge=1, indicators=(2,))
    fit = fit_quadrature(sample, penalty=penalty)
    pooled = fit_logit(sample.fixed, sample.defaults, penalty=penalty)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(pooled.log_likelihood)
    assert_allclose(fit.estimates, pooled.coefficients, atol=1e-5)
