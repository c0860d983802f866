import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

from obligor.stats.expansion import matching_shift


@pytest.mark.parametrize("spread", [0, 1, 30, 1000])
@pytest.mark.parametrize("rate", [1e-6, 0.2, 0.999])
def test_the_shift_to_a_rate_is_brents(spread, rate):
    rng = np.random.default_rng(0)
    total, weights = 5 + spread * rng.normal(size=300), rng.random(300)
    root = brentq(lambda by: np.average(expit(total + by), weights=weights) - rate, -1e4, 1e4)
    assert matching_shift(total, weights, rate) == pytest.approx(root, abs=1e-8)
