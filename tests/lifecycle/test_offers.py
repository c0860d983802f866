"""A whole policy, from its simulation to a notice and through retraining."""

import numpy as np
import polars as pl
import pytest

from obligor.model.document import parse_document
from obligor.model.table.scorer import TableScorer
from tests.console.person import Person
from tests.lifecycle.book import SPEC, applicants_of, codes, population, upload_loans
from tests.support.fixtures import ADMIN_KEY


def holds(name, op, value):
    return {"input": name, "op": op, "value": value}


OFFER = {
    "amount": "amount",
    "months": 24,
    "minimum": 1000,
    "step": 100,
    "prices": [
        {"when": {"result": "grade", "op": "in", "value": ["A", "B", "C"]}, "rate": 0.089},
        {"rate": 0.159, "max_amount": 6000},
    ],
    "affordability": {"income": "pay", "max_share": 0.2},
}
POLICY = {
    "approve_from": 530,
    "decline_below": 520,
    "inputs": [{"name": "amount"}, {"name": "pay"}, {"name": "bureau", "required": False}],
    "rules": [
        {"when": {"all": [holds("use", ">", 0), holds("amount", ">", 4000)]}, "code": "R1"},
        {"when": {"any": [holds("tenure", "<", -1.5), holds("use", ">", 1.5)]}, "code": "R2"},
    ],
    "segments": [
        {
            "name": "thin",
            "when": holds("bureau", "<", 550),
            "approve_from": 570,
            "decline_below": 540,
        }
    ],
    "offer": OFFER,
}
ASKING = {
    "late": 0,
    "use": 0.5,
    "income": 2,
    "tenure": 2,
    "amount": 12000,
    "pay": 1800,
    "bureau": 700,
}


def with_own_fields(people):
    draw, rows = np.random.default_rng(3), len(people)
    return people.with_columns(
        amount=draw.integers(10, 120, rows) * 100,
        pay=draw.integers(8, 40, rows) * 100,
        bureau=draw.integers(450, 800, rows),
    )


def post(lender, route, version=1, **body):
    response = lender.client.post(f"{lender.path}/versions/{version}/{route}", json=body)
    assert response.is_success, response.text
    return response.json()


@pytest.fixture
def card(client, lender):
    upload_loans(client, population(1500, seed=1))
    assert lender.train(**SPEC, promote=True)["promoted"]


@pytest.fixture
def live(lender, card):
    saved = post(lender, "policy", policy=POLICY)
    assert lender.promote(saved["version"]).is_success
    return lender.get("/versions/2")["policy"]


def test_a_simulation_counts_what_each_row_alone_does(client, lender, card):
    untried = post(lender, "simulate", policy=POLICY)
    assert [each["hits"] is None for each in untried["rules"]] == [True, False, True, True]
    assert "policy_not_tried" in codes(untried["warnings"])
    assert untried["test"]["approval_rate"] > 0.4

    people = with_own_fields(population(800, seed=2))
    upload_loans(client, people, "wide")
    shown = post(lender, "simulate", policy=POLICY, dataset="wide")
    said = [each["message"] for each in shown["warnings"] if each["code"] == "policy_not_tried"]
    assert [each.endswith("Go by the dataset, which tries all of it.") for each in said] == [True]
    document = parse_document(lender.get("/versions/1"))

    def approved(**changes):
        changed = document.replace(policy=shown["policy"] | changes)
        return TableScorer(changed).predict(people)["decision"] == "approve"

    offer, rules = shown["policy"]["offer"], POLICY["rules"]
    unlimited = offer | {"prices": [OFFER["prices"][0], {"rate": 0.159}]}
    freed = [
        (shown["rules"][0], approved(rules=rules[1:])),
        (shown["rules"][1], approved(rules=rules[:1])),
        (shown["rules"][2], approved(offer=unlimited)),
        (shown["rules"][3], approved(offer=offer | {"affordability": None})),
        (shown["segments"][0], approved(segments=[])),
        (shown["prices"][1], approved(offer=unlimited)),
    ]
    for figures, without in freed:
        stopped = people.filter(without & ~approved())
        assert figures["sole_hits"] == len(stopped) > 0
        assert figures["default_rate"] == pytest.approx(stopped["bad"].mean())
    hit = people.filter(pl.col("use") > 0, pl.col("amount") > 4000)
    assert shown["rules"][0]["hits"] == len(hit)
    assert shown["dataset"]["approval_rate"] == pytest.approx(approved().mean())
    for key in ("segments", "prices"):
        assert sum(each["approved"] for each in shown[key]) == approved().sum()

    by_rate = {k: x for k, x in POLICY.items() if k not in ("approve_from", "decline_below")}
    aimed = post(lender, "simulate", policy=by_rate | {"approval_rate": 0.15}, dataset="wide")
    assert aimed["dataset"]["approval_rate"] == pytest.approx(0.15, abs=0.02)


def test_a_counter_offer_is_recorded_replayed_shown_and_in_the_notice(client, lender, live):
    (answer,) = lender.score([ASKING])
    offer = answer["offer"]
    assert (answer["decision"], offer["counter"]) == ("decline", True)
    assert offer["amount"] == 4000
    (accepted,) = lender.score([ASKING | {"amount": offer["amount"]}])
    assert (accepted["decision"], accepted["offer"]) == ("approve", offer | {"counter": False})

    path = f"/v1/decisions/{answer['id']}"
    assert client.get(path).json()["offer"] == offer
    notice = client.get(f"{path}/notice?format=json").json()
    (section,) = (each for each in notice["sections"] if each["name"] == "counter_offer")
    assert f"approve {offer['amount']:,.0f} over 24 months" in section["paragraphs"][0]
    assert {each["source"] for each in notice["reasons"]} == {"rule"}
    page = Person(client).sign_in(ADMIN_KEY).open(f"/console/decisions/{answer['id']}")
    assert "Counter-offer" in page.text
    for each in lender.score(applicants_of(with_own_fields(population(25, seed=4)))):
        assert client.post(f"/v1/admin/decisions/{each['id']}/replay").json()["matches"]


def test_the_policy_passes_whole_to_a_new_card(client, lender, live):
    narrow = lender.train()["version"]
    assert lender.get(f"/versions/{narrow}")["policy"] == live
    validation = lender.get(f"/versions/{narrow}/validation")
    assert "policy_not_tried" in codes(validation["findings"])
    assert lender.blockers(narrow) == []

    upload_loans(client, with_own_fields(population(1500, seed=1)), "wide")
    wide = lender.train(dataset="wide")["version"]
    assert lender.get(f"/versions/{wide}")["policy"] == live
    assert "policy_not_tried" not in codes(lender.get(f"/versions/{wide}/validation")["findings"])
    checked = lender.train(recipe="validation", dataset="loans", target="bad")["version"]
    assert lender.get(f"/versions/{checked}")["policy"] == live

    form = Person(client).sign_in(ADMIN_KEY).open("/console/models/loans/versions/2/policy")
    form.submit("Save as a new version", {"Approve from": "531"})
    edited = lender.get(f"/versions/{checked + 1}")["policy"]
    assert edited == live | {"approve_from": 531}


def test_no_safeguard_is_dropped_in_silence(lender, live):
    def dropped(version):
        blockers = lender.get(f"/versions/{version}/gate")["blockers"]
        return " ".join(each["message"] for each in blockers if each["code"] == "rule_dropped")

    unchecked = OFFER | {"affordability": None}
    document = lender.get("/versions/2")
    document["policy"] |= {"segments": [], "offer": unchecked}
    said = dropped(lender.add(document))
    assert "the segments" in said
    assert "an affordability check" in said

    meant = post(lender, "policy", 2, policy={"segments": [], "offer": unchecked})["version"]
    assert not dropped(meant)
    changes = " ".join(lender.get(f"/versions/{meant}/gate")["changes"])
    assert "no affordability check" in changes
    assert "does not have the segments" in changes

    rescaled = lender.train(scale={"kind": "percent"})["version"]
    assert len(lender.get(f"/versions/{rescaled}")["policy"]["rules"]) == 2
    assert "the segments" in dropped(rescaled)
    assert "the offer" in dropped(rescaled)


def test_a_decision_from_before_segments_and_offers_replays(client, lender, applicants):
    lender.make_live()
    (answer,) = lender.score(applicants(1))
    lender.tamper(
        "UPDATE decision_details SET answer = (answer::jsonb - 'segment' - 'offer')::json"
    )
    assert client.post(f"/v1/admin/decisions/{answer['id']}/replay").json()["matches"]
    page = Person(client).sign_in(ADMIN_KEY).open(f"/console/decisions/{answer['id']}")
    assert "Where points were won and lost" in page.text


def test_monitoring_breaks_down_by_the_policys_segment(lender, live):
    answers = lender.score([ASKING | {"bureau": 500}] * 2 + [ASKING] * 3)
    assert [each["segment"] for each in answers] == ["thin"] * 2 + [None] * 3
    parts = lender.get("/monitoring", by="segment")["segments"]
    assert {each["segment"]: each["decisions"] for each in parts} == {"thin": 2, "no segment": 3}


def test_a_calibration_needs_none_of_the_policys_own_fields(lender, live):
    made = lender.train(recipe="calibration", dataset="loans", target="bad")["version"]
    assert lender.get(f"/versions/{made}")["policy"]["offer"] == live["offer"]
