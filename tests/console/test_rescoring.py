"""An application that is scored again is still one application."""

import pytest

from tests.console.test_review import desk, officer  # noqa: F401
from tests.review.desk import APPLICANTS, UNVERIFIED
from tests.support.documents import import_version, small_document

RICHER, POORER = {"income": "9000"}, {"income": "500"}


def rescored(page, typed=()):
    return page.follow("Change and rescore").submit("Score", typed)


def id_of(page):
    return page.path.split("/")[-1]


@pytest.mark.parametrize("reference", ["A-1", None])
def test_it_waits_once_and_is_one_loan(desk, officer, client, make_key, reference):  # noqa: F811
    shop, ana = make_key("shop"), officer("ana")
    first, other = desk.score("refer", reference, shop), desk.score("refer", reference)
    original = ana.open(f"/console/decisions/{first}")
    second = rescored(original)
    third = rescored(original, RICHER)
    assert "This is the latest" in third.text
    assert "Rescored by ana" in third.text
    assert second.reload().follow("Open the latest").path == third.path

    # It keeps its place, until a person decides.
    assert desk.waiting() == [first, other]
    assert 'obligor_referrals{model="loans"} 2.0' in client.get("/metrics").text
    queue = ana.open("/console/referrals")
    assert "Waiting 2" in queue.text
    assert "You approved it" in queue.follow("Review the oldest").submit("Approve").text
    assert desk.waiting() == [other]

    # The client that sent it hears of it.
    (heard,) = client.get("/v1/reviews", headers=shop).json()["reviews"]
    assert (heard["decision_id"], heard["reference"]) == (id_of(third), reference)
    assert client.get(f"/v1/decisions/{first}", headers=shop).json()["rescored_as"] == id_of(third)
    latest = client.get(f"/v1/decisions/{id_of(third)}", headers=shop).json()
    assert (latest["final_decision"], "rescored_as" in latest) == ("approve", False)

    rescored(third, {"income": "9500"})
    watched = client.get("/v1/admin/models/loans/monitoring?include_immature=true").json()
    assert watched["missing_outcomes"] == 1

    offered = client.delete(f"/v1/admin/decisions/{first}").json()["other_decisions"]
    assert {id_of(second), id_of(third)} < {each["id"] for each in offered}
    assert "rescored_as" not in desk.decision(first)


def test_a_clients_own_repeats_wait_once(desk):  # noqa: F811
    first, second, third = (desk.score("refer", "A-1") for _ in range(3))
    assert desk.waiting() == [first]
    # To decide an older one does not settle what was sent since.
    assert desk.review(second, "decline", UNVERIFIED).status_code == 201
    assert desk.waiting() == [third]


def test_a_decline_beside_an_approval_is_noticed(desk, officer):  # noqa: F811
    declined = desk.score("decline", "A-1")
    assert "superseded" not in desk.notice(declined).json()
    page = officer("ana").open(f"/console/decisions/{declined}")
    for shown in (rescored(page, RICHER | {"age": "40"}), page.reload()):
        assert "both approved and declined" in shown.text
    assert "scored again, and approved" in desk.notice(declined).json()["superseded"]

    unsent = desk.score("decline", "B-2")
    desk.score("approve", "B-2")
    assert "scored_again" in desk.notice(unsent).headers["Obligor-Warnings"]


def test_the_context_and_so_the_arm_are_kept(desk, officer, client):  # noqa: F811
    import_version(client, document=small_document(-2.01))
    split = {"version": 2, "share": 0.5, "by": "customer"}
    assert client.put("/v1/admin/models/loans/shadow", json=split).status_code == 200
    ana = officer("ana")
    for customer in range(4):
        request = {"applicant": APPLICANTS["refer"], "context": {"customer": customer}}
        first = desk.decision(client.post("/v1/models/loans/score", json=request).json()["id"])
        again = desk.decision(
            id_of(rescored(ana.open(f"/console/decisions/{first['id']}"), POORER))
        )
        assert first["arm"] is not None
        assert (again["context"], again["arm"]) == (request["context"], first["arm"])
        assert again["applicant"] == APPLICANTS["refer"] | {"income": 500}
