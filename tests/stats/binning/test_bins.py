import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor.stats.binning.bins import category_bins, numeric_bins, roundest
from obligor.stats.binning.information import Evidence

finite = st.floats(-1e30, 1e30)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(1830, 2140, 2000), (0.21, 0.34, 0.3), (-3, 4, 0), (1, 2, 2), (-0.0172, -0.0133, -0.015)],
)
def test_roundest(low, high, expected):
    assert roundest(low, high, (low + high) / 2) == expected


@given(finite, finite)
def test_roundest_stays_inside(one, other):
    low, high = sorted((one, other))
    assert low == high or low < roundest(low, high, (low + high) / 2) <= high


def test_cuts_are_round_and_spread_the_rows():
    income = np.random.default_rng(0).lognormal(8, 0.6, 20_000)
    cuts = list(numeric_bins(income).cuts)
    assert all(cut % 100 == 0 for cut in cuts)
    shares = np.bincount(np.searchsorted(cuts, income)) / len(income)
    assert len(shares) > 20
    assert shares.max() < 0.1


def test_a_common_value_has_its_own_band():
    rng = np.random.default_rng(0)
    balance = np.where(rng.random(5000) < 0.4, 0, rng.normal(300, 900, 5000))
    codes = numeric_bins(balance).codes
    assert ((codes == codes[balance == 0][0]) == (balance == 0)).all()


def test_a_rare_count_still_gets_a_cut():
    assert list(numeric_bins(np.repeat([0.0, 1.0, 2.0], [99_900, 80, 20])).cuts) == [1]


def test_a_band_holds_its_lower_edge_and_codes_stand_apart():
    bins = numeric_bins(np.array([1.99, 2, 3, -9, np.nan]), special=[-9, -8], cuts=[2, 3, 5])
    assert bins.codes.tolist() == [0, 1, 2, 4, 5]
    assert (bins.bands, bins.special, bins.has_missing) == (4, (-9,), True)


def test_rare_categories_share_a_bin():
    bins = category_bins(np.repeat([0, 1, 2, 4, -1], [100, 2, 50, 3, 1]))
    assert bins.categories == ((0,), (2,), (1, 4))
    assert np.bincount(bins.codes).tolist() == [100, 50, 5, 1]


def test_woe_and_iv_by_hand():
    evidence = Evidence(good=np.array([90.0, 10.0, 0.0]), bad=np.array([60.0, 40.0, 0.0]))
    assert evidence.woe == pytest.approx([np.log(1.5), np.log(0.25), 0])
    assert evidence.iv.sum() == pytest.approx(0.3 * np.log(1.5) + 0.3 * np.log(4))
