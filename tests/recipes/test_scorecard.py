import math

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from obligor.errors import InvalidInputError
from obligor.intake.simulated import applications
from obligor.model.applicant.scorer import Scorer
from obligor.recipes.pipeline import train
from tests.support.training import ALL_ROWS, found, inputs, loans, pds


def scorecard(source, **spec):
    return train(source, {"target": "bad", "holdout": ALL_ROWS, "benchmark": False} | spec)


def table(*groups):
    """From (value, good rows, bad rows)."""
    rows = [(x, bad) for x, *counts in groups for bad, n in enumerate(counts) for _ in range(n)]
    return pl.DataFrame(rows, schema=["x", "bad"], orient="row", infer_schema_length=None)


def bins(trained, name="x"):
    (entry,) = (entry for entry in trained.validation["bins"] if entry["input"] == name)
    return {row["label"]: row for row in entry["bins"]}


def answer(trained, **applicant):
    return Scorer(trained.document).score(applicant)


@pytest.fixture(scope="module")
def simulated():
    frame = applications.simulate_applications(8000)
    return frame, scorecard(frame, **applications.SPEC)


def test_the_table_gives_the_points_counts_and_rates_that_scoring_does(simulated):
    frame, trained = simulated
    assert trained.document.recipe == "scorecard"
    scorer = Scorer(trained.document)
    answers = [scorer.score(row) for row in frame.select(inputs(trained)).iter_rows(named=True)]
    defaults = frame["default"].to_numpy()
    for entry in trained.validation["bins"]:
        given = np.array([each["points"][entry["input"]] for each in answers])
        assert sum(row["rows"] for row in entry["bins"]) == len(frame)
        for row in entry["bins"]:
            inside = defaults[given == row["points"]]
            assert (len(inside), inside.sum()) == (row["rows"], row["defaults"])
            odds = (len(inside) - inside.sum()) / inside.sum()
            assert row["woe"] == pytest.approx(math.log(odds / (1 / defaults.mean() - 1)))
    for each in answers[:50]:
        assert each["base_points"] + sum(each["points"].values()) == pytest.approx(each["score"])
    assert np.mean([each["pd"] for each in answers]) == pytest.approx(defaults.mean())


def test_the_card_is_short_and_has_the_simulated_shapes(simulated):
    _, trained = simulated
    shapes = {entry["input"]: entry["shape"] for entry in trained.validation["bins"]}
    assert shapes["card_utilisation"] == shapes["enquiries_6m"] == "rising"
    assert shapes["monthly_income"] == "falling"
    assert all(len(entry["bins"]) <= 11 for entry in trained.validation["bins"])
    (income,) = (term for term in trained.document.terms if term.name == "monthly_income")
    assert all(band.from_ % 100 == 0 for band in income.effect.bands[1:])


def test_a_special_code_has_its_own_bin_and_effect():
    rest = [(x, 9, 6) for x in range(10)]
    trained = scorecard(table((-999, 10, 40), *rest), special=[-999], bad=[1])
    special = bins(trained)["code -999"]
    assert (special["rows"], special["defaults"]) == (50, 40)
    scored = answer(trained, x=-999)
    assert scored["points"]["x"] == special["points"] < -25
    assert scored["pd"] == pytest.approx(0.8, abs=0.04)
    assert scored["warnings"] == []


def test_both_zeros_are_special_and_empty_is_missing(tmp_path):
    cells = [("0", 5, 20), ("0.0", 5, 20), ("", 40, 2), ("5", 60, 20)]
    path = tmp_path / "loans.csv"
    path.write_text("x,bad\n" + "".join(f"{x},{bad}\n" for x, bad in table(*cells).rows()))
    trained = scorecard(path, special=[0])
    rows = bins(trained)
    assert {label: row["rows"] for label, row in rows.items()} == {
        "any value": 80,
        "code 0": 50,
        "missing": 42,
    }
    for value, label in [(0, "code 0"), ("0.0", "code 0"), (None, "missing"), (5, "any value")]:
        assert answer(trained, x=value)["points"]["x"] == rows[label]["points"]


def test_useless_columns_are_left_out_with_findings():
    frame = loans().with_columns(
        coded=-9,
        constant=7,
        empty=pl.lit(None, pl.Float64),
        row_number=pl.int_range(600),
        town=pl.Series([f"town {row % 200}" for row in range(600)]),
        noise=pl.Series([1, 1, 2] * 200),
    )
    trained = scorecard(frame, special=[-9, -8])
    assert inputs(trained) == ["income", "enquiries", "home"]
    for code, name in {
        "all_special": "coded",
        "constant_column": "constant",
        "empty_column": "empty",
        "identifier": "row_number",
        "too_many_categories": "town",
        "not_selected": "noise",
    }.items():
        assert name in found(trained, code)


def test_a_bin_with_no_defaults_has_finite_points():
    trained = scorecard(table(("a", 20, 0), ("b", 50, 30), ("c", 40, 40)))
    pure = bins(trained)["a"]
    assert 0 < pure["points"] < 100
    assert math.isfinite(pure["woe"])
    assert 0.01 < answer(trained, x="a")["pd"] < 0.25
    assert trained.validation["fit"]["separation"] == "quasi-complete"


def test_fixed_cuts_are_kept_even_around_an_empty_or_idle_band():
    frame = table((1, 90, 10), (2, 70, 30), (3, 70, 30), (4, 70, 30))
    frame = frame.with_columns(idle=pl.int_range(400) % 2)
    trained = scorecard(frame, cuts={"x": [2, 3, 5], "idle": [1]})
    rows = bins(trained)
    assert list(rows) == ["below 2", "from 2, below 3", "from 3, below 5", "from 5"]
    assert [row["rows"] for row in rows.values()] == [100, 100, 200, 0]
    assert rows["from 5"]["default_rate"] is None
    assert answer(trained, x=5, idle=0)["points"]["x"] == rows["from 5"]["points"] < 0
    assert list(bins(trained, "idle")) == ["below 1", "from 1"]
    assert "'x' ('from 5')" in found(trained, "thin_band")


def test_a_band_with_no_rows_gets_the_points_of_its_riskier_neighbour():
    frame = table((1, 90, 10), (2, 70, 30), (3, 50, 50), (None, 2, 0))
    trained = scorecard(frame, cuts={"x": [0, 1.5, 1.6, 3, 1000]}, when_missing="worst")
    below, first, between, second, third, beyond, blank = bins(trained).values()
    assert first["points"] > second["points"] > third["points"]
    for empty, neighbour in ((below, first), (between, second), (beyond, third), (blank, third)):
        assert empty["points"] == pytest.approx(neighbour["points"])
    # Two loans that were both repaid are no evidence of risk.
    assert blank["woe"] >= 0


def test_a_shape_that_flattens_fixed_bands_is_called_out():
    frame = table((1, 90, 10), (2, 70, 30), (3, 50, 50))
    assert "same points" in found(
        scorecard(frame, cuts={"x": [2, 3]}, shapes={"x": "falling"}), "against_shape"
    )
    sound = scorecard(frame, cuts={"x": [2, 3]}, shapes={"x": "rising"})
    assert not {"against_shape", "thin_band"} & {f.code for f in sound.document.findings}


def test_an_ignored_ratio_costs_no_rows():
    frame = table((1, 90, 10), (2, 70, 30), (4, 50, 50))
    frame = frame.with_columns(years=pl.int_range(300) % 5, two=pl.lit(2))
    ratio = {"kind": "ratio", "numerator": "x"}
    yearly, half = (ratio | {"name": f"by_{by}", "denominator": by} for by in ("years", "two"))
    spec = {"derived": [yearly, half], "ignore": ["x", "by_years"]}
    counted = bins(scorecard(frame, **spec), "by_two")
    assert [row["rows"] for row in counted.values()] == [100, 100, 100]
    ruled = scorecard(
        frame, **spec, policy={"rules": [{"input": "by_years", "op": ">", "value": 3}]}
    )
    assert "Dropped 60 rows" in found(ruled, "rows_dropped")


def test_a_cut_just_past_a_common_value_is_written_as_above_it():
    wages = [(350 + step / 50, 9, 1) for step in range(1, 60)]
    assert next(iter(bins(scorecard(table((350, 200, 200), *wages))))) == "through 350"


def test_weight_two_is_the_row_twice():
    frame = loans(1500).with_columns(w=1 + pl.int_range(1500) % 2)
    weighted = scorecard(frame, weight="w")
    repeated = scorecard(pl.concat([frame, frame.filter(pl.col("w") == 2)]).drop("w"))
    assert pds(weighted, frame) == pytest.approx(pds(repeated, frame), rel=1e-9)
    assert bins(weighted, "income").keys() == bins(repeated, "income").keys()


def test_scaled_weights_do_not_collapse_the_bins():
    frame = loans(1500)
    plain = scorecard(frame)
    light, heavy = (scorecard(frame.with_columns(w=w), weight="w") for w in (0.001, 1000))
    assert pds(light, frame) == pytest.approx(pds(plain, frame), rel=1e-6)
    assert sum(row["rows"] for row in bins(light, "income").values()) == pytest.approx(1.5)
    assert 3 <= len(bins(heavy, "income")) <= 10
    assert np.corrcoef(pds(heavy, frame), pds(plain, frame))[0, 1] > 0.95


def test_units_do_not_matter():
    frame = loans(1500)
    millions = frame.with_columns(pl.col("income") / 1e6)
    in_millions = scorecard(millions)
    assert in_millions.validation["fit"]["converged"]
    assert pds(in_millions, millions) == pytest.approx(pds(scorecard(frame), frame), rel=1e-9)


def test_a_copy_of_an_input_is_dropped_and_both_are_named():
    frame = loans().with_columns(double=2 * pl.col("income"), minus=-pl.col("enquiries"))
    trained = scorecard(frame.with_columns(tenure="is " + pl.col("home")))
    assert inputs(trained) == ["income", "enquiries", "home"]
    for copy, first in [("double", "income"), ("minus", "enquiries"), ("tenure", "home")]:
        assert f"'{copy}', which follows from '{first}'" in found(trained, "collinearity")


def test_rare_categories_are_pooled_and_an_unseen_one_gets_the_average():
    rare = [(f"rare {number}", 1, 2) for number in range(20)]
    trained = scorecard(table(("a", 300, 30), ("b", 200, 60), *rare))
    assert answer(trained, x="rare 3")["pd"] == answer(trained, x="rare 9")["pd"] > 0.5
    unseen = answer(trained, x="new")
    assert unseen["points"]["x"] == pytest.approx(0, abs=1e-9)
    assert unseen["warnings"]


def test_shapes_describe_risk_and_one_against_the_data_is_reported():
    trained = scorecard(loans(1500), shapes={"Income": "rising", "enquiries": "rising"})
    assert "'income'" in found(trained, "against_shape", "warning")
    points = [row["points"] for row in bins(trained, "enquiries").values()]
    assert points == sorted(set(points), reverse=True)


def test_points_that_oppose_the_default_rates_are_reported():
    rng = np.random.default_rng(0)
    debt = rng.normal(size=6000)
    limit = debt + rng.normal(0, 0.7, 6000)
    bad = rng.random(6000) < 1 / (1 + np.exp(1 - 1.6 * debt + 0.6 * limit))
    frame = pl.DataFrame({"debt": debt, "limit": limit, "bad": bad})
    assert "'limit' (against 'debt')" in found(scorecard(frame), "against_rates")
    trained = scorecard(frame, shapes={"limit": "falling"})
    assert "of 'limit' run against" in found(trained, "reversed_effect")


def test_nothing_worth_keeping_is_a_blocker_and_no_crash():
    trained = scorecard(table((1, 80, 20), (2, 80, 20)))
    assert found(trained, "no_inputs", "blocker")
    assert answer(trained)["pd"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"cuts": {"income": [3, 2]}}, "/cuts/income"),
        ({"cuts": {"home": [1]}}, "/cuts/home"),
        ({"shapes": {"home": "rising"}}, "/shapes/home"),
        ({"shapes": {"income": "up"}}, "/shapes/income"),
        ({"shapes": {"incom": "peak"}}, "/shapes/incom"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, pointer):
    with pytest.raises(InvalidInputError) as refusal:
        scorecard(loans(), **options)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


def test_held_out_rows_do_not_reach_the_card():
    frame = loans(1500).with_columns(fold=pl.int_range(1500) % 5)
    held = scorecard(frame, holdout={"column": "fold", "values": [0]})
    alone = scorecard(frame.filter(pl.col("fold") != 0).drop("fold"))
    assert held.document.fingerprint() == alone.document.fingerprint()


def test_ranks_hmeq_better_than_optbinning(shared):
    frame = pl.read_csv(shared / "data/hmeq.csv", infer_schema_length=None)
    aucs = []
    for fold in range(5):
        held_out = np.arange(len(frame)) % 5 == fold
        # The peer gives a blank whatever was fitted.
        trained = scorecard(frame.filter(~held_out), target="BAD", when_missing="learnt")
        test = frame.filter(held_out)
        aucs.append(roc_auc_score(test["BAD"], pds(trained, test)))
    assert np.mean(aucs) > 0.9111 + 0.01
    assert "'CLNO'" in found(trained, "offsetting_gaps", "warning")


def test_pakdd_trains_with_only_its_target(shared):
    trained = train(shared / "data/pakdd.tsv.gz", {"target": "BAD", "benchmark": False})
    assert trained.validation["samples"]["test"]["auc"] > 0.62
    assert "ID_CLIENT" in found(trained, "identifier")
    assert "CLERK_TYPE" in found(trained, "constant_column")
    assert "RESIDENCIAL_BOROUGH" in found(trained, "too_many_categories")
    told = " ".join(f["message"] for f in trained.validation["findings"] if f["code"] != "reading")
    assert all(f"'{name}'" in told for name in set(trained.document.ignored) - {"BAD"})
