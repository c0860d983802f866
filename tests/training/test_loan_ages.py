from datetime import date

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from obligor.errors import InvalidInputError
from obligor.model.timing import Timing
from obligor.stats.seasoning import shares_seen
from obligor.training.options.dates import Dates
from obligor.training.sample.loan_ages import read_loan_ages
from obligor.validation.findings import Findings
from obligor.validation.like_age import compare_like_age_auc, like_age_auc
from obligor.validation.ranking import compare_auc
from obligor.validation.vintages import vintage_chart, vintages_of


def read(opened, defaulted, target=None, horizon=12, **keys):
    frame, findings = pl.DataFrame({"made": opened, "failed": defaulted}), Findings()
    dates = Dates(opened="made", defaulted="failed", **keys)
    target = None if target is None else np.array(target, float)
    return read_loan_ages(frame, dates, horizon, target, findings), [f.message for f in findings]


def test_a_default_on_the_horizons_last_day_counts_and_a_later_one_does_not():
    ages, said = read(
        ["2020-01-15", "2020-01-15", "2020-02-29", "2020-02-29", "2021-01-15"],
        ["2021-01-15", "2021-01-16", "2021-02-28", "2021-03-01", None],
        as_of="2021-07-15",
    )
    assert (ages.y.tolist(), said) == ([1, 0, 1, 0, 0], [])
    assert ages.age[[0, 4]].tolist() == [18, 6]


@pytest.mark.parametrize(
    ("opened", "defaulted"),
    [
        (["Mar-2020", "Jan-2021"], ["Sep-2020", ""]),
        ([202003, 202101], [202009, 0]),
        ([20200315, 20210115], [20200915, 99991231]),
        (["15/03/2020", "15/01/2021"], ["15/09/2020", "n/a"]),
        (["3/5/2020", "1/15/2021"], ["9/5/2020", None]),
        (["15MAR2020:00:00:00", "15JAN2021:00:00:00"], ["15SEP2020:00:00:00", None]),
        ([43905.0, 44211.0], [44089.0, None]),
        (["2020-03-31", "2021-01-31"], ["2020-09-30", "1900-01-01"]),
    ],
)
def test_dates_are_read_in_any_spelling(opened, defaulted):
    ages, said = read(opened, defaulted)
    assert (ages.months_to_default[0], ages.y.tolist(), said) == (6, [1, 0], [])


def test_dates_that_stand_for_months_give_whole_ages():
    ages, _ = read(["2011-01-01", "2011-06-01"], ["2011-06-01", None], as_of="2011-06-30")
    assert ages.age.tolist() == [5, 0]


def test_a_last_payment_dates_only_the_bad_rows():
    ages, _ = read(
        ["2020-01-10"] * 4,
        ["2020-09-10", "2020-03-10", "2020-03-10", None],
        [1, 1, 0, 1],
        add_months=4,
        as_of="2022-01-01",
    )
    np.testing.assert_equal(ages.months_to_default, [12, 6, np.nan, 4])


def test_impossible_dates_are_named_by_row_and_many_ask_about_the_order():
    opened = ["2020-05-20", "2020-05-20", "2022-01-05", None, "2020-05-20"]
    ages, said = read(opened, [None, "2020-02-01", None, None, "2020-08-20"], as_of="2021-01-01")
    np.testing.assert_equal(ages.y, [0, np.nan, np.nan, np.nan, 1])
    assert [text[:32] for text in said] == [f"Dropped 1 row ({n} of the data), w" for n in "432"]
    with pytest.raises(InvalidInputError, match="day and month swapped"):
        read(["2020-05-20"] * 40, ["2020-02-03"] * 20 + ["2020-09-03"] * 20)


@pytest.mark.parametrize("slip", ["2162-03-04", "2025-03-04"])
def test_a_mistyped_year_does_not_date_the_file(slip):
    ages, [said] = read(["2020-05-20"] * 200, [slip, "2020-08-21", *[None] * 198])
    assert ages.as_of == date(2020, 8, 21)
    assert "1 row (1 of the data)" in said


def test_the_share_seen_is_interpolated_alike_for_one_loan_and_many():
    timing, ages = Timing(shares=[0.1, 0.5, 1]), [-1, 0, 0.5, 1.5, 2, 9]
    assert list(map(timing.share_seen, ages)) == pytest.approx([0, 0.1, 0.3, 0.75, 1, 1])
    assert shares_seen(timing, np.array(ages)) == pytest.approx([0, 0.1, 0.3, 0.75, 1, 1])


def test_the_like_age_auc_gives_no_credit_for_age_and_is_the_plain_one_on_mature_loans():
    rng = np.random.default_rng(0)
    seen, risk = rng.choice([0.1, 0.5, 1.0], 6000), rng.random(6000)
    y, mature = rng.random(6000) < risk * seen, np.ones(6000)
    assert roc_auc_score(y, seen) > 0.7
    assert like_age_auc(y, seen, seen).auc == pytest.approx(0.5)
    assert like_age_auc(y, risk, mature).auc == pytest.approx(roc_auc_score(y, risk))
    paired = compare_like_age_auc(y, risk, seen, mature)
    assert paired.std_error == pytest.approx(compare_auc(y, risk, seen).std_error, rel=1e-3)


def test_vintages_count_each_month_among_the_loans_that_have_reached_it():
    opened = pl.Series([date(2020, 1, 1)] * 2 + [date(2020, 2, 1)] * 2 + [date(2020, 4, 1)])
    found = vintages_of(
        opened,
        np.array([3.0, 3, 2, 2, 0]),
        np.array([3, np.nan, 0.5, np.nan, np.nan]),
        pd=np.full(5, 0.2),
        timing=Timing(shares=[0, 0.5, 1]),
        every="quarter",
    )
    first, second = found.cohorts
    assert (first.cohort, first.default_rates) == ("2020-Q1", [0, 0.25, 0.25, 0.75])
    assert first.expected_rates == [0, pytest.approx(0.1), pytest.approx(0.2), None]
    assert (second.loans, second.default_rates) == (1, [0])
    assert "2020-Q2" in vintage_chart(found)
