import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from obligor.stats.binning.shapes import Curve, step_signs


def test_misfits_equal_separate_isotonic_regressions():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=12), rng.uniform(1, 9, 12)

    def error(part, rising):
        fitted = isotonic_regression(values[part], weights=weights[part], increasing=rising).x
        return weights[part] @ (values[part] - fitted) ** 2

    inner = [error(slice(0, k), True) + error(slice(k, 12), False) for k in range(1, 12)]
    expected = [error(slice(12), False), *inner, error(slice(12), True)]
    assert Curve(values, weights).misfits(1) == pytest.approx(expected)


def test_a_turn_must_also_show_in_the_default_rates():
    information = np.full(5, 200.0)
    hump = Curve(np.array([0, 0.3, 0.6, 0.9, 0.4]), information)
    climb = Curve(np.arange(5.0), information)
    assert step_signs(hump, hump, "auto").tolist() == [1, 1, 1, -1]
    assert step_signs(hump, climb, "auto").tolist() == [1, 1, 1, 1]
    assert step_signs(hump, climb, "peak").tolist() == [1, 1, 1, -1]
