"""Correcting a model of format 1, and the settings for blanks in the forms."""

from tests.api.test_corrections import with_debt
from tests.support.documents import make_live
from tests.support.loans import loans_csv

REFERS = "If a blank could hide a decline"


def test_a_flawed_version_is_corrected_by_one_button(client, admin):
    make_live(client, document=with_debt())
    assert "A blank earns more" in admin.open("/console/models/loans").response.text
    corrected = admin.open("/console/models/loans/versions/1").submit("Make a corrected version")
    assert "Version 1, corrected" in corrected.response.text
    assert "needs correcting" not in corrected.response.text
    assert client.get("/v1/admin/models").json()["models"][0]["live_version"] == 1


def test_the_policy_form_sets_on_missing_and_otherwise_keeps_the_format(client, admin):
    make_live(client, document=with_debt())
    for version, typed in (
        (1, {"Approve from": "570"}),
        (2, {REFERS: "refer"}),
        (3, {"Approve from": "580"}),
    ):
        form = admin.open(f"/console/models/loans/versions/{version}/policy")
        form.submit("Save as a new version", typed)
    saved = [client.get(f"/v1/admin/models/loans/versions/{v}").json() for v in (2, 3, 4)]
    assert [(each["format"], each["policy"].get("on_missing")) for each in saved] == [
        (1, None),
        (2, "refer"),
        (2, "refer"),
    ]


def test_the_training_form_sets_the_limits_and_the_note(client, admin):
    form = admin.start_training(admin.upload(loans_csv()), "loans")
    form.submit("Train", {"A blank in income": "learnt", REFERS: "score", "Note": "A first try"})
    [job] = client.get("/v1/admin/jobs").json()["jobs"]
    spec = client.get(f"/v1/admin/jobs/{job['id']}").json()["spec"]
    assert (spec["when_missing"], spec["note"]) == ({"income": "learnt"}, "A first try")
    assert spec["policy"]["on_missing"] == "score"
    again = client.post("/v1/admin/models/loans/trainings", json={}).json()
    inherited = client.get(f"/v1/admin/jobs/{again['id']}").json()["spec"]
    assert (inherited["when_missing"], inherited.get("note")) == ({"income": "learnt"}, None)


def test_the_policy_form_keeps_on_incomplete_and_the_api_turns_it_off(client, admin):
    document = with_debt() | {"format": 3}
    document["policy"]["on_incomplete"] = "refer"
    make_live(client, document=document)
    form = admin.open("/console/models/loans/versions/1/policy")
    form.submit("Save as a new version", {"Approve from": "570"})
    version = "/v1/admin/models/loans/versions/2"
    assert client.get(version).json()["policy"]["on_incomplete"] == "refer"
    saved = client.post(f"{version}/policy", json={"policy": {"on_incomplete": "decline"}})
    assert saved.json()["policy"]["on_incomplete"] == "decline"
