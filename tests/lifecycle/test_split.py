"""A challenger that decides for a share of the applicants."""

import asyncio
import random
from collections import Counter
from datetime import UTC, datetime

import pytest
from scipy.stats import binomtest

from obligor.judging.arms import ArmCell, compare_arms
from obligor.service.serving.cache import Catalog
from obligor.service.serving.requests import Application
from obligor.service.serving.split import Split
from tests.support.documents import APPLICANT, small_document

LOWER = small_document()
LOWER["policy"] |= {"approve_from": 560, "decline_below": 560}
BLOCKED = LOWER | {"findings": [{"code": "leak", "severity": "blocker", "message": "It leaks."}]}
# Referred by the champion, and approved by the challenger.
BETWEEN = {"age": 30, "income": 2000, "home": "Rent"}


def split(lender, version=2, headers=None, **asked):
    body = {"version": version, **asked}
    response = lender.client.put(f"{lender.path}/shadow", json=body, headers=headers)
    lender._refresh()
    return response


def versions(lender, count=60):
    return [each["version"] for each in lender.score([APPLICANT] * count, list(range(count)))]


def trail(client):
    entries = client.get("/v1/admin/audit?subject=loans").json()["audit"]
    return [each for each in reversed(entries) if "split" in each["action"]]


@pytest.fixture
def halved(lender):
    lender.make_live()
    response = split(lender, lender.add(LOWER), share=0.5, by="customer")
    assert response.json()["shadow_share"] == 0.5, response.text
    return lender


def test_the_same_applicants_always_go_the_same_way(halved, database, settings):
    first = versions(halved)
    assert set(first) == {1, 2}
    elsewhere = asyncio.run(Catalog(database, settings).model("loans")).split
    arms = [elsewhere.arm_of(Application(str(at), {})) for at in range(60)]
    assert [2 if arm == "challenger" else 1 for arm in arms] == first

    halved.client.delete(f"{halved.path}/shadow")
    split(halved, share=0.9)
    wider = versions(halved)
    assert all(now >= then for then, now in zip(first, wider, strict=True))
    assert sum(wider) > sum(first)


def test_the_field_comes_before_the_reference_and_the_rest_go_to_the_champion(halved, client):
    def version(query="", **more):
        body = {"applicant": APPLICANT, **more}
        return client.post(f"/v1/models/loans/score{query}", json=body).json()["version"]

    drawn = versions(halved).index(2)
    assert {version(reference=at, context={"customer": drawn}) for at in range(20)} == {2}
    assert {version() for _ in range(20)} == {1}
    assert version("?version=1", reference=drawn) == 1
    advice = {"applicant": BETWEEN, "reference": drawn}
    assert client.post("/v1/models/loans/what-if", json=advice).json()["version"] == 2
    assert split(halved, share=0.1, by="incme").status_code == 422


def test_whoever_the_challenger_cannot_score_gets_the_champions_answer(lender, client):
    lender.make_live()
    needy = LOWER | {"inputs": [*LOWER["inputs"], {"name": "debt"}], "example": None}
    assert split(lender, lender.add(needy), share=1).status_code == 200
    answers = lender.score([APPLICANT, APPLICANT | {"debt": 1}], ["a", "b"])
    records = [client.get(f"/v1/decisions/{each['id']}").json() for each in answers]
    assert [(each["version"], each["arm"]) for each in records] == [(1, None), (2, "challenger")]
    assert lender.get("/shadow")["refused"] == 1


@pytest.mark.parametrize("setting_changes", [{"second_admin": True}])
def test_a_share_must_pass_the_gate_and_a_second_admin(lender, client, make_key):
    author, other = make_key("author", "admin"), make_key("other", "admin")
    for document in (small_document(), BLOCKED):
        client.post(f"{lender.path}/versions", json=document, headers=author)
    assert lender.promote(1, other).status_code == 200
    assert split(lender, headers=author).status_code == 200
    assert split(lender, headers=author, share=0.2, override="A trial").status_code == 403
    refused = split(lender, headers=other, share=0.2)
    assert [each["code"] for each in refused.json()["findings"]] == ["leak"]
    assert set(versions(lender)) == {1}

    assert split(lender, headers=other, share=0.2, override="A trial").status_code == 200
    assert split(lender, headers=author, share=0.1).status_code == 200
    assert split(lender, headers=other, share=0.15).status_code == 409
    given, lowered = trail(client)
    assert (given["actor"], given["details"]["overridden"]) == ("other", ["leak"])
    assert lowered["details"]["share"] == 0.1


@pytest.mark.parametrize(("promoted", "in_shadow"), [(2, None), (3, 2)])
def test_a_promotion_ends_the_split_and_a_rollback_does_not_resume_it(
    halved, client, promoted, in_shadow
):
    halved.add(small_document(title="Another"))
    for version in (promoted, 1):
        assert halved.promote(version).status_code == 200
        assert set(versions(halved)) == {version}
    assert [each["action"] for each in trail(client)] == ["model.split", "model.unsplit"]
    (state,) = client.get("/v1/admin/models").json()["models"]
    assert (state["shadow_version"], state["shadow_share"]) == (in_shadow, None)


def test_the_arms_are_compared_replayed_and_learnt_from(halved, client, applicants, defaults):
    answers = halved.score(applicants(600), list(range(600)))
    loans = [each for each in answers if each["decision"] == "approve"]
    outcomes = dict(zip((each["id"] for each in loans), defaults(loans, 3), strict=True))
    halved.report(loans, outcomes.values())
    assert halved.get("/shadow")["arms"]["challenger"]["outcomes"] == 0
    halved.backdate(answers, datetime(2020, 1, 1, tzinfo=UTC))

    compared = halved.get("/shadow")
    arms, band = compared["arms"], [each for each in loans if each["score"] < 580]
    for arm, version in (("champion", 1), ("challenger", 2)):
        own = [each for each in answers if each["version"] == version]
        lent = [outcomes[each["id"]] for each in own if each["id"] in outcomes]
        assert arms[arm]["approval_rate"] == pytest.approx(len(lent) / len(own))
        assert arms[arm]["default_rate"] == pytest.approx(sum(lent) / len(lent))
    bad = sum(outcomes[each["id"]] for each in band)
    assert {each["version"] for each in band} == {2}
    expected = binomtest(bad, len(band)).proportion_ci(method="wilson")
    assert arms["only_challenger"]["interval"] == pytest.approx(list(expected))
    assert arms["only_champion"]["decisions"] == 0
    assert (compared["decisions"], compared["outcomes"]) == (600, arms["champion"]["outcomes"])
    assert {(d["decision"], d["shadow_decision"]) for d in compared["differences"]} == {
        ("refer", "approve")
    }

    for answer in [*answers[:10], *band[:3]]:
        assert client.post(f"/v1/admin/decisions/{answer['id']}/replay").json()["matches"]
    made = halved.result("/datasets", {})
    assert (made["rows"] - made["inferred"], made["defaults"]) == (
        len(loans),
        sum(outcomes.values()),
    )


def test_a_tenth_at_a_lower_cut_off_recovers_the_default_rate_of_the_band():
    """Risk falls from 40% to 0 over simulated scores of 0 to 1, so from 0.3 to 0.5 it is 24%."""
    covered = 0
    for seed in range(100):
        draw, cells = random.Random(seed), Counter()
        tenth = Split(1, 0.1, None, draw.randbytes(32))
        for at in range(4000):
            is_drawn, score = tenth.arm_of(Application(f"a{at}", {})) == "challenger", draw.random()
            approved, by_other = (score >= 0.5, score >= 0.3)[:: -1 if is_drawn else 1]
            defaulted = draw.random() < 0.4 * (1 - score) if approved else None
            cells[is_drawn, 0.1, approved, by_other, approved, defaulted] += 1
        arms = compare_arms([ArmCell(*k, rows, 0, None) for k, rows in cells.items()], 1, 2, 0.1)
        assert 320 < arms.challenger.decisions < 480
        lower, upper = arms.only_challenger.interval
        covered += lower <= 0.24 <= upper
    assert covered >= 90


def test_a_share_that_was_raised_in_bad_times_does_not_count_against_the_challenger():
    cells = [
        ArmCell(is_drawn, share, True, True, True, defaulted, round(rows * part), 0, None)
        for share, rate in ((0.1, 0.02), (0.5, 0.2))
        for is_drawn, rows in ((True, 10_000 * share), (False, 10_000 * (1 - share)))
        for defaulted, part in ((True, rate), (False, 1 - rate))
    ]
    assert compare_arms(cells, 1, 2, 0.5).default_difference.value == pytest.approx(0)
