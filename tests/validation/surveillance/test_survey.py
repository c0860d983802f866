import datetime as dt
from functools import cache
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from statsmodels.stats.multitest import multipletests

from obligor.errors import InvalidInputError
from obligor.intake.simulated.panel import simulate_panel
from obligor.library import Model
from obligor.model.document import parse_document
from obligor.validation.surveillance.charts import charts
from obligor.validation.surveillance.flags import holm
from tests.support.register import register, trained

LAYOUT = {"account": "id", "month": "month", "arrears": "mia"}
SMALL_MODEL = {
    "format": 1,
    "recipe": "logit",
    "inputs": [{"name": "current_arrears"}, {"name": "ltv", "training_range": [0, 1]}],
    "intercept": -4,
    "terms": [
        {
            "name": name,
            "effect": {"kind": "slope", "input": name, "slope": 1},
            "reason": {"code": name, "text": name},
            "baselines": {"average": 0, "best": 0},
        }
        for name in ("current_arrears", "ltv")
    ],
    "link": {},
    "policy": {
        "approve_from": 500,
        "decline_below": 400,
        "grades": [{"name": "A", "from": 590}, {"name": "B"}],
    },
}


def small_survey(book, **options):
    return Model(parse_document(SMALL_MODEL)).survey(book, **{"panel": LAYOUT} | options)


def small_book():
    histories = {
        "clean": [0] * 24,
        "slips": [0] * 23 + [2],
        "cures": [0] * 11 + [1] + [0] * 12,
        "defaults": [0] * 19 + [1, 2, 3, 4, 5],
        "written off": [0] * 12 + [1, 2, 3, 4],
        "repaid": [0] * 15,
        "new": [None] * 20 + [0] * 4,
    }
    rows = [
        (
            account,
            month,
            arrears,
            0.0,
            "<b>$x$ & Co" if account == "clean" else "Other",
            100.0,
            0.01,
        )
        for account, history in histories.items()
        for month, arrears in enumerate(history, 1)
        if arrears is not None
    ]
    return pl.DataFrame(rows, ["id", "month", "mia", "ltv", "bank", "owed", "own"], orient="row")


@cache
def worsened():
    book = simulate_panel(288_000, seed=2, months=24, worsening={"Bank D": 2.0})
    return Model(trained().document).survey(book, months=2, own_pd="bank_pd")


def test_an_institution_whose_risk_was_raised_is_flagged_and_no_other():
    institutions = worsened().breakdowns[0]
    assert (institutions.by, len(institutions.segments)) == ("institution", 6)
    assert [segment.name for segment in institutions.segments if segment.worsening] == ["Bank D"]
    flagged = {(flag.segment, flag.code) for flag in worsened().flags if flag.by == "institution"}
    assert {name for name, code in flagged if code == "defaults_above_expected"} == {"Bank D"}
    # Bank C halves its own PDs, and Bank D's do not see all of its worsening.
    assert {name for name, code in flagged if code == "own_pd_low"} - {"Bank D"} == {"Bank C"}


def test_a_steady_book_raises_no_flag():
    recent = register().filter(pl.col("month") >= dt.date(2023, 1, 1))
    result = Model(trained().document).survey(recent, months=1)
    assert (result.months, result.flags) == (["2023-12", "2024-12"], [])
    assert result.breakdowns[1].segments[-1].name == "2024"


def test_totals_and_migration_agree_with_a_count_by_hand():
    result = small_survey(small_book(), by=["bank"], exposure="owed", own_pd="own")
    assert (result.month, result.baseline, len(result.months)) == (24, 12, 13)
    now, expected = result.book.series[-1], 2 * expit(-4) + expit(-2)
    assert (now.accounts, now.scored, now.in_default, now.unseasoned) == (5, 3, 1, 1)
    assert now.expected_defaults == pytest.approx(expected)
    assert (now.exposure, now.exposure_at_risk) == pytest.approx((300, 100 * expected))
    assert now.own_pd_ratio == pytest.approx(0.03 / expected)
    assert result.states == ["A", "B", "in default", "not scored", "closed"]
    assert result.book.migration.counts == [[1, 1, 2, 0, 1], [1, 0, 0, 0, 0]]
    assert (result.book.migration.upgraded, result.book.migration.downgraded) == (1 / 6, 3 / 6)
    test = result.book.backtest
    assert (test.defaults, test.expected_defaults) == (2, pytest.approx(5 * expit(-4) + expit(-3)))
    assert result.book.change.p_value is None
    assert sum(segment.series[-1].accounts for segment in result.breakdowns[0].segments) == 5


def test_the_standard_error_is_the_paired_one_when_no_account_comes_or_goes():
    then, drift = np.random.default_rng(0).random((2, 80))
    book = pl.concat(
        pl.DataFrame({"id": range(80), "month": m, "mia": 0, "ltv": then + (m == 13) * drift / 9})
        for m in range(1, 14)
    )
    result = small_survey(book, by=["ltv"])
    gaps = expit(-4 + then + drift / 9) - expit(-4 + then)
    assert result.book.change.std_error == pytest.approx(gaps.std() / 80**0.5)
    # Beyond chance, but under the least rise that is flagged.
    assert result.book.change.p_value < 1e-9
    assert not result.book.worsening
    assert small_survey(book, min_rise=0.01).book.worsening
    assert result.book.backtest is None
    assert "short_history" in [finding.code for finding in result.findings]
    assert [segment.series[-1].accounts for segment in result.breakdowns[0].segments][3] in (
        7,
        8,
        9,
    )


def test_a_book_of_45_accounts_is_too_few_to_test_however_its_pd_rises():
    book = pl.concat(
        pl.DataFrame({"id": range(45), "month": m, "mia": 0, "ltv": -4.0 + 6 * (m == 24)})
        for m in range(1, 25)
    )
    result = small_survey(book, months=1)
    assert result.book.change.rise > 300
    assert (result.flags, result.was_tested) == ([], False)
    (finding,) = (each for each in result.findings if each.code == "too_few_to_test")
    assert finding.severity == "warning"


def test_holms_adjustment_matches_statsmodels():
    p_values = np.random.default_rng(0).random(12) ** 3
    np.testing.assert_allclose(holm(p_values.tolist()), multipletests(p_values, method="holm")[1])


def test_refused_rows_and_strange_units_are_reported():
    book = small_book().with_columns(ltv=pl.when(pl.col("id") != "clean").then(80.0))
    result = small_survey(book, months=1)
    assert (result.book.series[-1].refused, result.book.series[-1].scored) == (1, 2)
    assert {"rows_refused", "scoring_warnings"} <= {finding.code for finding in result.findings}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ["bnak"]}, "Did you mean 'bank'"),
        ({"month": 5}, "from 12 to 24"),
        ({"own_pd": "owed"}, "fractions from 0 to 1"),
        ({"exposure": "bank"}, "amounts of 0 or more"),
        ({"panel": {}}, "not trained on a panel"),
        ({"mnth": 24}, "Did you mean 'month'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InvalidInputError, match=message):
        small_survey(small_book(), **options)


def test_charts_are_svg_that_keeps_names_as_text_and_marks_the_worsening():
    def texts(result):
        return {c.name: list(ElementTree.fromstring(c.svg).itertext()) for c in charts(result)}

    drawn = texts(small_survey(small_book(), by=["bank"], months=2))
    assert list(drawn) == ["book", "migration", "trend-1", "levels-1"]
    assert "<b>$x$ & Co" in drawn["levels-1"]
    institutions = worsened().model_copy(update={"breakdowns": worsened().breakdowns[:1]})
    assert "Bank D (worsening)" in texts(institutions)["trend-1"]


def test_a_book_needs_none_of_the_policys_own_fields():
    rule = {"when": {"input": "bureau", "op": "<", "value": 600}, "code": "LOW"}
    policy = SMALL_MODEL["policy"] | {"inputs": [{"name": "bureau"}], "rules": [rule]}
    model = Model(parse_document(SMALL_MODEL | {"format": 3, "policy": policy}))
    assert model.survey(small_book(), panel=LAYOUT) == small_survey(small_book())
