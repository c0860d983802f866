"""The gate, a simulation, a comparison, shadow and training say the same of the same rows."""

import copy
import io
from datetime import UTC, datetime

import numpy as np
import openpyxl
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from obligor.library import Model
from obligor.model.document import parse_document
from obligor.service.trials.applicants import held_out_rows
from tests.lifecycle.book import SPEC, applicants_of, codes, population, upload_loans
from tests.lifecycle.conftest import Lender
from tests.support.documents import small_document

PAST = population(2000, seed=1)
STOPS_EVERYONE = {"input": "use", "op": "<", "value": 99}
STOPS_MANY = {"input": "tenure", "op": "<", "value": -0.3}


@pytest.fixture
def lender(client, run_jobs):
    return Lender(client, run_jobs)


@pytest.fixture
def first(client, lender):
    upload_loans(client, PAST)
    assert lender.train(**SPEC, recipe="logit", promote=True)["promoted"]
    return lender.get("/versions/1")


def post(lender, path, body):
    return lender.client.post(lender.path + path, json=body).raise_for_status().json()


def with_rule(document, rule):
    return document | {"policy": document["policy"] | {"rules": [rule]}}


def with_slope(document, name, times):
    edited = copy.deepcopy(document)
    next(term for term in edited["terms"] if term["name"] == name)["effect"]["slope"] *= times
    return edited


def severity(lender, version, code):
    gate = lender.get(f"/versions/{version}/gate")
    found = [each for each in gate["blockers"] + gate["warnings"] if each["code"] == code]
    return found[0]["severity"] if found else None


@pytest.mark.parametrize(("rule", "wanted"), [(STOPS_EVERYONE, "blocker"), (STOPS_MANY, "warning")])
def test_a_shift_by_a_rule_is_found_however_the_version_was_made(
    client, lender, first, rule, wanted
):
    policy = {"policy": {"rules": [rule]}}
    made = [post(lender, "/versions/1/policy", policy)["version"]]
    made.append(lender.add(with_rule(first, rule)))
    made.append(lender.train(**policy)["version"])
    upload_loans(client, population(2000, seed=2))
    made.append(lender.train(dataset="loans", **policy)["version"])
    assert [severity(lender, each, "decision_shift") for each in made] == [wanted] * 4

    # Now its scores and thresholds are those of a version that has served, and is not live.
    assert lender.promote(lender.add(with_slope(first, "use", 1.01))).status_code == 200
    assert severity(lender, made[0], "decision_shift") == wanted
    assert lender.promote(made[0]).status_code == {"blocker": 409, "warning": 200}[wanted]


def test_a_rule_that_cannot_be_tried_is_said_to_be(lender):
    document = small_document()
    lender.make_live(document)
    version = lender.add(with_rule(document, {"input": "age", "op": ">", "value": 0}))
    assert severity(lender, version, "rules_not_tried") == "warning"


def test_the_gate_a_simulation_and_a_comparison_give_the_same_figures(lender, first):
    lender.score(applicants_of(population(50, seed=3)))
    change = {"policy": {"rules": [STOPS_MANY], "approval_rate": 0.5}}
    version = post(lender, "/versions/1/policy", change)["version"]
    for sample in ("test", "log"):
        simulated = post(lender, "/versions/1/simulate", change)[sample]
        trial = lender.get(f"/versions/{version}/gate")["trial"]
        assert trial == lender.get(f"/versions/{version}/comparison")[sample]
        assert trial["swapped_out"]["applicants"] > 0
        for key in ("swaps", "swapped_in", "swapped_out"):
            assert simulated[key] == trial[key]
        assert trial["after"].items() <= simulated.items()
        assert trial["before"].items() <= simulated["before"].items()
        lender.score(applicants_of(population(200, seed=4)))


def test_a_workbook_with_a_sign_flipped_is_blocked_by_way_of_another_name(client, lender):
    upload_loans(client, PAST)
    lender.train(**SPEC, promote=True)
    exported = client.get(f"{lender.path}/versions/1/export?format=xlsx").content
    book = openpyxl.load_workbook(io.BytesIO(exported))
    for _, term, _, points, *_ in book["Card"].iter_rows():
        if term.value == "late":
            points.value *= -1
    book.save(content := io.BytesIO())
    for name in ("trial", "loans"):
        client.post(f"/v1/admin/models/{name}/cards", content=content.getvalue()).raise_for_status()
    assert "worse_than_live" in lender.blockers(2)
    assert lender.get("/versions/2/comparison")["ranking"]["verdict"] == "worse"


@pytest.mark.parametrize("by_release_0_2", [False, True])
def test_a_copy_under_another_name_is_simulated_on_its_sources_rows(
    client, run_jobs, lender, first, by_release_0_2
):
    other = Lender(client, run_jobs, "copy")
    other.add(first)
    if by_release_0_2:
        unnamed = "(validation::jsonb #- '{edit,rows_of}' #- '{edit,rows_model}')::json"
        lender.tamper(f"UPDATE versions SET lineage = NULL, validation = {unnamed}")
    change = {"policy": {"approval_rate": 0.5}}
    ours, source = (post(each, "/versions/1/simulate", change)["test"] for each in (other, lender))
    assert ours == source | {"rows_of_model": "loans"}

    client.delete("/v1/admin/datasets/loans")
    (warning,) = post(other, "/versions/1/simulate", {})["warnings"]
    assert "has been deleted" in warning["message"]


def test_a_version_is_measured_against_the_one_that_is_live_today(lender, first):
    lender.train(inputs=["use"])
    lender.promote(2, override="A drill")
    lender.train(inputs=["late"])
    assert severity(lender, 3, "worse_than_live") is None
    assert lender.promote(1).status_code == 200
    assert severity(lender, 3, "worse_than_live") == "blocker"


def test_a_validation_with_just_enough_outcomes_clears_no_loss(client, lender, first):
    lender.train(inputs=["late", "tenure"])
    assert severity(lender, 2, "worse_than_live") == "blocker"
    # On these the outcome goes by lateness alone, so the two versions rank alike.
    few = population(220, seed=5).with_columns(bad=(pl.col("late") > 0).cast(int))
    upload_loans(client, few, "few")
    lender.train(**SPEC | {"recipe": "validation", "dataset": "few"}, version=2)
    assert lender.get("/versions/3/validation")["comparison"]["comparable"]
    assert severity(lender, 3, "worse_than_live") == "blocker"


def test_rows_that_hold_the_declined_give_one_verdict(client, lender):
    people = population(4000, seed=1).with_columns(refused=(pl.col("income") < -1.3).cast(int))
    upload_loans(client, people)
    rejects = {"column": "refused", "values": [1]}
    lender.train(**SPEC, recipe="logit", rejects=rejects, promote=True)
    lender.train(inputs=["use"])
    trained = lender.get("/versions/2/validation")["comparison"]
    ranking = lender.get("/versions/2/comparison")["ranking"]
    assert (trained["verdict"], ranking["verdict"]) == ("worse", "worse")
    assert ranking["p_value"] == pytest.approx(trained["p_value"], rel=1e-6, abs=0)
    assert ranking["filled_in"] == pytest.approx(trained["filled_in"])
    assert severity(lender, 2, "worse_than_live") == "blocker"


def test_a_loss_too_small_to_matter_only_warns(client, lender, database):
    upload_loans(client, population(12_000, seed=1))
    lender.train(**SPEC, recipe="logit", holdout=0.8, promote=True)
    first = lender.get("/versions/1")
    edited = with_slope(first, "use", 0.72)
    with database.connect() as connection:
        cases = held_out_rows(connection, "loans", 1).cases
    table = pl.DataFrame([case.applicant for case in cases])
    before, after = (
        roc_auc_score(table["bad"], Model(parse_document(each)).score_table(table)["pd"])
        for each in (first, edited)
    )
    assert 0 < before - after < 0.005
    version = lender.add(edited)
    assert lender.get(f"/versions/{version}/comparison")["ranking"]["verdict"] == "worse"
    assert severity(lender, version, "worse_than_live") == "warning"


def test_a_shadow_takes_as_many_defaults_as_any_other_comparison(lender, first):
    version = lender.add(with_slope(first, "late", -1))
    lender.shadow(version)
    lender.client.delete("/v1/admin/datasets/loans")
    people = population(1500, seed=2)
    answers = lender.score(applicants_of(people))
    outcomes = people["bad"].to_numpy()
    late = people["late"].to_numpy() == 2
    good, bad = np.flatnonzero((outcomes == 0) & ~late), np.flatnonzero((outcomes == 1) & late)
    for defaults, verdict in ((19, None), (30, "worse")):
        reported = [answers[at] for at in [*good, *bad[:defaults]]]
        lender.report(reported, [False] * len(good) + [True] * defaults)
        lender.backdate(answers, datetime(2020, 1, 1, tzinfo=UTC))
        compared = lender.get("/shadow")
        assert compared["auc_difference"] < -0.2
        assert (compared["verdict"], compared["p_value"] is None) == (verdict, verdict is None)
        assert ("challenger_worse" in codes(compared["findings"])) == bool(verdict)


def test_the_cheapest_cutoff_allows_for_rules_in_training_as_in_a_simulation(client, lender):
    people = population(1500, seed=1)
    blank = pl.when(pl.int_range(pl.len()) % 15 > 0).then("use")
    upload_loans(client, people := people.with_columns(blank))
    policy = {"cutoff": "cost", "rules": [{"input": "late", "op": ">", "value": 0}]}
    policy |= {"loss": 3, "margin": 1}
    # With nothing held out, both choose on the same rows.
    lender.train(**SPEC, recipe="logit", holdout=0, policy=policy)
    document = lender.get("/versions/1")
    chosen = document["policy"]["approve_from"]
    assert (
        post(lender, "/versions/1/simulate", {"policy": policy})["policy"]["approve_from"] == chosen
    )

    def outcome_at(score):
        moved = document["policy"] | {"approve_from": score, "decline_below": score}
        answers = Model(parse_document(document | {"policy": moved})).score_table(people)
        approved, bad = (answers["decision"] == "approve").to_numpy(), people["bad"].to_numpy() > 0
        return approved.sum(), (3 * (approved & bad) + (~approved & ~bad)).mean()

    cutoffs = lender.get("/versions/1/validation")["cutoffs"]
    assert [each["score"] for each in cutoffs["choices"] if each["chosen"]] == [chosen]
    for row in cutoffs["table"] + cutoffs["choices"]:
        assert (row["approved"], row["cost"]) == pytest.approx(outcome_at(row["score"]))
        assert outcome_at(chosen)[1] <= row["cost"] + 1e-12
