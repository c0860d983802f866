"""Simulating a policy, and setting one by a rate, against what the service then answers."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from obligor.model.document import parse_document
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from tests.lifecycle.book import SPEC, applicants_of, codes, population, upload_loans
from tests.support.training import found, logit

RULES = [
    {"input": "late", "op": ">=", "value": 2},
    {"input": "use", "op": ">", "value": 1.2, "decision": "refer"},
]


def with_blanks(rows, seed):
    people = population(rows, seed)
    blank = pl.Series(np.random.default_rng(seed + 100).random(rows) < 0.2)
    return people.with_columns(income=pl.when(~blank).then("income"))


def simulate(lender, version=1, status=200, route="simulate", **policy):
    path = f"{lender.path}/versions/{version}/{route}"
    response = lender.client.post(path, json={"policy": policy})
    assert response.status_code == status, response.text
    return response.json()


def decisions(document, people):
    return TableScorer(parse_document(document)).predict(people)["decision"].to_numpy()


def test_a_simulation_is_what_the_saved_version_then_does(client, lender):
    weights = np.random.default_rng(5).choice([1, 4], 2000)
    past = with_blanks(2000, seed=1).with_columns(row=np.arange(2000), stands_for=weights)
    dataset = upload_loans(client, past)
    inputs = ["late", "use", "income", "tenure"]
    holdout = {"column": "row", "from": 1400}
    spec = SPEC | {"inputs": inputs, "sampling_weight": "stands_for", "holdout": holdout}
    lender.train(**spec, recipe="logit", promote=True)
    people = applicants_of(with_blanks(300, seed=2))
    before = lender.score(people)

    policy = {"approval_rate": 0.5, "decline_rate": 0.3, "rules": RULES, "loss": 8}
    trail = client.get("/v1/admin/audit").json()
    assert simulate(lender)["test"]["changed"] == 0
    shown = simulate(lender, **policy)
    assert client.get("/v1/admin/audit").json() == trail
    kept = simulate(lender, status=201, route="policy?note=Stricter", **policy)
    assert kept["policy"] == shown["policy"]
    assert lender.get("/versions")["versions"][1]["note"] == "Stricter"

    test, saved = shown["test"], lender.get("/versions/2")
    held_out = past.tail(600)
    weights, bad = held_out["stands_for"].to_numpy(), held_out["bad"].to_numpy()
    decided = decisions(saved, held_out.select(inputs))
    approved = decided == "approve"
    assert test["approval_rate"] == pytest.approx(np.average(approved, weights=weights))
    assert test["referral_rate"] == pytest.approx(np.average(decided == "refer", weights=weights))
    assert (test["approval_rate"], test["decline_rate"]) == pytest.approx((0.5, 0.3), abs=0.005)
    assert test["default_rate"] == pytest.approx(np.average(bad, weights=weights * approved))
    assert test["profit"] == pytest.approx(np.average(approved * (1 - 9 * bad), weights=weights))
    assert min(test["stopped_by_rules"], test["referred_for_unknowns"]) > 0
    for key in ("approval_rate", "default_rate", "profit"):
        assert shown["curve"]["chosen"][key] == pytest.approx(test[key])

    promotion = lender.promote(2).json()
    assert (promotion["overridden"], codes(promotion["warnings"])) == (
        [],
        ["unworded_reasons", "decision_shift"],
    )
    after = lender.score(people)
    moves = Counter((a["decision"], b["decision"]) for a, b in zip(before, after, strict=True))
    assert {(s["before"], s["after"]): s["applicants"] for s in shown["log"]["swaps"]} == moves
    assert simulate(lender)["log"]["rows"] == 600

    best = simulate(lender, cutoff="cost", loss=8, on_missing="score")
    scores = TableScorer(parse_document(saved)).predict(held_out.select(inputs))["score"].to_numpy()
    profits = [np.average((scores >= x) * (1 - 9 * bad), weights=weights) for x in scores]
    assert best["test"]["profit"] == pytest.approx(max(profits))

    # With a band for referral, the most profit is still the peak that the curve showed.
    peak = shown["curve"]["most_profit"]
    band = {"decline_below": shown["policy"]["decline_below"], "rules": RULES, "loss": 8}
    banded = simulate(lender, cutoff="cost", **band)
    assert banded["policy"]["approve_from"] == peak["score"] > banded["policy"]["decline_below"]
    assert banded["test"]["profit"] == pytest.approx(peak["profit"])

    # A rate in an imported document, and thresholds that were meant for another scale.
    rest = {key: saved["policy"][key] for key in ("rules", "on_missing")}
    imported = lender.add(saved | {"policy": rest | {"approval_rate": 0.4}})
    assert simulate(lender, imported)["test"]["approval_rate"] == pytest.approx(0.4, abs=0.005)
    assert codes(simulate(lender, approve_from=70)["warnings"]) == ["one_sided_policy"]
    wrong = lender.add(saved | {"policy": {"approve_from": 70, "decline_below": 50}})
    assert "one_sided_policy" in codes(lender.get(f"/versions/{wrong}/gate")["warnings"])
    validated = lender.train(**SPEC, recipe="validation", version=wrong)["version"]
    assert "one_sided_policy" in codes(lender.get(f"/versions/{validated}/gate")["warnings"])
    assert "rate_not_reached" in codes(simulate(lender, 2, approval_rate=0.95)["warnings"])

    assert client.delete(f"/v1/admin/datasets/{dataset['id']}").is_success
    gone = simulate(lender, approval_rate=0.6)
    assert (gone["test"], gone["curve"]["basis"]) == (None, "log")
    assert gone["log"]["approval_rate"] == pytest.approx(0.6, abs=0.005)
    assert "has been deleted" in gone["warnings"][-1]["message"]


def test_the_declined_count_by_their_inferred_outcomes(client, lender):
    people = population(2000, seed=3)
    past = people.with_columns(lent=(pl.col("late") < 2).cast(int))
    upload_loans(client, past.with_columns(bad=pl.when(pl.col("lent") == 1).then("bad")))
    rejects = {"column": "lent", "values": [0], "odds": 3}
    lender.train(**SPEC, recipe="logit", rejects=rejects, policy={"approval_rate": 0.6})
    assert simulate(lender)["test"]["approval_rate"] == pytest.approx(0.6, abs=0.05)

    everyone = simulate(lender, approval_rate=1)["test"]
    measured = lender.get("/versions/1/validation")
    share, real = everyone["inferred_share"], measured["samples"]["test"]["default_rate"]
    assert share == pytest.approx(0.12, abs=0.04)
    inferred = (everyone["default_rate"] - (1 - share) * real) / share
    assert inferred == pytest.approx(measured["rejects"]["declined_default_rate"], abs=0.06)

    # A retraining that asks for a rate has chosen its thresholds.
    assert lender.promote(1).status_code == 200
    assert lender.train(policy={"approval_rate": 0.2}, promote=True)["promoted"]


def test_what_cannot_be_simulated_is_said(lender):
    lender.add()
    empty = simulate(lender)
    assert (empty["test"], empty["log"], empty["curve"]) == (None, None, None)
    assert codes(empty["warnings"]) == ["no_test_rows"]
    for policy, pointer in [
        ({"approval_rate": 0.7}, "/policy/approval_rate"),
        ({"approval_rate": 70}, "/policy/approval_rate"),
        ({"approval_rate": 0.7, "approve_from": 600}, "/policy"),
        ({"approval_rate": 0.7, "decline_rate": 0.4}, "/policy"),
        ({"decline_rate": 0.4}, "/policy"),
        ({"approve_from": 500, "decline_below": 600}, "/policy"),
        ({"rules": [{"input": "salary", "op": "<", "value": 1}]}, "/policy/rules/0/input"),
    ]:
        assert simulate(lender, status=422, **policy)["errors"][0]["pointer"] == pointer
    simulate(lender, status=422, route="policy")
    simulate(lender, version=2, status=404)


def test_thresholds_off_the_scale_are_called_out_with_nobody_to_try_them_on(lender):
    card = "Input,Band,Points\nBase,,500\nage,<25,10\nage,25+,50\nhome,Own,5\nhome,Rent,-5"
    lender.client.post(f"{lender.path}/cards?approve_from=520", content=card).raise_for_status()
    for cutoff, said in [(505, "everyone"), (506, None), (555, None), (556, "nobody")]:
        saved = simulate(lender, status=201, route="policy", approve_from=cutoff)
        gate = lender.get(f"/versions/{saved['version']}/gate")
        assert gate["warnings"].pop(0)["code"] == "unworded_reasons"
        for warnings in (saved["warnings"], gate["warnings"]):
            assert codes(warnings) == (["one_sided_policy"] if said else [])
            assert not said or f"505 to 555, so it approves {said}" in warnings[0]["message"]


def test_a_cut_off_that_approves_likely_defaulters_is_called_out(client, lender):
    upload_loans(client, population(2000, seed=1))
    lender.train(**SPEC)
    # 600 points are odds of 50 to 1 and 20 double them, so even odds are at 487.1.
    for cutoff, expected in [(490, []), (482, ["risky_cutoff"])]:
        saved = simulate(lender, status=201, route="policy", approve_from=cutoff)
        gate = lender.get(f"/versions/{saved['version']}/gate")
        assert codes(saved["warnings"]) == expected
        assert codes(gate["warnings"]) == ["unworded_reasons", *expected]
        report = client.get(f"{lender.path}/versions/{saved['version']}/report").text
        assert ("where the PD is 54%" in report) == bool(expected)

    people = population(1500, seed=4).drop("true_pd")
    scaled = logit(people, target="bad", scale={"kind": "percent"}, policy={"approve_from": 40})
    assert "where the PD is 60%" in found(scaled, "risky_cutoff")


def test_training_meets_the_rates_with_rules_and_blanks():
    people = with_blanks(1500, seed=4).drop("true_pd")
    policy = {"approval_rate": 0.55, "decline_rate": 0.25, "rules": RULES}
    trained = logit(people, target="bad", policy=policy)
    decided = decisions(trained.document.to_json(), trained.sample.train.frame())
    shares = np.mean(decided == "approve"), np.mean(decided == "decline")
    assert shares == pytest.approx((0.55, 0.25), abs=0.002)
    assert not {"default_policy", "rate_not_reached"} & set(codes(trained.validation["findings"]))

    spec = {"recipe": "validation", "target": "bad", "document": trained.document.to_json()}
    checked = train(people, spec | {"policy": {"approval_rate": 0.3}}).document
    assert np.mean(decisions(checked.to_json(), people) == "approve") == pytest.approx(
        0.3, abs=2e-3
    )

    nobody = logit(people, target="bad", policy={"rules": [RULES[0] | {"value": 0}]})
    assert "approves nobody" in found(nobody, "one_sided_policy")
