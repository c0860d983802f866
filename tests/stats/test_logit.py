import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special
from sklearn.linear_model import LogisticRegression

from obligor.stats import arrays, logit
from obligor.stats.logit import Penalty, fit_logit


def simulated(rows=800, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 3)) * [1, 10, 0.1] + [0, 50, 1]
    y = (rng.random(rows) < special.expit(-4 + x @ [0.8, 0.02, 2])).astype(float)
    return x, y


def test_matches_statsmodels_with_weights_and_an_offset():
    x, y = simulated()
    rng = np.random.default_rng(1)
    weights, offset = rng.integers(1, 5, len(y)), rng.normal(size=len(y))
    expected = sm.GLM(
        y, sm.add_constant(x), sm.families.Binomial(), offset=offset, freq_weights=weights
    ).fit(tol=1e-13)
    fit = fit_logit(x, y, weights=weights, offset=offset)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, expected.params, rtol=1e-8)
    np.testing.assert_allclose(fit.covariance, expected.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(fit.p_values, expected.pvalues, rtol=1e-5)
    assert fit.aic == pytest.approx(expected.aic)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (1, 1.7e9)])
def test_units_do_not_matter(scale, shift):
    x, y = simulated()
    fit = fit_logit(x * scale + shift, y)
    assert fit.converged
    np.testing.assert_allclose(fit.pd(x * scale + shift), fit_logit(x, y).pd(x), atol=1e-5)


def test_ridges_match_scikit_learn():
    x, y = simulated(60)
    peer = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12)
    raw = fit_logit(x, y, penalty=Penalty(raw_ridge=1))
    np.testing.assert_allclose(raw.slopes, peer.fit(x, y).coef_[0], rtol=1e-6)
    standardised = fit_logit(x, y, penalty=Penalty(ridge=1))
    np.testing.assert_allclose(standardised.slopes * x.std(0), peer.fit(x / x.std(0), y).coef_[0])
    spread = x.std(0) ** [1, 1, 0]
    mixed = fit_logit(x, y, columns=[1, 2], penalty=Penalty(ridge=1, indicators=(2,)))
    np.testing.assert_allclose(mixed.slopes * spread[1:], peer.fit((x / spread)[:, 1:], y).coef_[0])


def test_firth_maximises_the_jeffreys_penalised_likelihood():
    x, y = np.array([[1.0], [2], [3], [4]]), np.array([0, 0, 1, 1])
    design = sm.add_constant(x)

    def loss(beta):
        p = special.expit(design @ beta)
        information = design.T @ (design * (p * (1 - p))[:, None])
        return -np.log(np.where(y, p, 1 - p)).sum() - np.linalg.slogdet(information)[1] / 2

    fit = fit_logit(x, y, penalty=Penalty(firth=True))
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, optimize.minimize(loss, [0, 0]).x, rtol=1e-3)


@pytest.mark.parametrize(("x", "y"), [([1, 2, 3, 4], [0, 0, 1, 1]), ([0, 0, 1, 1], [0, 1, 1, 1])])
def test_separated_data_is_not_called_converged(x, y):
    assert not fit_logit(np.array(x)[:, None], np.array(y)).converged


def test_a_wild_start_reaches_the_same_answer():
    x, y = simulated()
    fit = fit_logit(x, y, start=np.array([900.0, 50, 50, 50]))
    np.testing.assert_allclose(fit.coefficients, fit_logit(x, y).coefficients, rtol=1e-7)


def test_the_path_for_large_samples_gives_the_same_answer(monkeypatch):
    x, y = simulated(6000)
    x = x.astype(np.float32)
    expected = fit_logit(x.astype(float), y)
    monkeypatch.setattr(arrays, "_CACHED_CELLS", 0)
    monkeypatch.setattr(arrays, "_CHUNK_CELLS", 1)
    monkeypatch.setattr(logit, "_PILOT_ROWS", 1000)
    fit = fit_logit(np.asfortranarray(x), y.astype(bool))
    np.testing.assert_allclose(fit.coefficients, expected.coefficients, rtol=1e-9)


def test_no_inputs_gives_the_default_rate():
    fit = fit_logit(np.empty((4, 0)), np.array([1, 0, 0, 0]))
    assert special.expit(fit.intercept) == pytest.approx(0.25)
