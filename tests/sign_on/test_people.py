"""What a person is, beside keys: their name, their roles and their sessions."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from obligor.service import keys, people
from obligor.service.sign_on.attempt import Identity
from tests.console.documents import bundled_json
from tests.support.documents import make_live
from tests.support.loans import loans_csv


def listed(client):
    return {each["subject"]: each for each in client.get("/v1/admin/people").json()["people"]}


def audited(client, action):
    entries = client.get("/v1/admin/audit", params={"action": action}).json()["audit"]
    return [(entry["actor"], entry["subject"]) for entry in entries]


def is_signed_in(person):
    return "Sign out" in person.open("/").text


def test_roles_are_set_afresh_for_every_session(client, sign_on):
    first = sign_on("a", "risk", "committee")
    assert listed(client)["a"]["roles"] == ["analyst", "approver"]
    assert first.open("/console/datasets").status == 200
    second = sign_on("a", "committee")
    refused = first.open("/console/datasets")
    assert (refused.status, "Yours is approver" in refused.text) == (403, True)
    assert "key" not in refused.text
    assert listed(client)["a"]["sessions"] == 2

    page = sign_on("a", "canteen").page
    assert (page.status, "no group that has a role" in page.text) == (403, True)
    assert (listed(client)["a"]["roles"], listed(client)["a"]["sessions"]) == ([], 0)
    assert audited(client, "person.lose_roles") == [(None, "a@example.com")]
    assert sign_on("a", "desk").page.path == "/console/referrals"
    assert not is_signed_in(first)
    assert not is_signed_in(second)


def test_a_name_is_one_persons_alone_and_for_good(client, database, sign_on):
    old = client.post("/v1/admin/keys", json={"name": "Shared@example.com"}).json()
    client.delete(f"/v1/admin/keys/{old['id']}")
    sign_on("a", "risk", email="shared@example.com")
    sign_on("b", "risk", email="shared@example.com")
    sign_on("a", "risk", email="new@example.com")
    sign_on("c", "risk", email_verified=False, preferred_username="admin")
    sign_on("d", "risk", email=None, name="<b>\0" + "x" * 500)
    assert {subject: each["name"] for subject, each in listed(client).items()} == {
        "a": "shared@example.com (2)",
        "b": "shared@example.com (3)",
        "c": "admin (2)",
        "d": "<b>" + "x" * 87,
    }
    assert listed(client)["a"]["email"] == "new@example.com"
    for name in ("admin (2)", " ADMIN (2)"):
        refused = client.post("/v1/admin/keys", json={"name": name})
        assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/name")

    def arrive(number):
        identity = Identity(f"https://issuer-{number % 4}.example", "a", "same", None, ())
        with database.begin() as connection:
            return people.admit(connection, identity, frozenset(["viewer"])).name

    with ThreadPoolExecutor(8) as pool:
        names = set(pool.map(arrive, range(8)))
    assert names == {"same", "same (2)", "same (3)", "same (4)"}


def test_a_person_is_no_key(client, database, sign_on):
    person = sign_on("a", "it")
    (only,) = client.get("/v1/admin/keys").json()["keys"]
    assert client.delete(f"/v1/admin/keys/{listed(client)['a']['id']}").status_code == 404
    assert client.delete(f"/v1/admin/people/{only['id']}/sessions").status_code == 404
    assert "only admin key" in person.open("/console/keys").submit("Revoke for good").text
    bearer = {"Authorization": f"Bearer {person.http.cookies['obligor_session']}"}
    assert person.http.get("/v1/models", headers=bearer).status_code == 401
    with database.begin() as connection:
        keys.install_admin_key(connection, "the-operators-next-key")
    assert is_signed_in(person)


def test_a_person_scores_in_their_own_name(client, sign_on):
    make_live(client, "loans")
    decision = sign_on("a", "branch").open("/console/models/loans/score?example=1").submit("Score")
    assert (decision.status, "/console/decisions/" in decision.path) == (200, True)
    other = sign_on("b", "branch", email="a@example.com")
    assert other.open(decision.path).status == 404


def test_ended_sessions_stay_ended_and_queued_work_does_not_go_live(
    client, admin, sign_on, run_jobs
):
    person = sign_on("a", "risk", "committee")
    dataset = person.upload(loans_csv(400))
    typed = {"promote": "on", "Other keys, as JSON": '{"benchmark": false}'}
    person.start_training(dataset, "before", "logit").submit("Train", typed)
    assert "Sessions ended" in admin.open("/console/keys").submit("End them now").text
    assert not is_signed_in(person)

    back = sign_on("a", "risk", "committee")
    assert not is_signed_in(person)
    back.start_training(back.open(dataset.path), "after", "logit").submit("Train", typed)
    run_jobs()
    results = {job["model"]: job["result"] for job in client.get("/v1/admin/jobs").json()["jobs"]}
    assert (results["before"]["promoted"], results["after"]["promoted"]) == (False, True)
    assert "revoked" in results["before"]["not_promoted"]

    assert client.delete(f"/v1/admin/people/{listed(client)['a']['id']}/sessions").is_success
    assert not is_signed_in(back)
    assert audited(client, "person.end_sessions") == [("admin", "a@example.com")] * 2


@pytest.mark.parametrize("further_settings", [{"second_admin": True}])
def test_a_person_and_the_keys_that_they_made_are_one_and_two_people_are_two(client, sign_on):
    maker, other = sign_on("a", "it"), sign_on("b", "it")

    def key_of(person, name):
        page = person.open("/console/keys").submit("Make the key", {"Name": name, "Role": "Admin"})
        secret = next(each.text for each in page.root.all("code") if each.get("class") == "secret")
        return {"Authorization": f"Bearer {secret}"}

    def promote_as(person):
        csrf = {"csrf": person.open("/").value("csrf")}
        return person.http.post("/console/models/card/versions/1", data=csrf)

    document = bundled_json("fico-augmented")
    client.post("/v1/admin/models/card/versions", json=document, headers=key_of(maker, "script"))
    live = "/v1/admin/models/card/live"
    assert client.put(live, json={"version": 1}, headers=key_of(maker, "twin")).status_code == 403
    assert "OBLIGOR_SECOND_ADMIN" in promote_as(maker).text
    assert audited(client, "model.promote") == []
    promote_as(other)
    assert audited(client, "model.promote") == [("b@example.com", "card")]
