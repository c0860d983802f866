import pytest

from tests.support.documents import APPLICANT, RISKY
from tests.support.loans import loans_csv, upload


@pytest.fixture(autouse=True)
def live(lender):
    lender.make_live()


@pytest.fixture
def known(client):
    """The outcome of each decision, oldest first."""
    return lambda: [
        each["default"] for each in client.get("/v1/admin/decisions").json()["decisions"][::-1]
    ]


def post(client, *outcomes, headers=None):
    return client.post("/v1/outcomes", json={"outcomes": outcomes}, headers=headers)


def test_a_reference_means_its_latest_decision_and_a_later_outcome_corrects(client, lender, known):
    lender.score([APPLICANT], ["A-1"])
    (latest,) = lender.score([RISKY], ["A-1"])
    post(client, {"model": "loans", "reference": "A-1", "default": True})
    assert known() == [None, True]
    corrected = post(client, {"decision_id": latest["id"], "default": False}).json()
    assert corrected | {"warnings": warned(corrected)} == {
        "recorded": 1,
        "corrected": 1,
        "warnings": {"was_declined": 1},
    }
    assert known() == [None, False]


def test_a_reference_repeated_in_one_batch_means_its_last_request(client, lender):
    answers = lender.score([APPLICANT] * 50, ["A-1"] * 50)
    post(client, {"model": "loans", "reference": "A-1", "default": True})
    decisions = client.get("/v1/admin/decisions").json()["decisions"]
    assert [each["id"] for each in decisions if each["default"]] == [answers[-1]["id"]]


def test_a_client_reports_only_on_its_own_decisions(client, lender, make_key, known):
    web, branch = make_key("web"), make_key("branch")
    (theirs,) = lender.score([APPLICANT], ["A-1"], branch)
    (own,) = lender.score([APPLICANT], ["A-2"], web)
    refusal = post(
        client,
        {"decision_id": own["id"], "default": True},
        {"decision_id": theirs["id"], "default": True},
        {"model": "loans", "reference": "A-1", "default": True},
        headers=web,
    )
    assert [fault["pointer"] for fault in refusal.json()["errors"]] == [
        "/outcomes/1/decision_id",
        "/outcomes/2/reference",
    ]
    assert known() == [None, None]
    rotated = make_key("web")
    assert post(client, {"decision_id": own["id"], "default": 1}, headers=rotated).is_success


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"default": "false"}, "/default"),
        ({"default": 2}, "/default"),
        ({"observed_at": 20260131}, "/observed_at"),
        ({"observed_at": "03/04/2026"}, "/observed_at"),
        ({"observed_at": ["2026-01-31"]}, "/observed_at"),
        ({"opened_at": {}}, "/opened_at"),
        ({"model": "other"}, "/model"),
        ({"defualt": True}, "/defualt"),
        ({"decision_id": None}, ""),
        ({"decision_id": None, "model": "loans", "reference": "a\x00"}, "/reference"),
    ],
)
def test_a_doubtful_outcome_is_refused(client, lender, change, place):
    (answer,) = lender.score([APPLICANT])
    refusal = post(client, {"decision_id": answer["id"], "default": True} | change)
    assert refusal.status_code == 422
    assert [fault["pointer"] for fault in refusal.json()["errors"]] == [f"/outcomes/0{place}"]


def test_a_file_of_outcomes_joins_by_reference_and_counts_the_rest(client, lender, known):
    for reference in ("007", "7", "8"):
        lender.backdate(lender.score([APPLICANT], [reference]), "2025-01-01Z")
    rows = [
        "Loan;Status;As of",
        "007;Charged Off;31.03.2026",
        "7;Charged Off;30.06.2026",
        "007;Paid;31.01.2026",
        "8;Current;31.03.2026",
        "9;Paid;31.03.2026",
    ]
    upload(client, "\n".join(rows).encode(), "outcomes")
    asked = {"dataset": "outcomes", "reference": "loan", "default": "Status"}
    assert "'Charged Off'".lower() in lender.job("/outcomes", asked)["error"].lower()
    asked |= {"bad": ["charged off"], "good": ["Paid"]}
    assert "both outcomes" in lender.job("/outcomes", asked)["error"]
    assert known() == [None, None, None]

    assert lender.result("/outcomes", asked | {"observed_at": "As of"}) == {
        "recorded": 2,
        "corrected": 0,
        "defaults": 2,
        "without_outcome": 1,
        "unmatched": 1,
        "first_unmatched_rows": [5],
    }
    assert known() == [True, True, None]


def test_a_file_with_the_usual_columns_needs_no_options(client, lender, known):
    ids = [lender.score([APPLICANT])[0]["id"] for _ in range(2)]
    upload(client, f"decision_id,default\n{ids[0]},No\n{ids[1].upper()},YES\n".encode(), "outcomes")
    assert lender.result("/outcomes", {"dataset": "outcomes"})["recorded"] == 2
    assert known() == [False, True]

    misspelt = lender.job("/outcomes", {"dataset": "outcomes", "bad": ["yse"]})
    assert misspelt["state"] == "failed"
    refusal = client.post(f"{lender.path}/outcomes", json={"dataset": "outcomes", "default": "bad"})
    assert refusal.json()["errors"][0]["pointer"] == "/default"


def test_the_log_becomes_a_dataset_of_matured_decisions_only(client, lender, applicants):
    people = [each | {"home": "007"} for each in applicants(6)]
    answers = lender.score(people)
    lender.report(answers[:5], [True, False, False, True, True])
    assert "include_immature" in lender.job("/datasets", {})["error"]

    lender.backdate(answers[:4], "2020-01-01Z")
    client.delete(f"/v1/admin/decisions/{answers[0]['id']}")
    made = lender.result("/datasets", {})
    assert [made[key] for key in ("rows", "defaults", "immature", "erased")] == [3, 1, 1, 1]
    columns = client.get(f"/v1/admin/datasets/{made['dataset']}").json()["columns"]
    types = {column["name"]: column["type"] for column in columns}
    assert (types["age"], types["home"]) == ("integer", "text")


def test_the_log_is_not_read_with_the_decimal_mark_of_an_earlier_file(
    client, lender, applicants, defaults
):
    people = [each | {"income": (each["income"] + 1) / 1000} for each in applicants(200)]
    answers = lender.score(people)
    lender.report(answers, defaults(answers, times=4))
    lender.result("/datasets", {"include_immature": True})
    lender.train(recipe="logit", dataset="loans-log", target="default", read={"decimal": "comma"})
    inputs = {field["name"]: field for field in lender.get("/versions/2")["inputs"]}
    assert inputs.keys() == {"age", "income", "home"}
    assert inputs["income"]["training_range"][1] < 10


def test_a_file_in_which_1_may_mean_repaid_needs_bad(client, lender, known):
    upload(client, loans_csv().replace(b"home,bad", b"home,kredit"))
    lender.train(recipe="logit", dataset="loans", target="kredit", bad=[0])
    lender.promote(2, override="It replaces a made-up model")
    lender.score([APPLICANT], ["a"])
    upload(client, b"reference,Kredit,Repaid\na,1,yes\n", "outcomes")
    for column in ("kredit", "repaid"):
        job = lender.job("/outcomes", {"dataset": "outcomes", "default": column})
        assert job["errors"][0]["pointer"] == "/bad"
    assert known() == [None]


def test_a_file_may_spell_its_columns_in_words_and_its_references_as_floats(client, lender, known):
    lender.score([APPLICANT], ["1042"])
    rows = b"Reference,Default,Observed At\n1042.0,1,2027-03-10\n1042.0,0,2027-01-10\n"
    upload(client, rows, "outcomes")
    assert lender.result("/outcomes", {"dataset": "outcomes"})["unmatched"] == 0
    assert known() == [True]


def warned(reply):
    return {each["code"]: each["count"] for each in reply.get("warnings", [])}


@pytest.fixture
def rescored(lender):
    """A loan that was approved in January 2020, and scored again on 1 September."""
    answers = [lender.score([applicant], ["A-1"])[0] for applicant in (APPLICANT, RISKY)]
    for answer, moment in zip(answers, ("2020-01-15 10:00Z", "2020-09-01 10:00Z"), strict=True):
        lender.backdate([answer], moment)
    return {"model": "loans", "reference": "A-1"}


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ({"default": True, "observed_at": "2020-08-01"}, [True, None]),
        ({"default": True, "observed_at": "2020-09-01"}, [True, None]),
        ({"default": True, "defaulted_at": "2020-08-01"}, [True, None]),
        ({"default": True, "observed_at": "2020-01-15"}, [True, None]),
        ({"default": False, "observed_at": "2020-09-01"}, [None, False]),
        ({"default": True, "observed_at": "2020-09-01T10:01Z"}, [None, True]),
    ],
)
def test_a_reference_means_its_latest_decision_before_the_outcome(
    client, rescored, known, outcome, expected
):
    reply = post(client, rescored | outcome).json()
    # The second decision was a decline.
    if expected[1] is not None:
        assert warned(reply) == {"was_declined": 1}
        del reply["warnings"]
    assert reply == {"recorded": 1, "corrected": 0}
    assert known() == expected


def test_doubtful_dates_are_counted_and_the_last_posted_still_wins(client, lender, known):
    (answer,) = lender.score([APPLICANT])
    lender.backdate([answer], "2020-01-15 10:00Z")

    def report(**outcome):
        return warned(post(client, {"decision_id": answer["id"], **outcome}).json()), known()

    assert report(default=False, observed_at="2020-01-14") == ({"before_decision": 1}, [False])
    assert report(default=False, observed_at="2021-06-01") == ({}, [False])
    assert report(default=True, observed_at="2021-05-01") == ({"older_than_replaced": 1}, [True])
    assert report(default=True, defaulted_at="2021-01-16") == ({"after_horizon": 1}, [False])
    assert lender.get("/monitoring")["defaults"] == 0
    assert report(default=True, defaulted_at="2021-01-15") == ({}, [True])


def test_a_feed_that_calls_the_declined_repaid_is_warned(client, lender):
    answers = lender.score([APPLICANT, RISKY, RISKY])
    assert [each["decision"] for each in answers] == ["approve", "decline", "decline"]
    overridden = {"decision": "approve", "reason": {"code": "guarantor", "text": "A guarantor"}}
    client.post(f"/v1/decisions/{answers[2]['id']}/reviews", json=overridden).raise_for_status()

    def report(default):
        outcomes = ({"decision_id": each["id"], "default": default} for each in answers)
        return warned(post(client, *outcomes).json())

    assert report(False) == {"was_declined": 1}
    assert lender.get("/monitoring", include_immature=True)["outcomes"] == 3
    assert report(None) == {}


def test_an_outcome_can_be_withdrawn_and_a_loan_need_not_be_taken_up(
    client, lender, rescored, known
):
    def counts():
        monitoring = lender.get("/monitoring")
        return [monitoring[key] for key in ("outcomes", "missing_outcomes", "not_taken_up")]

    first = rescored | {"observed_at": "2020-08-01"}
    post(client, first | {"default": True})
    assert counts() == [1, 0, 0]
    assert post(client, rescored | {"default": None}).json()["withdrawn"] == 1
    assert (known(), counts()) == ([None, None], [0, 1, 0])

    post(client, first | {"default": False})
    assert post(client, first | {"taken_up": False}).json()["not_taken_up"] == 1
    assert (known(), counts()) == ([None, None], [0, 0, 1])
    post(client, first | {"default": False})
    assert counts() == [1, 0, 0]

    for wrong in (
        {},
        {"default": True, "taken_up": False},
        {"default": 0, "defaulted_at": "2020-03-01"},
    ):
        assert post(client, first | wrong).status_code == 422


def test_a_file_may_date_defaults_withdraw_and_say_that_no_loan_was_made(
    client, lender, rescored, known
):
    answers = [lender.score([APPLICANT], [name])[0] for name in ("late", "void", "ntu", "no")]
    lender.backdate(answers, "2020-01-15 10:00Z")
    lender.report(answers[1:2], [True])
    rows = [
        "reference,status,defaulted_at,taken_up",
        "A-1,bad,2020-08-01,yes",
        "late,bad,2021-08-01,",
        "void,error,,yes",
        "ntu,NTU,,",
        "no,,,no",
    ]
    upload(client, "\n".join(rows).encode(), "outcomes")
    asked = {
        "dataset": "outcomes",
        "default": "status",
        "withdrawn": "error",
        "not_taken_up": "ntu",
    }
    result = lender.result("/outcomes", asked)
    counts = [result[key] for key in ("recorded", "defaults", "withdrawn", "not_taken_up")]
    assert (counts, warned(result)) == ([5, 1, 1, 2], {"after_horizon": 1})
    assert known() == [True, None, False, None, None, None]

    upload(client, b"reference,default,taken_up\nlate,1,0\n", "outcomes")
    assert "row 1" in lender.job("/outcomes", {"dataset": "outcomes"})["error"]
