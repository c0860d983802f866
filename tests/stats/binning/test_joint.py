"""The fitter's shortcuts, each against the plain computation that it stands for."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize
from scipy.special import expit

from obligor.stats.binning.bins import Bins, category_bins, numeric_bins
from obligor.stats.binning.design import BinnedDesign
from obligor.stats.binning.joint import JointFit
from obligor.stats.binning.penalties import penalised, update_penalties
from obligor.stats.binning.quadratic import Elimination, nearest_with_signs


@pytest.fixture
def fit():
    rng = np.random.default_rng(1)
    x, region = rng.normal(size=3000), rng.integers(-1, 4, 3000)
    default = (rng.random(3000) < expit(np.sin(2 * x) + 0.3 * region - 1)) * 1.0
    x[:200] = np.nan
    inputs = [numeric_bins(x, cuts=[-1.5, -1, -0.5, 0, 0.5, 1, 1.5]), category_bins(region)]
    fit = JointFit(inputs, default, rng.integers(1, 4, 3000) * 1.0)
    fit.maximise(learn=True)
    return fit


def joint_precision(fit):
    return penalised(np.zeros((fit.steps.width,) * 2), fit.penalties, fit.steps)


def indicators(design):
    columns = (np.eye(bins.size)[bins.codes] for bins in design.inputs)
    return np.column_stack([np.ones(design.rows), *columns])


def test_products_equal_those_of_the_full_matrix(fit, monkeypatch):
    monkeypatch.setattr("obligor.stats.binning.design.ROWS_IN_CACHE", 700)
    design, x = fit.steps.design, indicators(fit.steps.design)
    assert design.gram(fit.weight) == pytest.approx(x.T @ (x * fit.weight[:, None]))
    assert design.sums(fit.default) == pytest.approx(x.T @ fit.default)
    assert design.times(fit.effects) == pytest.approx(x @ fit.effects)


@pytest.mark.parametrize("sizes", [(3, 4, 2, 30, 5, 5, 101, 2), (2,) * 11, (7,), ()])
def test_products_are_the_same_however_inputs_are_bundled(sizes):
    rng = np.random.default_rng(0)
    inputs = [Bins(rng.integers(size, size=9000).astype(np.uint8), size) for size in sizes]
    design, weight = BinnedDesign(inputs, 9000), rng.random(9000)
    x, effects = indicators(design), rng.normal(size=design.width)
    np.testing.assert_allclose(design.gram(weight), x.T @ (x * weight[:, None]))
    np.testing.assert_allclose(design.sums(weight), x.T @ weight)
    np.testing.assert_allclose(design.times(effects), x @ effects)


@pytest.mark.parametrize("sign", [0, 1, -1])
def test_the_fit_is_the_constrained_maximum(fit, sign):
    fit.signs[fit.steps.steps[0]] = sign
    fit.maximise(learn=False)
    x, precision = (
        fit.steps.gather(indicators(fit.steps.design).T).T,
        joint_precision(fit),
    )

    def loss(beta):
        total = x @ beta
        value = fit.weight @ (np.logaddexp(0, total) - fit.default * total)
        gradient = x.T @ (fit.weight * (expit(total) - fit.default)) + precision @ beta
        return value + beta @ precision @ beta / 2, gradient

    bounds = [(0 if s > 0 else None, 0 if s < 0 else None) for s in fit.signs]
    best = minimize(loss, np.zeros(x.shape[1]), jac=True, bounds=bounds, tol=1e-14)
    assert fit.converged
    assert fit.parameters == pytest.approx(best.x, abs=1e-3)


def test_penalties_settle_at_the_highest_marginal_likelihood(fit):
    curvature = fit.steps.quadratic(fit.information)
    pull = (curvature + joint_precision(fit)) @ fit.parameters
    for _ in range(100):
        update_penalties(fit.penalties, fit.steps, curvature, pull)
    kernels = [
        (block, kernel.reshape(penalty.precision.shape))
        for block, penalty in zip(fit.steps.blocks, fit.penalties, strict=True)
        for kernel in penalty.kernels
    ]
    typical = np.concatenate([penalty.typical for penalty in fit.penalties])

    def deviance(logs):
        prior = np.zeros_like(curvature)
        prior[0, 0] = 1e6
        for (block, kernel), log in zip(kernels, logs, strict=True):
            prior[block, block] += np.exp(log) * kernel
        metric = curvature + np.linalg.inv(prior)
        volume = np.linalg.slogdet(metric)[1] + np.linalg.slogdet(prior)[1]
        drawn = np.sum(logs + typical / np.exp(logs))
        return volume - pull @ np.linalg.solve(metric, pull) + drawn

    best = minimize(deviance, np.full(len(kernels), -3.0))
    variances = np.concatenate([penalty.variances for penalty in fit.penalties])
    assert variances == pytest.approx(np.exp(best.x), rel=0.01)


def test_signs_agree_with_bounded_least_squares():
    rng = np.random.default_rng(2)
    root, target = rng.normal(size=(30, 12)), rng.normal(size=12)
    signs = np.tile([1.0, 0.0, -1.0], 4)
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    expected = lsq_linear(root, root @ target, bounds, method="bvls").x
    assert nearest_with_signs(target, root.T @ root, signs) == pytest.approx(expected, abs=1e-9)


def test_elimination_equals_a_refit():
    rng = np.random.default_rng(3)
    root, target = rng.normal(size=(30, 6)), rng.normal(size=6)
    model = Elimination(target, root.T @ root)
    cost = model.joint_cost(slice(0, 2))
    model.fix(0, 1)
    refit, squares, *_ = np.linalg.lstsq(root[:, 2:], root @ target)
    assert model.values == pytest.approx([0, 0, *refit])
    assert cost == pytest.approx(squares[0])
