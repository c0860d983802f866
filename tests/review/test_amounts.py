"""A reviewer who approves less than was asked."""

import pytest

from tests.review.desk import GUARANTOR, pointers
from tests.support.documents import make_live, small_document

TOO_LARGE = {"code": "affordability"}


@pytest.fixture
def priced(client, desk):
    document = small_document(format=3)
    small = {"when": {"input": "amount", "op": "<=", "value": 2000}, "rate": 0}
    offer = {"amount": "amount", "months": 12, "minimum": 500, "step": 100}
    document["policy"] |= {
        "inputs": [{"name": "amount"}],
        "offer": offer | {"prices": [small, {"rate": 0.12}]},
    }
    make_live(client, document=document)
    return desk


@pytest.mark.parametrize("kind", ["refer", "decline"])
def test_a_smaller_amount_is_priced_and_told(priced, kind):
    decision_id = priced.score(kind, amount=10_000)
    review = priced.review(decision_id, "approve", GUARANTOR, amount=5000).json()
    decision = priced.decision(decision_id)
    assert review["amount"] == decision["final_amount"] == 5000
    # 5,000 × 0.01 / (1 − 1.01⁻¹²)
    terms = {"amount": 5000, "months": 12, "rate": 0.12, "instalment": 444.24, "counter": True}
    assert decision["final_offer"] == terms
    letter = " ".join(priced.notice(decision_id, "text").text.split())
    assert "we approved 5,000" in letter
    assert "instalment of 444.24" in letter
    assert "Reason for income" in letter
    assert "guarantor" not in letter

    less = priced.review(decision_id, "approve", TOO_LARGE, amount=1200, replaces=review["id"])
    assert priced.decision(decision_id)["final_offer"]["instalment"] == 100
    assert priced.notice(decision_id).json()["reasons"][-1]["code"] == "affordability"
    priced.review(decision_id, "approve", GUARANTOR, amount=10_000, replaces=less.json()["id"])
    whole = priced.decision(decision_id)
    assert (whole["final_amount"], whole["final_offer"]["instalment"]) == (None, 888.49)
    assert priced.notice(decision_id).status_code == 409


def test_an_amount_is_checked_retried_and_erased(priced, client):
    decision_id, once = priced.score("approve", amount=10_000), {"Idempotency-Key": "k"}
    assert pointers(priced.review(decision_id, "approve", TOO_LARGE, amount=10_001)) == ["/amount"]
    assert pointers(priced.review(decision_id, "decline", TOO_LARGE, amount=5)) == ["/amount"]
    assert pointers(priced.review(decision_id, "approve", amount=5000)) == ["/reason"]
    for amount, status in ((5000, 201), (5000, 201), (4000, 422)):
        response = priced.review(decision_id, "approve", TOO_LARGE, once, amount=amount)
        assert response.status_code == status
    client.delete(f"/v1/admin/decisions/{decision_id}")
    erased = priced.decision(decision_id)
    assert (erased["final_amount"], erased["final_offer"]) == (None, None)


def test_a_recorded_file_has_the_terms_that_are_exported(priced, client, run_jobs):
    def file_of(route, body):
        job = client.post(f"/v1/admin/models/loans/{route}", json=body).json()
        run_jobs()
        return client.get(f"/v1/admin/jobs/{job['id']}/file").text

    client.post("/v1/admin/datasets?name=new", content="age,income,home,amount\n40,5000,Own,5000\n")
    assert "444.24" in file_of("scorings", {"dataset": "new", "record": True})
    assert "5000.0,12.0,0.12,444.24,false" in file_of("log-exports", {})


def test_with_no_prices_the_amount_is_told_without_terms(desk):
    decision_id = desk.score("refer")
    assert desk.review(decision_id, "approve", amount=700).status_code == 201
    notice = desk.notice(decision_id).json()
    assert (notice["decision"], notice["amount"], notice["sections"]) == ("approve", 700, [])
