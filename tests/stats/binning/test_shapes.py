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


@pytest.mark.parametrize("turn", [0, 4, 11])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_nearest_curve_is_an_isotonic_regression_on_each_side(sign, turn):
    rng = np.random.default_rng(turn)
    values, weights = rng.normal(size=12), 1 + rng.random(12)
    sides = [(slice(turn + 1), sign > 0), (slice(turn + 1, None), sign < 0)][: 1 + (turn < 11)]
    fits = [isotonic_regression(values[at], weights=weights[at], increasing=up) for at, up in sides]
    expected = np.concatenate([fit.x for fit in fits])
    assert Curve(values, weights).nearest(sign, turn) == pytest.approx(expected)
