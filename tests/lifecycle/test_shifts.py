"""The gate's trial of two versions on the same applicants."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from sqlalchemy import text

from obligor.service.trials import applicants as trial_applicants
from tests.lifecycle.book import SPEC, applicants_of, codes, lend, population, upload_loans

PAST = population(3000, seed=1)
GOOD, BAD = (PAST.filter(pl.col("bad") == outcome) for outcome in (0, 1))
EXTRACTS = {
    "one good loan to each default": pl.concat([BAD, GOOD.head(len(BAD))]),
    "three defaults in four are missing": pl.concat([BAD.head(len(BAD) // 4), GOOD]),
}


@pytest.fixture
def first(client, lender):
    upload_loans(client, PAST)
    assert lender.train(**SPEC, recipe="logit", promote=True)["promoted"]
    return lender.get("/versions/1")


def with_thresholds(document, by):
    policy = document["policy"]
    moved = {key: policy[key] + by for key in ("approve_from", "decline_below")}
    return document | {"policy": policy | moved}


@pytest.mark.parametrize("extract", EXTRACTS)
def test_a_file_with_the_wrong_share_of_defaults_is_blocked(client, lender, first, extract):
    upload_loans(client, EXTRACTS[extract])
    assert not lender.train(promote=True)["promoted"]
    gate = lender.get("/versions/2/gate")
    assert (gate["trial"]["source"], gate["trial"]["rows_of_version"]) == ("test_rows", 2)
    assert codes(gate["blockers"]) == ["level_shift", "decision_shift"]

    lend(lender, population(600, seed=2))
    gate = lender.get("/versions/2/gate")
    assert gate["trial"]["source"] == "log"
    assert codes(gate["blockers"]) == ["level_shift", "decision_shift"]

    assert lender.promote(2, override="A drill").status_code == 200
    assert lender.blockers(lender.add(first)) == []
    assert lender.promote(1).json()["overridden"] == []


def test_the_trial_of_a_sound_retrain_equals_scoring_with_each(client, lender, first):
    people = applicants_of(population(400, seed=2))
    before = lender.score(people)
    upload_loans(client, population(1000, seed=3))
    lender.train()
    trial = lender.get("/versions/2/gate")["trial"]
    assert lender.promote(2).status_code == 200
    after = lender.score(people)

    moves = [(one["decision"], other["decision"]) for one, other in zip(before, after, strict=True)]
    assert {(s["before"], s["after"]): s["applicants"] for s in trial["swaps"]} == Counter(moves)
    assert trial["after"]["mean_pd"] == pytest.approx(np.mean([each["pd"] for each in after]))
    let_in = [a for a, (was, now) in zip(before, moves, strict=True) if was != now == "approve"]
    assert trial["swapped_in"]["applicants"] == len(let_in) > 0
    assert set(trial["swapped_in"]["decisions"]) <= {answer["id"] for answer in let_in}
    commonest = Counter(answer["reasons"][0]["text"] for answer in let_in).most_common(1)[0][1]
    assert trial["swapped_in"]["reasons"][0]["share"] == commonest / len(let_in)


def test_thresholds_that_were_chosen_pass_and_stale_ones_do_not(lender, first):
    lender.train(seed=1)
    stricter = with_thresholds(first, 25)
    passed = lender.promote(lender.add(stricter)).json()
    assert passed["overridden"] == []
    assert codes(passed["warnings"]) == ["unworded_reasons", "decision_shift"]

    # Version 2 took over the thresholds that version 3 has since replaced.
    assert lender.blockers(2) == ["decision_shift"]
    assert lender.blockers(lender.add(lender.get("/versions/2") | {"title": "New"})) == [
        "decision_shift"
    ]
    assert not lender.train(policy=None, promote=True)["promoted"]
    chosen = {key: first["policy"][key] for key in ("approve_from", "decline_below")}
    assert lender.train(policy=chosen, promote=True)["promoted"]


def test_a_level_that_the_logged_outcomes_bear_out_passes(client, lender, first):
    upload_loans(client, population(3000, seed=3, level=0.7))
    lender.train(policy={"approve_from": 520, "decline_below": 490})
    assert lender.blockers(2) == ["level_shift"]
    lend(lender, population(2000, seed=4, level=0.7))
    assert lender.blockers(2) == []
    overshoot = lender.get("/versions/2")
    overshoot["intercept"] += 1.2
    assert "level_shift" in lender.blockers(lender.add(overshoot))


def test_a_default_rate_mends_an_extract_and_accounts_for_a_new_level(client, lender, first):
    upload_loans(client, EXTRACTS["one good loan to each default"])
    assert lender.train(default_rate=PAST["bad"].mean(), promote=True)["promoted"]
    lender.train(default_rate=0.08)
    gate = lender.get("/versions/3/gate")
    assert gate["trial"]["after"]["mean_pd"] < 0.6 * gate["trial"]["before"]["mean_pd"]
    assert "level_shift" not in codes(gate["blockers"])
    edited = lender.get("/versions/3")
    edited["intercept"] -= 1
    assert "level_shift" in lender.blockers(lender.add(edited))


def test_a_feed_of_defaults_alone_bears_out_no_level(lender, first):
    people = population(1000, seed=4)
    answers = zip(lender.score(applicants_of(people)), people["bad"], strict=True)
    defaulted = [answer for answer, bad in answers if bad and answer["decision"] == "approve"]
    lender.report(defaulted, [True] * len(defaulted))
    raised = first | {"intercept": first["intercept"] + 0.7}
    assert "level_shift" in lender.blockers(lender.add(raised))


def test_the_erased_and_deleted_are_not_tried(client, lender, first, database):
    edited = lender.add(with_thresholds(first, 1))

    def trial():
        return lender.get(f"/versions/{edited}/gate")["trial"]

    lender.score([first["example"]] * 150, ["probe"] * 75 + [None] * 75)
    assert (trial()["source"], trial()["rows_of_version"]) == ("test_rows", 1)
    with database.connect() as connection:
        cases = trial_applicants.held_out_rows(connection, "loans", edited).cases
    tested = lender.get("/versions/1/validation")["samples"]["test"]
    assert (len(cases), sum(c.defaulted for c in cases)) == (tested["rows"], tested["defaults"])

    assert client.delete("/v1/admin/datasets/loans").status_code == 204
    with database.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM kept_rows")) == 0
    assert trial() is None

    answers = lender.score(applicants_of(population(200, seed=2)))
    assert trial()["applicants"] == 276
    client.delete(f"/v1/admin/decisions/{answers[0]['id']}")
    assert trial()["applicants"] == 275


def test_a_version_with_no_test_rows_is_tried_on_its_training_rows(client, lender, first):
    upload_loans(client, EXTRACTS["one good loan to each default"])
    lender.train(holdout=0)
    gate = lender.get("/versions/2/gate")
    assert gate["trial"]["source"] == "training_rows"
    assert "level_shift" in codes(gate["blockers"])
