import numpy as np
import pytest
import statsmodels.api as sm

from obligor.stats.least_squares import LeastSquares


def test_weighted_fit_equals_statsmodels_on_repeated_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 4)) * [1, 1e6, 1e-3, 1] + [0, 5e6, 0, 0]
    response = x @ [0.5, 2e-7, 100, 0] + rng.normal(size=200)
    weights = rng.integers(1, 4, 200)
    ours = LeastSquares(x, response, weights * 1.0).fit([0, 1, 3])
    repeated = np.repeat(x[:, [0, 1, 3]], weights, axis=0)
    theirs = sm.OLS(np.repeat(response, weights), sm.add_constant(repeated)).fit()
    assert ours.coefficients == pytest.approx(theirs.params)
    assert ours.std_errors == pytest.approx(theirs.bse)
    assert ours.p_values == pytest.approx(theirs.pvalues)
    assert ours.adjusted_r_squared == pytest.approx(theirs.rsquared_adj)
    assert ours.log_likelihood == pytest.approx(theirs.llf)
    assert ours.f_test == pytest.approx((theirs.fvalue, theirs.f_pvalue))
