"""What a committee asks of a card, each on simulated rows whose truth is known."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from obligor.errors import InvalidInputError
from obligor.judging.monitoring import drift
from obligor.model.applicant.scorer import Scorer
from obligor.model.remedy import Remedy
from obligor.recipes.scorecard.orders import plain_order
from obligor.stats.binning.rare_outliers import outlying_categories, outlying_runs
from obligor.validation.stability import bin_counts, shift
from tests.recipes.test_scorecard import answer, bins, scorecard, table
from tests.support.training import found, inputs, loans, logit, pds


def outcomes(rng, log_odds):
    return (rng.random(len(log_odds)) < expit(log_odds)).astype(int)


def groups(trained, name):
    (term,) = (term for term in trained.document.terms if term.name == name)
    return [row.values for row in term.effect.categories]


def remedy(trained, code):
    (finding,) = (each for each in trained.validation["findings"] if each["code"] == code)
    return Remedy(**finding["remedies"][0])


@pytest.mark.parametrize("size_matters", [-0.5, 0])
def test_of_two_inputs_that_offset_each_other_one_stays_and_their_ratio_is_offered(size_matters):
    rng = np.random.default_rng(0)
    amount, markup = rng.lognormal(8, 0.5, 9000).round(), rng.uniform(1.05, 1.45, 9000)
    income = rng.normal(size=9000)
    bad = outcomes(rng, -1.5 + 8 * (markup - 1.25) + size_matters * np.log(amount / 3000) - income)
    frame = pl.DataFrame({"amount": amount, "due": amount * markup, "income": income, "bad": bad})
    trained = scorecard(frame[:5000])
    assert not {"amount", "due"} <= set(inputs(trained))
    for entry in trained.validation["bins"]:
        assert sum(row["rows"] * row["points"] * row["woe"] for row in entry["bins"]) > 0
    mended = scorecard(frame[:5000], **remedy(trained, "against_rates").applied_to({}))
    before, after = (roc_auc_score(bad[5000:], pds(t, frame[5000:])) for t in (trained, mended))
    assert after > before + 0.03


def test_categories_that_offset_another_input_are_left_out():
    rng = np.random.default_rng(1)
    debt = rng.normal(size=6000)
    secured = debt + rng.normal(0, 0.5, 6000) > 0
    kind = np.where(secured, "secured", "plain")
    bad = outcomes(rng, -1 + 1.5 * debt - 0.9 * secured)
    trained = scorecard(pl.DataFrame({"debt": debt, "kind": kind, "bad": bad}))
    assert inputs(trained) == ["debt"]
    assert "'kind' (against 'debt')" in found(trained, "against_rates")


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("grade", "A|B|C|D|E|F|G"),
        ("sub_grade", "A1|A2|A5|B1|B3|C1|C2|D4"),
        ("rating", "AAA|AA+|AA|AA-|A|BBB|BB|B|CCC"),
        ("rating", "Aaa|Aa1|A2|Baa1|Ba3|B1|Caa"),
        ("x", "Grade A|Grade B|Grade C"),
        ("x", "tier 1|tier 2|tier 3|tier 10"),
        ("emp_length", "< 1 year|1 year|2 years|9 years|10+ years"),
        ("x", "under 6 months|6-11 months|1 to 2 years|more than 2 years"),
        ("age", "18-25|26-35|36-100"),
        ("children", "0|1|2|3+"),
        ("income", "$0 - $9,999|$10,000 - $24,999|$25,000+"),
        ("income", "<5k|5-20k|20k-100k|100k or more"),
        ("savings", "... < 100 DM|100 <= ... < 500 DM|500 <= ... < 1000 DM|... >= 1000 DM"),
        ("x", "(-inf, 0]|(0, 5]|(5, 10]|(10, inf)"),
        ("x", "very low|Low|medium|HIGH|very_high"),
        ("x", "low risk|medium risk|high risk"),
        ("x", "poor|fair|good|excellent"),
        ("x", "niedrig|mittel|hoch"),
    ],
)
def test_a_plain_order_is_found(name, order):
    shuffled = sorted([*order.split("|"), "unknown"], key=lambda text: text[::-1])
    found_order = plain_order(name, shuffled)
    assert "|".join(shuffled[at] for at in found_order.levels) == order
    assert not found_order.needs_evidence


@pytest.mark.parametrize(
    ("name", "categories"),
    [
        ("addr_state", "AK|AL|AZ|CA|CO"),
        ("x", "AK|CA|NY|TX|BB|AA"),
        ("product", "A|B|C|D"),
        ("x", "product A|product B|product C"),
        ("status", "A11|A12|A13|A14"),
        ("x", "P001|P002|P003"),
        ("x", "871xx|031xx|100xx"),
        ("x", "1.1|1.10|1.2|2.1"),
        ("x", "11|21|31-33|44-45|52"),
        ("x", "Branch 1|Branch 2|Branch 3"),
        ("x", "2020-01|2020-02|2020-03"),
        ("x", "M|F|U"),
        ("x", "rent|own|none|other"),
    ],
)
def test_codes_have_no_order(name, categories):
    assert plain_order(name, categories.split("|")) is None


GRADES = [("A", 950, 50), ("B", 900, 100), ("C", 850, 150), ("D", 150, 50), ("E", 160, 40)]
GRADES += [("F", 28, 12), ("G", 16, 4)]


def test_grades_keep_their_order_where_thin_ones_wobble():
    trained = scorecard(table(*GRADES, ("n/a", 60, 40)).rename({"x": "grade"}))
    assert [value for group in groups(trained, "grade") for value in group] == [*"ABCDEFG", "n/a"]
    scores = [answer(trained, grade=grade)["score"] for grade in "ABCDEFG"]
    assert scores == sorted(scores, reverse=True)
    assert trained.validation["bins"][0]["shape"] == "rising"
    unordered = remedy(trained, "ordered_categories").applied_to({})
    freed = scorecard(table(*GRADES).rename({"x": "grade"}), **unordered)
    assert freed.validation["bins"][0]["shape"] is None


def test_letters_under_a_plain_name_are_ordered_only_if_the_rates_bear_it_out():
    assert found(scorecard(table(*GRADES)), "ordered_categories")
    jumbled = [(letter, *counts) for letter, (_, *counts) in zip("CAEBDGF", GRADES, strict=True)]
    assert not found(scorecard(table(*jumbled)), "ordered_categories")


def test_the_spec_orders_and_groups_categories():
    frame = table(("own", 900, 60), ("loan", 800, 200), ("rent", 850, 150), ("none", 300, 200))
    order = ["Own", "loan", "rent", "none", "hostel"]
    ranked = scorecard(frame, ordered={"X": order}, shapes={"x": "rising"})
    assert groups(ranked, "x") == [["own"], ["loan", "rent"], ["none", "hostel"]]
    assert "'hostel'" in found(ranked, "unknown_category", "warning")
    grouped = scorecard(frame, category_groups={"x": [["own", "none"]]})
    assert ["own", "none"] in groups(grouped, "x")
    assert bins(grouped)["own and none"]["defaults"] == 260
    alike = table(("p", 90, 10), ("q", 90, 10), ("r", 90, 10), ("s", 50, 50))
    assert sorted(groups(scorecard(alike, category_groups={"x": [["p"]]}), "x")) == [
        ["p"],
        ["q", "r"],
        ["s"],
    ]


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"ordered": {"home": ["Own", "own"]}}, "/ordered/home"),
        ({"ordered": {"income": [1, 2]}}, "/ordered/income"),
        ({"category_groups": {"home": [["Own"], ["Own", "Rent"]]}}, "/category_groups/home"),
        (
            {
                "ordered": {"home": ["Own", "Family", "Rent"]},
                "category_groups": {"home": [["Own", "Rent"]]},
            },
            "/category_groups/home",
        ),
        ({"whole_points": True, "scale": {"kind": "percent"}}, "/whole_points"),
    ],
)
def test_a_bad_order_or_group_is_refused_by_name(options, pointer):
    with pytest.raises(InvalidInputError) as refusal:
        scorecard(loans(), **options)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


def with_rare_value(common, rare, rows=50_000):
    """69 rows have the rare value, and 49 of them default. The rest follow another input."""
    rng = np.random.default_rng(2)
    other = rng.normal(size=rows).round(1)
    x, bad = list(common(rng, rows)), outcomes(rng, -2.4 + other)
    x[:69], bad[:69] = np.resize(rare, 69).tolist(), np.arange(69) < 49
    return pl.DataFrame({"x": x, "other": other, "bad": bad}, strict=False)


def statuses(rng, rows):
    shares = np.array([1.0] * 25 + [0.02] * 12)
    return rng.choice([f"status {n}" for n in range(37)], rows, p=shares / shares.sum()).tolist()


@pytest.mark.parametrize(
    ("common", "rare", "ordinary"),
    [
        (statuses, ["insolvent"], "status 30"),
        (lambda rng, rows: rng.poisson(0.3, rows).clip(max=2).tolist(), [3, 4, 5], 2),
        (lambda rng, rows: rng.uniform(0, 100, rows).round(1).tolist(), [101.5, 130, 170], 99.9),
        (lambda rng, rows: (2 * rng.integers(0, 50, rows)).tolist(), [41], 42),
    ],
    ids=["category", "count", "tail", "middle"],
)
def test_a_rare_outlying_value_keeps_its_own_bin(common, rare, ordinary):
    trained = scorecard(with_rare_value(common, rare))
    assert (69, 49) in [(row["rows"], row["defaults"]) for row in bins(trained).values()]
    assert answer(trained, x=rare[0], other=0)["pd"] > 0.6
    assert answer(trained, x=ordinary, other=0)["pd"] < 0.12


def test_a_regression_keeps_a_rare_outlying_category_apart_too():
    trained = logit(with_rare_value(statuses, ["insolvent"], 20_000), holdout=0)
    assert ["insolvent"] in groups(trained, "x")
    assert answer(trained, x="insolvent", other=0)["pd"] > 0.6


def test_chance_seldom_makes_a_value_an_outlier():
    rng = np.random.default_rng(3)
    alarms = 0
    for _ in range(500):
        rows = rng.integers(1, 120, 200) * 1.0
        defaults = rng.binomial(rows.astype(int), 0.1) * 1.0
        alarms += bool(outlying_runs(rows, defaults)) + bool(
            len(outlying_categories(rows, defaults))
        )
    assert alarms <= 4


def test_a_column_of_nothing_but_codes_has_a_bin_for_each():
    trained = scorecard(table((-2, 290, 210), (-1, 445, 55)), special=[-1, -2])
    assert [bins(trained)[f"code {code}"]["defaults"] for code in (-2, -1)] == [210, 55]
    assert answer(trained, x=-2)["pd"] == pytest.approx(0.42, abs=0.02)
    assert answer(trained, x=5)["points"]["x"] == pytest.approx(0, abs=1e-9)
    assert "'x'" in found(trained, "only_codes")


def with_blank_bonus():
    rng = np.random.default_rng(4)
    liens, income = rng.poisson(0.5, 6000) * 1.0, rng.normal(size=6000)
    is_blank = rng.random(6000) < 0.2
    bad = outcomes(rng, -1 + np.where(is_blank, -1.5, 0.6 * liens) - income)
    liens[is_blank] = np.nan
    return pl.DataFrame({"liens": liens, "income": income, "bad": bad}).fill_nan(None)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("rule", ["capped", "worst", "learnt"])
def test_a_blank_is_fitted_under_its_limit(rule, whole):
    frame = with_blank_bonus()
    trained = scorecard(frame, when_missing=rule, whole_points=whole)
    *stated, blank = bins(trained, "liens").values()
    points = [row["points"] for row in stated]
    average = np.average(points, weights=[row["rows"] for row in stated])
    if rule == "learnt":
        assert blank["points"] > max(points) + 20
    else:
        limit = min(points) if rule == "worst" else average
        assert limit - (1 if whole else 1e-9) <= blank["points"] <= limit + 1e-9
    if rule == "worst":
        given, capped = frame.drop_nulls(), scorecard(frame)
        assert pds(trained, given).mean() == pytest.approx(pds(capped, given).mean(), rel=0.02)
    else:
        assert pds(trained, frame).mean() == pytest.approx(frame["bad"].mean(), rel=0.02)


def test_an_input_that_only_tells_filled_from_blank_is_left_out():
    frame = with_blank_bonus().with_columns(pl.col("liens") * 0)
    trained = scorecard(frame)
    assert inputs(trained) == ["income"]
    assert "liens" in inputs(scorecard(frame, **remedy(trained, "only_blank").applied_to({})))


@pytest.mark.parametrize(
    "more", [{}, {"default_rate": 0.05}, {"scale": {"kind": "odds", "doubling": 40}}]
)
def test_whole_points_add_up_to_the_score_and_the_pd_follows_it(more):
    frame = loans(2000)
    exact, whole = (scorecard(frame, whole_points=flag, **more) for flag in (False, True))
    doubling = more.get("scale", {}).get("doubling", 20)
    applicants = frame.drop("bad").head(100).to_dicts()
    for applicant in [*applicants, applicants[0] | {"home": "Boat"}]:
        given, unrounded = answer(whole, **applicant), answer(exact, **applicant)
        parts = [given["base_points"], *given["points"].values()]
        assert parts == [round(part) for part in parts]
        assert sum(parts) == given["score"]
        odds = 50 * 2 ** ((given["score"] - 600) / doubling)
        assert given["pd"] == pytest.approx(1 / (1 + odds), rel=1e-12)
        assert abs(given["score"] - unrounded["score"]) <= 2.5
        assert all(r["points_lost"] == round(r["points_lost"]) > 0 for r in given["reasons"])
    assert [r["text"] for r in given["reasons"]][:1] == [r["text"] for r in unrounded["reasons"]][
        :1
    ]
    assert whole.document.policy.approve_from == math.floor(whole.document.policy.approve_from)


def test_drift_within_a_decile_shows_where_the_card_cuts_it():
    rng = np.random.default_rng(5)
    late = np.arange(12_000) >= 6000
    days = np.where(late, rng.integers(60, 121, 12_000), rng.integers(1, 70, 12_000))
    days = np.where(rng.random(12_000) < 0.09, days, 0)
    bad = outcomes(rng, -2 + days / 20)
    frame = pl.DataFrame({"days": days, "late": late * 1, "bad": bad})
    trained = scorecard(frame, holdout={"column": "late", "values": [1]})
    assert trained.validation["stability"]["test"]["inputs"][0]["psi"] > 0.1
    assert "'days'" in found(trained, "population_shift")

    scorer = Scorer(trained.document)
    then, now = (
        drift.read_columns(scorer, [{"days": int(x)} for x in part])
        for part in (days[~late], days[late])
    )
    (reference,) = drift.reference_from(trained.document, then, [1.0], {}).inputs
    assert shift(reference, bin_counts(reference, now["days"])).psi > 0.1
