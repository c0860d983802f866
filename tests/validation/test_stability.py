import math
from bisect import bisect_right

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from obligor.model.values import category_key
from obligor.validation.results.stability import Distribution
from obligor.validation.results.validation import reference_of
from obligor.validation.stability import (
    auc_fall_p_value,
    bin_counts,
    bin_indexes,
    distribution_of,
    psi,
    shift,
)

HALVES = Distribution(name="x", kind="number", rows=1000, cuts=[1], shares=[0.5, 0.5, 0])


def test_psi_is_the_symmetric_kullback_leibler_divergence():
    then, now = [100, 250, 400, 250], [30, 30, 20, 20]
    assert psi(then, now) == pytest.approx(stats.entropy(then, now) + stats.entropy(now, then))
    assert psi(then, then) == 0


def test_an_empty_bin_gets_half_a_row():
    by_hand = 0.5 * math.log(2) + (0.005 - 0.5) * math.log(0.005 / 0.5)
    assert psi([50, 50], [100, 0]) == pytest.approx(by_hand)
    assert psi([100, 0], [50, 50]) == pytest.approx(by_hand)
    assert shift(HALVES, [100, 0, 0]).status == "alert"


def test_a_bin_too_rare_to_be_seen_adds_nothing_by_being_empty():
    assert psi([99_999, 1], [100, 0]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("counts", [[0, 0, 0], [99, 0, 0]])
def test_few_rows_are_insufficient_data(counts):
    result = shift(HALVES, counts)
    assert (result.psi, result.status) == (None, "insufficient data")


@pytest.mark.parametrize(("high", "status"), [(650, "stable"), (660, "warning"), (740, "alert")])
def test_thresholds(high, status):
    assert shift(HALVES, [1000 - high, high, 0]).status == status


def test_an_unchanged_population_rarely_warns_on_a_small_sample():
    random = np.random.default_rng(0)
    reference = distribution_of("x", pl.Series(random.normal(size=20_000)))
    shifts = [shift(reference, random.multinomial(100, reference.shares)) for _ in range(500)]
    assert np.mean([each.psi >= 0.10 for each in shifts]) > 0.2
    assert np.mean([each.status in ("warning", "alert") for each in shifts]) < 0.04


def test_bands_are_deciles_and_codes_and_gaps_have_their_own_bins():
    values = pl.Series([*range(100), *[-9] * 60, *[None] * 40])
    found = distribution_of("x", values, special=[-9])
    assert found.cuts == list(range(10, 100, 10))
    assert found.shares == pytest.approx([0.05] * 10 + [0.3, 0.2])
    assert found.labels()[-3:] == ["from 90", "code -9", "missing"]


def test_a_mostly_zero_input_can_still_be_seen_to_move():
    found = distribution_of("x", pl.Series([0] * 950 + list(range(1, 51))))
    assert shift(found, bin_counts(found, pl.Series([0] * 500 + [20] * 500))).status == "alert"


def test_a_weight_of_two_is_the_row_twice():
    values, weights = np.arange(40.0), np.tile([1, 2], 20)
    weighted = distribution_of("x", pl.Series(values), weights)
    repeated = distribution_of("x", pl.Series(np.repeat(values, weights)))
    assert (weighted.cuts, weighted.shares) == (repeated.cuts, pytest.approx(repeated.shares))


def test_categories_are_matched_as_the_scorer_matches_them():
    found = distribution_of("^x$", pl.Series("^x$", ["Own", " own ", "3", None, "Rent", "3.0"]))
    assert found.categories == ["3", "own", "rent"]
    assert bin_counts(found, pl.Series(["OWN", "boat", " ", None])) == [0, 1, 0, 1, 2]
    assert bin_counts(found, pl.Series([3.0, 4.0, math.nan])) == [1, 0, 0, 1, 1]
    assert bin_counts(found, pl.Series([], dtype=pl.String)) == [0] * 5


def bin_of(found, value):
    """The bin of a value that the scorer accepts."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return found.bins - 1
    if found.kind == "category":
        key = category_key(value)
        return found.categories.index(key) if key in found.categories else len(found.categories)
    number = float(value)
    if number in found.special:
        return len(found.cuts) + 1 + found.special.index(number)
    return bisect_right(found.cuts, number)


@given(st.lists(st.none() | st.integers(-12, 30), min_size=1), st.booleans())
def test_one_value_and_a_column_find_the_same_bin(values, as_text):
    column = pl.Series(values, dtype=pl.Int64)
    for reference in (column, column.cast(pl.String)):
        found = distribution_of("x", reference, special=[-9], most_categories=3)
        cells = column.cast(pl.String) if as_text else column
        assert bin_indexes(found, cells).tolist() == [bin_of(found, cell) for cell in cells]
        assert len(found.labels()) == len(found.shares) == found.bins


def test_the_fall_in_auc():
    assert auc_fall_p_value(0.80, 0.76, 0.02) == pytest.approx(0.022750131948)  # 1 − Φ(2)
    assert auc_fall_p_value(0.76, 0.80, 0.02) == pytest.approx(0.977249868052)
    assert auc_fall_p_value(None, 0.7, 0.02) is auc_fall_p_value(0.8, 0.7, 0) is None


def test_an_import_has_no_reference():
    assert reference_of(None) is reference_of({"samples": {}}) is None
