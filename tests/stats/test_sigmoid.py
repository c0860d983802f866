import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from obligor.stats.sigmoid import Sigmoid, binomial_deviance, fit_sigmoid

X = np.linspace(0, 1, 60)
ROWS = np.full(60, 5000.0)


@pytest.mark.parametrize("truth", [Sigmoid(0.3, -0.28, 12, -8), Sigmoid(0.01, 0.2, 20, -5)])
def test_the_fit_is_as_likely_as_a_general_optimiser_finds_from_the_truth(truth):
    defaults = np.random.default_rng(0).binomial(5000, truth.default_rate(X)).astype(float)

    def deviance(curve):
        return binomial_deviance(ROWS, defaults, curve.default_rate(X)).sum()

    best = minimize(
        lambda p: deviance(Sigmoid(expit(p[0]), expit(p[1]) - expit(p[0]), p[2], p[3])),
        [logit(truth.a), logit(truth.a + truth.b), truth.c, truth.d],
        method="Nelder-Mead",
    )
    fitted = fit_sigmoid(X, ROWS, defaults)
    assert deviance(fitted) < best.fun + 0.01
    np.testing.assert_allclose(fitted.default_rate(X), truth.default_rate(X), atol=0.005)


def test_units_do_not_matter():
    defaults = (ROWS * expit(3 * X - 4)).round()
    small, large = fit_sigmoid(X, ROWS, defaults), fit_sigmoid(X * 1e7 + 1e9, ROWS, defaults)
    np.testing.assert_allclose(large.default_rate(X * 1e7 + 1e9), small.default_rate(X), rtol=1e-6)


def test_rates_stay_inside_zero_and_one_when_the_input_separates():
    curve = fit_sigmoid(np.array([0.0, 1.0]), np.array([50.0, 5.0]), np.array([0.0, 5.0]))
    rates = curve.default_rate(np.array([-1e30, 0, 1, 1e30]))
    assert 1e-4 < rates[0] <= rates[1] < 0.05
    assert 0.7 < rates[2] <= rates[3] < 0.999
