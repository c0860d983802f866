"""A model's life when only the approved have outcomes."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import obligor
from obligor.model.document import parse_document
from obligor.store import reviews
from tests.lifecycle.book import SPEC, applicants_of, codes, lend, population, upload_loans
from tests.support.documents import small_document

FRESH = population(20_000, seed=9)
YOUNG = {"include_immature": True}
WITHOUT_NEW_KEYS = """
    UPDATE versions SET validation = CAST(
        CAST(validation AS jsonb) #- '{curves,test,approved_scores}' AS json)
"""


@pytest.fixture
def first(client, lender):
    upload_loans(client, population(5000, seed=1))
    assert lender.train(**SPEC, promote=True)["promoted"]


def alarms(monitoring):
    return codes(each for each in monitoring["findings"] if each["severity"] != "note")


def on_fresh(lender, version):
    model = obligor.Model(parse_document(lender.get(f"/versions/{version}")))
    return pl.DataFrame(model.score_table(FRESH.drop("bad", "true_pd")))


def test_an_unchanged_population_raises_no_alarm_and_retrains_soundly(client, lender, first):
    people = population(5000, seed=2)
    answers = lend(lender, people)
    seen = lender.get("/monitoring", **YOUNG)
    like = seen["like_for_like"]
    assert seen["validation_auc"] - seen["auc"] > 0.08
    assert (alarms(seen), like["among"], like["auc"]) == ([], "approved", seen["auc"])
    assert seen["auc_fall_p_value"] > 0.001

    made = lender.result("/datasets", YOUNG)
    refused = sum(answer["decision"] != "approve" for answer in answers)
    assert (made["rows"], made["inferred"]) == (5000, refused)
    assert lender.train(dataset="loans-log", promote=True)["promoted"]
    before, after = on_fresh(lender, 1), on_fresh(lender, 2)
    auc_before, auc_after = (roc_auc_score(FRESH["bad"], each["pd"]) for each in (before, after))
    assert auc_after > auc_before - 0.005
    assert after["pd"].mean() == pytest.approx(FRESH["true_pd"].mean(), rel=0.1)
    assert (after.filter(FRESH["late"] == 2)["decision"] == "approve").mean() < 0.02

    validation = lender.get("/versions/2/validation")
    assert validation["rejects"]["rows"] == refused
    compared = validation["comparison"]
    assert compared["filled_in"]["inferred"] == validation["rejects"]["held_out"]
    assert compared["filled_in"]["live_auc"] > compared["live_auc"] + 0.08
    assert 0 < compared["swaps"]["swapped_in"] == compared["swaps"]["swapped_in_unknown"] < 0.1
    assert "flatters" in client.get(f"{lender.path}/versions/2/report").text

    lend(lender, population(2000, seed=3))
    assert alarms(lender.get("/monitoring", **YOUNG)) == []

    # What held for the log does not follow the model to its next file.
    assert lender.train(dataset="loans")["version"] == 3
    assert "approved_only" not in codes(lender.get("/versions/3")["findings"])


@pytest.mark.parametrize("stored_by", ["this release", "0.1.0"])
def test_selection_raises_no_alarm_and_a_real_decay_does(lender, first, stored_by):
    if stored_by == "0.1.0":
        lender.tamper(WITHOUT_NEW_KEYS)
    document = lender.get("/versions/1")
    document["policy"]["approve_from"] += 15
    lender.make_live(document)
    healthy = lend(lender, population(3000, seed=2))
    lender.backdate(healthy, "2020-01-15Z")
    assert alarms(lender.get("/monitoring")) == []

    lender.promote(1)
    people = population(4000, seed=3)
    at_random = np.random.default_rng(0).random(len(people)) < 0.1
    lend(lender, people.with_columns(bad=at_random))
    assert "auc_fall" in alarms(lender.get("/monitoring", **YOUNG, **{"from": "2021-01"}))


def test_a_model_that_learnt_from_approvals_alone_is_blocked(client, lender, first):
    people = population(5000, seed=2)
    approved = pl.Series([each["decision"] == "approve" for each in lend(lender, people)])
    upload_loans(client, people.filter(approved))
    assert "approved applicants alone" in lender.train(promote=True)["not_promoted"]
    assert "approved_only" in codes(lender.get("/versions/2")["findings"])
    assert lender.get("/versions/2/validation")["comparison"]["verdict"] != "better"

    # Without a log, the live version's test rows stand for the declined.
    lender.tamper("DELETE FROM decision_details")
    gate = lender.get("/versions/2/gate")
    assert ("approved_only" in codes(gate["blockers"]), gate["trial"]["rows_of_version"]) == (
        True,
        1,
    )


def two_input_model(first_slope, second_slope):
    slopes = {"x1": first_slope, "x2": second_slope}
    return small_document(
        inputs=[{"name": name} for name in slopes],
        terms=[
            {
                "name": name,
                "effect": {"input": name, "kind": "slope", "slope": slope},
                "reason": {"code": name, "text": name},
                "baselines": {"average": 0},
            }
            for name, slope in slopes.items()
        ],
        intercept=-1.5,
        policy={"approve_from": 515, "decline_below": 515},
        example=None,
    )


@pytest.mark.parametrize(
    ("slopes", "view", "verdict"),
    [((0, 0.8), "better", None), ((1, 0.8), "better", "better"), ((1, -0.8), "worse", "worse")],
)
def test_shadow_gives_no_verdict_that_selection_explains(lender, slopes, view, verdict):
    draw = np.random.default_rng(0)
    x1, x2 = draw.normal(size=(2, 6000))
    pd = expit(-1.5 + x1 + 0.8 * x2)
    people = pl.DataFrame({"x1": x1, "x2": x2, "true_pd": pd, "bad": draw.random(6000) < pd})
    lender.make_live(two_input_model(1, 0))
    lender.shadow(lender.add(two_input_model(*slopes)))
    answers = lend(lender, people)

    compared = lender.get("/shadow", **YOUNG)
    assert (compared["auc_difference"] > 0, compared["p_value"] < 0.05) == (view == "better", True)
    assert compared["verdict"] == verdict
    assert codes(compared["findings"])[0] == (f"challenger_{verdict}" if verdict else "no_verdict")

    chance = np.array([each["pd"] for each in answers])
    chance = np.where([each["decision"] == "approve" for each in answers], people["bad"], chance)
    risk = slopes[0] * x1 + slopes[1] * x2
    y, weights = np.repeat([1, 0], 6000), np.concatenate([chance, 1 - chance])
    expected = roc_auc_score(y, np.tile(risk, 2), sample_weight=weights)
    assert compared["filled_in"]["auc"] == pytest.approx(expected)


def test_a_long_run_level_is_no_fault_and_survives_retraining(client, lender, first):
    policy = {"approve_from": 500, "decline_below": 470}
    calibration = {"recipe": "calibration", "default_rate": 0.33, "policy": policy}
    assert lender.train(**SPEC, **calibration, promote=True)["promoted"]
    lender.backdate(lend(lender, population(4000, seed=2)), "2020-01-15Z")
    seen = lender.get("/monitoring")
    assert seen["expected_default_rate"] > 1.3 * seen["default_rate"]
    assert (alarms(seen), "long_run_level" in codes(seen["findings"])) == ([], True)

    assert lender.result("/datasets", {})["long_run_rate"] == 0.33
    assert lender.train(dataset="loans-log", promote=True)["promoted"]
    before, after = on_fresh(lender, 2)["pd"], on_fresh(lender, 3)["pd"]
    assert after.mean() == pytest.approx(before.mean(), rel=0.05)
    assert after.std() == pytest.approx(before.std(), rel=0.1)
    assert lender.get("/versions/3/validation")["population"]["long_run"]

    lend(lender, population(2000, seed=3, level=1.6))
    assert "miscalibration" in alarms(lender.get("/monitoring", **YOUNG))


def test_the_final_decision_counts(client, lender, database, applicants):
    lender.make_live(small_document(intercept=-1))
    answers = lender.score(applicants(60))
    approved, referred, declined = (
        [each for each in answers if each["decision"] == word]
        for word in ("approve", "refer", "decline")
    )
    words = [(referred[0], "approve"), (referred[1], "approve"), (declined[0], "approve")]
    words += [(referred[2], "decline"), (approved[0], "decline")]
    with database.begin() as connection:
        key_id = client.get("/v1/admin/keys").json()["keys"][0]["id"]
        for answer, word in words:
            review = {"decision_id": answer["id"], "decision": word}
            reviews.append(connection, review | {"reviewer": "Officer", "key_id": key_id})
    lender.report([*approved[1:], referred[0]], [False] * len(approved))

    seen = lender.get("/monitoring", by="decision", **YOUNG)
    assert (seen["approved"], seen["referred"]) == (len(approved) + 2, len(referred) - 3)
    assert (seen["reviewed"], seen["missing_outcomes"]) == (5, 2)
    outcomes = {segment["segment"]: segment["outcomes"] for segment in seen["segments"]}
    assert outcomes == {"approve": len(approved), "refer": 0, "decline": 0}


def test_calibrating_on_the_log_moves_the_level_of_the_declined_too(lender, first):
    later = population(4000, seed=2, level=0.7)
    lend(lender, later)
    lender.result("/datasets", YOUNG)
    lender.train(recipe="calibration", dataset="loans-log", benchmark=False)
    assert on_fresh(lender, 2)["pd"].mean() == pytest.approx(later["true_pd"].mean(), rel=0.1)
    assert "level_shift" not in lender.blockers(2)


def test_a_value_that_the_log_cannot_derive_waits_for_the_next_file(client, lender):
    people = population(1500, seed=1)
    upload_loans(client, people)
    lender.train(**SPEC, recipe="logit", ignore=["tenure"], promote=True)
    both = {"name": "both", "kind": "sum", "of": {"tenure": 1, "income": 1}}
    lender.train(derived=[both])
    people = population(800, seed=2).drop("tenure")
    lender.report(lender.score(applicants_of(people)), people["bad"])
    lender.result("/datasets", YOUNG)

    def derived(dataset):
        version = lender.train(dataset=dataset)["version"]
        spec = lender.get(f"/versions/{version}")["training"]["spec"]
        return [each["name"] for each in spec.get("derived", [])]

    assert (derived("loans-log"), derived("loans")) == ([], ["both"])
