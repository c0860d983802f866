import numpy as np
import pytest
from scipy.stats import rankdata

from obligor.stats.arrays import cuts_reached, weight_by_value
from obligor.stats.collinearity import mid_ranks

RNG = np.random.default_rng(0)
NUMBERS = {
    "whole": RNG.integers(-5, 5, 200) * 1.0,
    "apart only in double precision": 2.0**30 + RNG.integers(9, size=200),
    "too large for single precision": RNG.choice([1e300, 2e300, -np.inf], 200),
    "one": np.array([0.1]),
    "none": np.array([]),
}


@pytest.mark.parametrize("values", NUMBERS.values(), ids=NUMBERS)
def test_counts_ranks_and_bins_are_numpys_and_scipys(values):
    distinct, counts = np.unique(values, return_counts=True)
    np.testing.assert_array_equal(weight_by_value(values, None), (distinct, counts))
    ranks = rankdata(values) - (len(values) + 1) / 2
    np.testing.assert_array_equal(mid_ranks(np.append(np.nan, values)), np.append(0, ranks))
    cuts = np.sort(np.append(distinct, np.arange(300)))
    np.testing.assert_array_equal(cuts_reached(values, cuts), cuts.searchsorted(values, "right"))
