"""A letter that could mislead draws a warning, and one that no longer stands says so."""

import time

import pytest

from obligor.model.credit_score import key_factors, names_a_credit_score
from tests.review.desk import GUARANTOR, UNVERIFIED
from tests.review.test_notices import SCORE_FACTS, US_CREDIT, WITH_SCORE, with_policy, words
from tests.support.documents import import_version, make_live, small_document

MODEL = "/v1/admin/models/loans"


def unworded(**labels):
    """With reasons that are made from each input's label, or else from its name."""
    document = small_document(format=2, reasons_by_value=True)
    for term in document["terms"]:
        term["label"] = labels.get(term["name"], term["name"].capitalize())
        term["reason"]["text"] = f"{term['label']} counts against the application"
    return document


def worded():
    return unworded(age="Your age", income="Your monthly income", home="Your housing")


def codes(warned):
    return [each["code"] for each in warned.json().get("warnings", [])]


def test_going_live_and_issuing_both_warn_of_unworded_reasons(desk, client):
    for document, expected in ((unworded(), True), (worded(), False)):
        live = client.put(
            f"{MODEL}/live", json={"version": import_version(client, "loans", document)}
        )
        assert ("unworded_reasons" in codes(live)) == expected
        declined = desk.score("decline")
        assert ("unworded_reasons" in codes(desk.notice(declined))) == expected
        printed = desk.notice(declined, "html")
        assert ("unworded_reasons" in printed.headers.get("Obligor-Warnings", "")) == expected
        assert "Nobody has worded" not in printed.text


def test_going_live_with_a_rule_on_an_unseen_category_lists_the_real_ones(desk, client):
    rule = {"input": "home", "op": "==", "value": "Rented", "text": "You rent your home"}
    version = import_version(client, "loans", with_policy(rules=[rule]))
    warnings = client.put(f"{MODEL}/live", json={"version": version}).json()["warnings"]
    [said] = [each["message"] for each in warnings if each["code"] == "unseen_in_policy"]
    assert all(value in said for value in ("'Rented'", "'Rent'", "'Own'"))


def test_a_corrected_notice_has_the_same_codes_in_the_new_words_and_keeps_its_fields(desk, client):
    make_live(client, document=unworded())
    desk.set_notice(wording={"addressee": "{applicant.address}"})
    declined = desk.score("decline")
    url = f"/v1/decisions/{declined}/notice?format=json"
    first = client.post(url, json={"fields": {"address": "5 Elm Road"}}).json()
    assert "Income is too low" in [each["text"] for each in first["reasons"]]

    mended = worded()
    mended["terms"][1]["reason"] |= {"code": "NEW", "low": "You earn too little for this loan"}
    version = import_version(client, "loans", mended)
    assert client.post(url, json={"again": True}).json() == first
    client.put(f"{MODEL}/live", json={"version": version})
    second = client.post(url, json={"again": True}).json()
    assert [r["code"] for r in second["reasons"]] == [r["code"] for r in first["reasons"]]
    texts = {each["text"] for each in second["reasons"]}
    assert {"You earn too little for this loan", "Your age is too low"} <= texts
    assert (second["addressee"], "warnings" in second) == ("5 Elm Road", False)
    assert desk.notice(declined, number=1).json() == first


def test_words_for_the_opposite_fault_never_replace_a_reason(desk, client):
    make_live(client, document=worded())
    declined = desk.score("decline")
    turned = worded()
    turned["terms"][1]["effect"]["slope"] = 0.0002
    turned["terms"][1]["reason"]["high"] = "You earn too much"
    make_live(client, document=turned, override="A test")
    assert "Your monthly income is too low" in words(desk, declined)


def test_a_letter_is_marked_once_the_application_is_approved(desk):
    declined = desk.score("decline")
    assert "superseded" not in desk.notice(declined).json()
    desk.review(declined, "approve", GUARANTOR)
    for layout in ("html", "text", "json"):
        assert "since been approved" in desk.notice(declined, layout, number=1).text.lower()


def test_a_us_notice_applies_the_us_checks_whatever_the_policy_says(desk, client):
    document = small_document()
    document["inputs"][2]["name"] = document["terms"][2]["effect"]["input"] = "gender"
    document["example"] = applicant = {"age": 20, "income": 500, "gender": "Rent"}
    make_live(client, "abroad", document)
    assert "prohibited_basis" in codes(desk.set_notice("abroad", **US_CREDIT))
    answer = client.post("/v1/models/abroad/score", json={"applicant": applicant}).json()
    assert "prohibited_basis" in codes(desk.notice(answer["id"]))
    version = import_version(client, "abroad", document | {"intercept": -2.01})
    refused = client.put("/v1/admin/models/abroad/live", json={"version": version})
    assert "prohibited_basis" in [each["code"] for each in refused.json()["findings"]]


def test_a_us_notice_warns_of_a_blank_or_the_bare_score_as_its_reason(desk, client):
    document = worded()
    document["inputs"][1]["required"] = False
    document["terms"][1]["effect"]["missing"] = 1.0
    make_live(client, document=document)
    assert codes(desk.notice(desk.score("decline", income=None))) == []
    desk.set_notice(**US_CREDIT)
    assert codes(desk.notice(desk.score("decline", income=None))) == ["incomplete_as_reason"]
    assert codes(desk.notice(desk.score("decline"))) == []

    strict = worded() | {"policy": with_policy(approve_from=900, decline_below=900)["policy"]}
    make_live(client, document=strict, override="A test")
    bare, reviewed = (desk.score("decline", age=80, income=20000, home="Own") for _ in "12")
    assert codes(desk.notice(bare)) == ["unspecific_reason"]
    desk.review(reviewed, "decline", UNVERIFIED)
    assert codes(desk.notice(reviewed)) == []


def test_a_credit_score_is_to_be_disclosed_and_its_fields_can_come_with_the_applicant(desk, client):
    document = worded()
    document["inputs"][1]["label"] = "FICO score"
    make_live(client, document=document)
    assert "score_not_disclosed" in codes(desk.set_notice(**US_CREDIT))
    assert "score_not_disclosed" in codes(desk.notice(desk.score("decline")))
    sent = {"applicant": {"age": 20, "income": 500, "home": "Rent"} | SCORE_FACTS}
    assert client.post("/v1/models/loans/score", json=sent).status_code == 422

    assert codes(desk.set_notice(**WITH_SCORE)) == []
    sent["applicant"]["credit_score_factors"] = "A; B; C; D; E; Too many inquiries; G"
    deadline = time.monotonic() + 10
    while (scored := client.post("/v1/models/loans/score", json=sent)).status_code == 422:
        assert time.monotonic() < deadline
    sections = {each["name"]: each for each in desk.notice(scored.json()["id"]).json()["sections"]}
    assert sections["credit_score"]["points"] == ["A", "B", "C", "D", "Too many inquiries"]


def test_there_are_four_key_factors_unless_inquiries_come_later():
    assert key_factors(list("ABCDEFG")) == list("ABCD")
    assert key_factors(["Recent enquiries", *"BCD", "Too many inquiries"])[-1] == "D"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, True) for name in ("fico_range_low", "CreditScore", "bureau_risk_score")),
        *((name, False) for name in ("credit_limit", "satisfaction_score", "beneficiary")),
    ],
)
def test_a_credit_score_is_known_by_its_name(name, expected):
    assert names_a_credit_score(name) == expected


def test_erasing_a_recent_us_notice_warns(desk, client):
    plain, american, unsent = (desk.score("decline") for _ in "123")
    desk.notice(plain)
    desk.set_notice(**US_CREDIT)
    desk.notice(american)
    erased = [
        codes(client.delete(f"/v1/admin/decisions/{each}")) for each in (plain, american, unsent)
    ]
    assert erased == [[], ["erased_within_25_months"], []]
