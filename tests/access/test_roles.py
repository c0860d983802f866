"""Rights that depend on what is asked, and not on the route alone."""

import pytest

from tests.support.documents import APPLICANT, import_version, make_live, small_document

MODEL = "/v1/admin/models/loans"
ROWS = b"age,income,home\n30,20000,Rent\n"


@pytest.fixture
def key(client):
    def make(role, name=None, **limits):
        made = client.post("/v1/admin/keys", json={"name": name or role, "role": role, **limits})
        assert made.status_code == 201, made.text
        return {"Authorization": f"Bearer {made.json()['key']}"}

    return make


def score(client, model="loans", headers=None, **request):
    body = {"applicant": APPLICANT, **request}
    return client.post(f"/v1/models/{model}/score", json=body, headers=headers).json()


def upload(client, name, headers=None):
    return client.post(f"/v1/admin/datasets?name={name}", content=ROWS, headers=headers).json()


def test_an_analyst_runs_a_shadow_and_only_an_approver_starts_or_ends_a_share(client, key):
    make_live(client)
    import_version(client)
    analyst, approver = key("analyst"), key("approver")

    def put(who, **share):
        return client.put(f"{MODEL}/shadow", json={"version": 2, **share}, headers=who).status_code

    assert (put(approver), put(analyst), put(analyst, share=0.1)) == (403, 200, 403)
    assert put(approver, share=0.1) == 200
    assert put(analyst) == client.delete(f"{MODEL}/shadow", headers=analyst).status_code == 403
    assert client.delete(f"{MODEL}/shadow", headers=approver).status_code == 204


def test_an_analysts_training_does_not_go_live_by_itself(client, key, run_jobs):
    from obligor.intake.simulated.applications import simulate_applications

    analyst, rows = key("analyst"), simulate_applications(1500).write_csv().encode()
    client.post("/v1/admin/datasets?name=past", content=rows, headers=analyst)
    spec = {"recipe": "logit", "dataset": "past", "target": "default", "promote": True}
    job = client.post(f"{MODEL}/trainings", json=spec, headers=analyst).json()
    run_jobs()
    result = client.get(f"/v1/admin/jobs/{job['id']}", headers=analyst).json()["result"]
    assert (result["version"], result["promoted"]) == (1, False)
    assert "admin or approver" in result["not_promoted"]


def test_an_analyst_neither_writes_the_log_nor_takes_an_export_of_it(client, key, run_jobs):
    make_live(client)
    score(client)
    analyst = key("analyst")
    upload(client, "today", analyst)
    for record, status in ((False, 202), (True, 403)):
        asked = {"dataset": "today", "record": record}
        assert client.post(f"{MODEL}/scorings", json=asked, headers=analyst).status_code == status
    export = f"/v1/admin/jobs/{client.post(f'{MODEL}/log-exports').json()['id']}"
    assert client.post(f"{export}/cancel", headers=analyst).status_code == 403
    run_jobs()
    assert [client.get(f"{export}/file", headers=who).status_code for who in (analyst, {})] == [
        403,
        200,
    ]


def test_a_viewer_sees_no_applicant_in_a_shadow_or_a_breakdown(client, key):
    make_live(client)
    strict = small_document()["policy"] | {"approve_from": 900, "decline_below": 900}
    import_version(client, document=small_document(policy=strict))
    client.put(f"{MODEL}/shadow", json={"version": 2})
    common = [
        {"applicant": APPLICANT | {"income": 31_337 + n}, "context": {"who": "branch"}}
        for n in range(20)
    ]
    client.post("/v1/models/loans/score-batch", json={"requests": common})
    score(client, reference="rare-reference", context={"who": "rare-name"})
    for who, sees in ((key("analyst"), True), (key("viewer"), False), (key("approver"), False)):
        shadow = client.get(f"{MODEL}/shadow", headers=who)
        assert (shadow.json()["decisions"], "rare-reference" in shadow.text) == (21, sees)
        by_who = client.get(f"{MODEL}/monitoring?by=context.who", headers=who)
        assert ("branch" in by_who.text, "rare-name" in by_who.text) == (True, sees)
        assert sum(each["decisions"] for each in by_who.json()["segments"]) == 21
        assert ("from 313" in client.get(f"{MODEL}/monitoring?by=income", headers=who).text) == sees

    # With a thousand decisions, the first of them are what drift is measured against.
    many = [{"applicant": APPLICANT, "context": {"phone": 7_700_900_000 + n}} for n in range(980)]
    many[0]["applicant"] = APPLICANT | {"home": "Quillon Road"}
    client.post("/v1/models/loans/score-batch", json={"requests": many})
    last = client.get(f"/v1/decisions/{score(client)['id']}").json()["scored_at"]
    for who, sees in ((key("analyst"), True), (key("viewer"), False)):
        by_phone = client.get(f"{MODEL}/monitoring?by=context.phone", headers=who)
        assert by_phone.json()["reference"] == "first_decisions"
        assert ("from 77009" in by_phone.text, "quillon" in by_phone.text.lower()) == (sees, False)
        alone = client.get(f"{MODEL}/monitoring", params={"from": last}, headers=who).json()
        assert (alone["decisions"] > 0, bool(alone["inputs"])) == (True, sees)


def test_a_servicer_reports_on_any_clients_decisions_within_its_models(client, key):
    make_live(client)
    make_live(client, "cards")
    shop = key("scorer", "shop")
    own, other = (score(client, model, shop, reference="a") for model in ("loans", "cards"))
    servicer = key("servicer", models=["loans"])

    def report(**which):
        body = {"outcomes": [{"default": True, **which}]}
        return client.post("/v1/outcomes", json=body, headers=servicer).status_code

    assert (report(decision_id=own["id"]), report(model="loans", reference="a")) == (200, 200)
    assert (report(decision_id=other["id"]), report(model="cards", reference="a")) == (422, 403)


def test_a_scorer_can_be_kept_from_reviewing(client, key):
    make_live(client)
    for who, status in ((key("scorer", reviews=False), 403), (key("scorer"), 201)):
        url = f"/v1/decisions/{score(client, headers=who)['id']}/reviews"
        review = {"decision": "decline", "reason": {"code": "X", "text": "Fraud was found"}}
        assert client.post(url, json=review, headers=who).status_code == status


def test_a_held_key_has_its_own_models_referrals_and_datasets(client, key):
    refers = small_document()["policy"] | {"approve_from": 900, "decline_below": 0}
    for model in ("loans", "cards"):
        make_live(client, model, small_document(policy=refers), override="For a test")
        score(client, model)
    reviewer, analyst = key("reviewer", models=["loans"]), key("analyst", models=["loans"])
    for path in ("/v1/referrals", "/v1/admin/decisions"):
        listed = client.get(path, headers=reviewer).json()["decisions"]
        assert [each["model"] for each in listed] == ["loans"]
        assert client.get(f"{path}?model=cards", headers=reviewer).status_code == 403

    upload(client, "mine", analyst), upload(client, "shared"), upload(client, "theirs")
    client.post(f"{MODEL}/scorings", json={"dataset": "shared"})
    listed = client.get("/v1/admin/datasets", headers=analyst).json()["datasets"]
    assert [each["name"] for each in listed] == ["shared", "mine"]
    panel = {"account": "age", "month": "income", "arrears": "home", "accounts": "theirs"}
    for path, body in [
        ("scorings", {"dataset": "theirs"}),
        ("versions/1/simulate", {"dataset": "theirs"}),
        ("trainings", {"recipe": "behavioural", "dataset": "mine", "panel": panel}),
        ("trainings", {"recipe": "validation", "dataset": "mine", "model": "cards"}),
    ]:
        assert client.post(f"{MODEL}/{path}", json=body, headers=analyst).status_code == 403, body

    # It neither feeds another model's next training, nor takes away that model's rows.
    assert [upload(client, name, analyst).get("status") for name in ("theirs", "shared")] == [
        403,
        None,
    ]
    client.post("/v1/admin/models/cards/scorings", json={"dataset": "shared"})
    assert upload(client, "shared", analyst)["status"] == 403
    assert client.delete("/v1/admin/datasets/shared", headers=analyst).status_code == 403
    assert client.delete("/v1/admin/datasets/mine", headers=analyst).status_code == 204


def test_a_held_key_is_told_no_name_of_anothers_and_borrows_no_parent(client, key):
    leak = {"code": "leakage", "severity": "blocker", "message": "It leaks."}
    make_live(client, "loans-us", small_document(findings=[leak]), override="For a test")
    analyst, scorer = (key(role, models=["loans-uk"]) for role in ("analyst", "scorer"))
    upload(client, "tape-us"), upload(client, "loans-uk"), key("viewer", "loans-uk")
    upload(client, "mine", analyst)
    path = "/v1/admin/models/loans-uk"
    panel = {"account": "age", "month": "income", "arrears": "home", "accounts": "tape-uk"}
    spec = {"recipe": "behavioural", "dataset": "mine", "panel": panel}
    for refusal in (
        client.get(f"{path}/versions", headers=analyst).json(),
        score(client, "loans-uk", scorer),
        client.get("/v1/admin/datasets/tape-uk", headers=analyst).json(),
        client.post(f"{path}/trainings", json=spec, headers=analyst).json(),
    ):
        assert "-us" not in refusal["detail"]
    assert "Did you mean 'mine'" in client.get("/v1/admin/datasets/mines", headers=analyst).text
    assert "Did you mean 'loans-us'" in score(client, "loan-us")["detail"]

    client.post(f"{path}/versions", json=small_document(), headers=analyst)
    assert "loans-us" not in client.get(f"{path}/versions", headers=analyst).text
    blockers = client.get(f"{path}/versions/1/gate", headers=analyst).json()["blockers"]
    assert [each["code"] for each in blockers] == ["leakage"]
    trail = client.get("/v1/admin/audit", headers=analyst).json()["audit"]
    assert [each["action"] for each in trail] == ["version.register"]


@pytest.mark.parametrize(
    ("asked", "pointer"),
    [
        ({"expires_at": "2020-01-01"}, "/expires_at"),
        ({"role": "admin", "models": ["loans"]}, "/models"),
        ({"models": []}, "/models"),
        ({"role": "reviewer", "reviews": False}, "/reviews"),
    ],
)
def test_a_limit_that_would_mislead_is_refused(asked, pointer):
    from obligor.errors import InvalidInputError
    from obligor.model.parsing import parse
    from obligor.service.keys import KeyRequest

    with pytest.raises(InvalidInputError) as refusal:
        parse(KeyRequest, {"name": "shop", **asked})
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


def test_the_console_makes_a_limited_key(client, stranger):
    from tests.support.fixtures import ADMIN_KEY

    typed = {
        "Name": "shop",
        "Expires on": "2999-01-01",
        "Only for these models": "loans, cards",
        "A scorer that cannot review its own decisions": "on",
    }
    page = stranger().sign_in(ADMIN_KEY).open("/console/keys").submit("Make the key", typed)
    assert "Only loans, cards Cannot review" in page.text
    made = client.get("/v1/admin/keys").json()["keys"][-1]
    assert (made["expires_at"], made["models"], made["reviews"]) == (
        "2999-01-01T00:00:00Z",
        ["loans", "cards"],
        False,
    )
