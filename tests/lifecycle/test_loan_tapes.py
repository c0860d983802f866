"""Loans' ages and profits, wherever kept test rows are used, and validation against development."""

import zlib
from datetime import date

import numpy as np
import orjson
import polars as pl
import pytest

from obligor.intake.simulated.tape import SPEC, simulate_tape_with_truth
from obligor.judging.applicants import Case
from obligor.model.document import parse_document
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from obligor.service.trials.applicants import unpacked
from tests.lifecycle.book import codes

INPUTS = ["product", "debt_to_income", "card_utilisation", "enquiries_6m", "monthly_income"]
PLAIN = {"recipe": "logit", "target": "status", "bad": ["Charged off"], "benchmark": False}


def upload(client, frame, name):
    response = client.post("/v1/admin/datasets", params={"name": name}, content=frame.write_csv())
    assert response.status_code == 201, response.text
    return name


def test_kept_rows_are_compared_at_like_ages(client, lender):
    age = (date(2024, 12, 31) - pl.col("opened_on")).dt.total_days()
    book = simulate_tape_with_truth(8000, 0).with_columns(clock=age / 100)
    spec = PLAIN | {"dataset": upload(client, book, "tape")}
    lender.train(**spec, inputs=["clock"], numeric=["clock"])
    assert "young_loans" in lender.blockers(1)
    assert lender.promote(1, override="To be compared").status_code == 200
    lender.train(**spec, inputs=INPUTS, dates=SPEC["dates"])
    trained = lender.get("/versions/2/validation")
    test = trained["samples"]["test"]

    ranking = lender.get("/versions/2/comparison", **{"with": 1})["ranking"]
    assert lender.get("/versions/1/validation")["samples"]["test"]["gini"] > 0.3
    assert ranking["before"]["gini"] < 0.1
    assert ranking["verdict"] == trained["comparison"]["verdict"] == "better"
    assert not {"young_loans", "worse_than_live"} & set(lender.blockers(2))

    document = lender.get("/versions/2")
    edited = lender.add(document | {"intercept": document["intercept"] + 0.01})
    again = lender.get(f"/versions/{edited}/validation")["samples"]["test"]
    for figure in ("auc", "auc_std_error", "default_rate"):
        assert again[figure] == pytest.approx(test[figure])
    everyone = {"policy": {"approve_from": 0, "decline_below": 0}}
    simulated = client.post(f"{lender.path}/versions/2/simulate", json=everyone).json()
    assert simulated["test"]["default_rate"] == pytest.approx(book["true_pd"].mean(), rel=0.2)


def test_a_simulation_uses_what_each_loan_earned(client, lender):
    book = simulate_tape_with_truth(3000, 1, months_later=24).with_row_index("row")
    spec = PLAIN | {"dataset": upload(client, book, "ended"), "inputs": INPUTS}
    spec |= {"holdout": {"column": "row", "from": 1500}, "policy": {"on_missing": "score"}}
    lender.train(**spec)
    lender.train(**spec, profit="profit")
    asked = {"policy": {"cutoff": "cost"}}
    flat, earned = (
        client.post(f"{lender.path}/versions/{version}/simulate", json=asked).json()
        for version in (1, 2)
    )
    assert (flat["profit_basis"], earned["profit_basis"]) == ("placeholder", "earned")
    rows, scorer = book[1500:], TableScorer(parse_document(lender.get("/versions/2")))
    scores, profits = scorer.predict(rows.select(INPUTS))["score"].to_numpy(), rows["profit"]
    paid = profits.to_numpy() @ (scores >= earned["policy"]["approve_from"]) / len(rows)
    assert earned["test"]["profit"] == pytest.approx(paid)
    assert earned["curve"]["most_profit"]["profit"] == pytest.approx(paid)
    assert paid == pytest.approx(np.cumsum(profits.to_numpy()[np.argsort(-scores)]).max() / 1500)


def test_rows_kept_by_an_earlier_release_are_mature_and_have_no_profit():
    chunk = {"columns": ["x"], "rows": [[1]], "defaulted": [True], "weights": [2.0]}
    assert unpacked(zlib.compress(orjson.dumps(chunk))) == [Case({"x": 1}, True, 2.0)]


def ended(rows, seed):
    return simulate_tape_with_truth(rows, seed, months_later=24).select(*INPUTS, "status")


def test_a_validation_is_compared_with_development_and_knows_its_training_rows(client, lender):
    past = ended(6000, 0)
    lender.train(**PLAIN, dataset=upload(client, past, "past"))

    def validated(frame, version=1):
        spec = PLAIN | {"recipe": "validation", "dataset": upload(client, frame, "later")}
        made = lender.train(**spec, version=version)["version"]
        return made, set(codes(lender.get(f"/versions/{made}/validation")["findings"]))

    signs = {"auc_fall", "population_shift", "training_data"}
    assert validated(ended(6000, 1))[1] & signs == set()
    assert validated(past.reverse().with_row_index("line"))[1] & signs == {"training_data"}
    changed = ended(6000, 2).with_columns(
        pl.col("card_utilisation", "enquiries_6m").shuffle(0), product=pl.lit("express")
    )
    copy, found = validated(changed)
    assert found & signs == {"auc_fall", "population_shift"}
    # A validated copy is still held to development's figures.
    assert "auc_fall" in validated(changed, copy)[1]


def test_lending_only_to_the_approved_is_no_fall_in_auc():
    alarms = 0
    for seed in range(8):
        developed, later = train(ended(8000, seed), PLAIN), ended(10_000, seed + 100)
        decided = TableScorer(developed.document).predict(later.select(INPUTS))["decision"]
        spec = PLAIN | {"recipe": "validation", "document": developed.document.to_json()}
        checked = train(later.filter(decided == "approve"), spec, development=developed.measured)
        assert checked.measured.samples.test.auc < developed.measured.samples.test.auc - 0.03
        alarms += "auc_fall" in [finding.code for finding in checked.document.findings]
    assert alarms <= 1


EVERYONE = {"approve_from": 0, "decline_below": 0, "on_missing": "score"}


def tried_on(client, lender, version, dataset):
    asked = {"policy": EVERYONE, "dataset": dataset}
    response = client.post(f"{lender.path}/versions/{version}/simulate", json=asked)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_simulation_on_a_dataset_allows_for_young_loans_or_warns(client, lender):
    spec = PLAIN | {"dataset": upload(client, simulate_tape_with_truth(30_000, 0), "tape")}
    lender.train(**spec, inputs=INPUTS)
    lender.train(**spec, inputs=INPUTS, dates=SPEC["dates"])
    book = simulate_tape_with_truth(30_000, 1).filter(pl.col("opened_on") > date(2023, 10, 1))
    truth = book["true_pd"].mean()
    assert (book["status"] == "Charged off").mean() < 0.6 * truth

    allowed = tried_on(client, lender, 2, upload(client, book, "young"))
    assert allowed["dataset"]["default_rate"] == pytest.approx(truth, rel=0.15)
    shares = lender.get("/versions/2")["timing"]["shares"]
    months = (date(2024, 12, 31) - book["opened_on"]).dt.total_days() / 30.44
    exposure = np.interp(months, range(13), shares)
    pds = TableScorer(parse_document(lender.get("/versions/2"))).predict(book)["pd"].to_numpy()
    defaults = (book["defaulted_on"] <= book["opened_on"].dt.offset_by("12mo")).sum()
    by_exposure = pds.mean() * defaults / (pds @ exposure)
    assert allowed["dataset"]["default_rate"] == pytest.approx(by_exposure, rel=0.04)
    assert "time_seen" in codes(allowed["warnings"])
    assert "young_loans" not in codes(allowed["warnings"])
    undated = upload(client, book.drop("opened_on"), "undated")
    for version, dataset in (1, "young"), (2, undated):
        assert "young_loans" in codes(tried_on(client, lender, version, dataset)["warnings"])


def test_a_simulation_on_a_dataset_keeps_to_the_horizon_and_its_own_profits(client, lender):
    ended = [simulate_tape_with_truth(3000, seed, months_later=24) for seed in (0, 1)]
    dates = {"opened": "opened_on", "defaulted": "defaulted_on"}
    spec = {"recipe": "logit", "benchmark": False, "inputs": INPUTS, "profit": "profit"}
    lender.train(**spec, dataset=upload(client, ended[0], "first"), dates=dates)
    book = ended[1].with_columns(pl.col("profit") * 3)
    found = tried_on(client, lender, 1, upload(client, book, "second"))
    in_time = book.filter(pl.col("defaulted_on") <= pl.col("opened_on").dt.offset_by("12mo"))
    assert found["dataset"]["default_rate"] == pytest.approx(len(in_time) / len(book))
    assert found["dataset"]["profit"] == pytest.approx(book["profit"].mean())
    assert found["test"] == tried_on(client, lender, 1, "first")["test"]
