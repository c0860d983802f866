"""Retraining on the young loans in the log. All the loans are simulated."""

from datetime import UTC, datetime, timedelta
from uuid import UUID

import numpy as np
import pytest

from obligor.service import datasets
from tests.lifecycle.test_early_warning import SHARES, lend_for_two_years, post, timed_document
from tests.support.documents import APPLICANT, RISKY, small_document

TODAY = datetime.now(UTC).date()


def test_a_retraining_uses_young_loans_and_recovers_the_pds(client, lender, applicants):
    lender.make_live(timed_document(intercept=0.5))
    loans = lend_for_two_years(client, lender, applicants, 200)
    made = lender.result("/datasets", {"as_of": str(TODAY)})
    assert (made["rows"], made["inferred"]) == (len(loans), 0)
    assert made["defaults"] == sum(loan["bad"] for loan in loans)
    inputs = ["age", "income", "home"]
    lender.train(dataset="loans-log", recipe="logit", inputs=inputs, benchmark=False)
    document = lender.get("/versions/2")
    assert document["training"]["spec"]["dates"] == made["dates"]
    assert document["timing"]["shares"] == pytest.approx(SHARES, abs=0.07)
    refitted = lender.get("/versions/2/validation")["samples"]["train"]["mean_pd"]
    assert refitted == pytest.approx(np.mean([loan["pd"] for loan in loans]), rel=0.1)


def test_each_row_is_as_it_stood_on_the_day(client, lender, database):
    lender.make_live(small_document(policy={"approve_from": 580, "decline_below": 570}))
    names = ["silent", "twice", "twice", "early", "later", "past_horizon", "repaid", "unopened"]
    answers = lender.score([APPLICANT] * len(names) + [RISKY], [*names, "declined"])
    lender.backdate(answers, "2020-01-15 10:00Z")
    reports = {
        "early": {"default": True, "observed_at": "2020-05-01", "profit": -80},
        "later": {"default": True, "defaulted_at": "2021-06-01", "opened_at": "2020-12-01"},
        "past_horizon": {"default": True, "defaulted_at": "2021-02-01"},
        "repaid": {"default": False, "profit": 12.5},
        "unopened": {"default": False, "opened_at": "2021-04-01"},
    }
    post(client, [{"model": "loans", "reference": name, **each} for name, each in reports.items()])

    made = lender.result("/datasets", {"as_of": "2021-03-31"})
    assert [made[key] for key in ("rows", "repeats", "immature", "inferred")] == [7, 1, 1, 1]
    with database.connect() as connection:
        frame = datasets.load(connection, UUID(made["dataset"])).frame
    named = dict(zip((each["id"] for each in answers), [*names, "declined"], strict=True))
    columns = "decision_id", "default", made["dates"]["defaulted"], made["profit"]
    rows = {named[id]: (y, day and str(day), cash) for id, y, day, cash in frame[columns].rows()}
    assert rows == {
        "silent": (0, None, None),
        "twice": (0, None, None),
        "early": (1, "2020-05-01", -80),
        "later": (0, None, None),
        "past_horizon": (1, "2021-02-01", None),
        "repaid": (0, None, 12.5),
        "declined": (None, None, None),
    }
    early = {"as_of": str(TODAY + timedelta(days=2))}
    assert "future" in client.post(f"{lender.path}/datasets", json=early).text


def test_the_figures_of_a_version_from_the_log_say_whose_they_are(
    client, lender, applicants, defaults
):
    lender.make_live(
        small_document(intercept=0.5, policy={"approve_from": 520, "decline_below": 520})
    )
    answers = lender.score(applicants(1000))
    lent = [each for each in answers if each["decision"] == "approve"]
    outcomes = [
        {"decision_id": each["id"], "default": bad, "profit": -500 if bad else 100}
        for each, bad in zip(lent, defaults(lent), strict=True)
    ]
    lender.backdate(answers, "2020-01-15 10:00Z")
    post(client, outcomes)
    made = lender.result("/datasets", {})
    lender.train(dataset="loans-log", recipe="logit", benchmark=False)
    document = lender.get("/versions/2")
    assert document["training"]["spec"]["profit"] == made["profit"]
    assert {each["name"] for each in document["inputs"]} <= {"age", "income", "home"}
    (listed,) = (each for each in lender.get("/versions")["versions"] if each["version"] == 2)
    assert "approved applicants only" in listed["ranking"]["caveat"]
    report = client.get(f"{lender.path}/versions/2/report").text
    assert f"approves {listed['approval_rate']:.1%} of all applicants" in report


def test_a_back_test_and_a_simulation_read_the_logs_dates_unasked(client, lender, applicants):
    lender.make_live(timed_document(intercept=0.5))
    loans = lend_for_two_years(client, lender, applicants, 100)
    lender.result("/datasets", {"as_of": str(TODAY)})
    made = lender.result("/backtests", {"dataset": "loans-log"})
    (version,) = client.get(f"/v1/admin/backtests/{made['id']}").json()["versions"]
    watched = lender.get("/monitoring")["so_far"]
    assert version["overall"]["defaults"] == watched["defaults"]
    expected = version["overall"]["expected_defaults"]
    assert expected == pytest.approx(watched["expected_defaults"], rel=0.02)

    asked = {"dataset": "loans-log", "policy": {"approve_from": 0, "decline_below": 0}}
    tried = client.post(f"{lender.path}/versions/1/simulate", json=asked).json()["dataset"]
    mean_pd = np.mean([loan["pd"] for loan in loans])
    assert tried["default_rate"] == pytest.approx(
        mean_pd * watched["defaults"] / expected, rel=0.04
    )
