"""Sign-offs, the rejections that the gate holds, and who counts as an author."""

import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from obligor.service.serving import waiting
from tests.console.conftest import stranger  # noqa: F401
from tests.lifecycle.book import codes
from tests.lifecycle.conftest import Lender
from tests.support.documents import small_document
from tests.support.loans import upload

SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad", "benchmark": False}
SECOND_ADMIN = pytest.mark.parametrize("setting_changes", [{"second_admin": True}])


def sign(lender, version, verdict, headers=None, note="Because"):
    path = f"{lender.path}/versions/{version}/sign-offs"
    return lender.client.post(path, json={"verdict": verdict, "note": note}, headers=headers)


def with_policy(**changes):
    document = small_document(format=3)
    return document | {"policy": document["policy"] | changes}


def save(lender, document, headers, **query):
    made = lender.client.post(
        f"{lender.path}/versions", json=document, headers=headers, params=query
    )
    assert made.status_code == 201, made.text
    return made.json()["version"]


def train(lender, headers, **spec):
    job = lender.client.post(f"{lender.path}/trainings", json=spec, headers=headers)
    lender.run_jobs()
    return lender.client.get(job.headers["Location"]).json()["result"]["version"]


def test_a_sign_off_is_kept_for_good_audited_and_printed(client, lender, make_key, database):
    checker = make_key("checker", "approver")
    lender.add()
    assert "Nobody has approved" in client.get(f"{lender.path}/versions/1/report").text
    for note in (None, "  "):
        refusal = sign(lender, 1, "reject", checker, note)
        assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/note")
    assert sign(lender, 2, "approve", checker).status_code == 404
    assert sign(lender, 1, "reject", checker, "<b>Thin</b> data").status_code == 201
    assert sign(lender, 1, "approve", note=None).status_code == 201

    listed = lender.get("/versions/1/sign-offs")["sign_offs"]
    assert [(each["by"], each["verdict"], each["by_author"]) for each in listed] == [
        ("checker", "reject", False),
        ("admin", "approve", True),
    ]
    report = client.get(f"{lender.path}/versions/1/report").text
    assert "&lt;b&gt;Thin&lt;/b&gt; data" in report
    assert "<b>Thin" not in report
    assert "Not fit to go live" in report
    assert "Approved by an author, which does not count" in report
    trail = client.get("/v1/admin/audit", params={"action": "version.sign_off"}).json()["audit"]
    assert [each["details"]["verdict"] for each in trail] == ["approve", "reject"]
    for change in ("UPDATE sign_offs SET note = ''", "DELETE FROM sign_offs", "TRUNCATE sign_offs"):
        with pytest.raises(IntegrityError, match="not allowed"), database.begin() as connection:
            connection.execute(text(change))


def test_a_rejection_follows_every_copy_until_somebody_else_approves(client, lender, make_key):
    checker, other = make_key("checker", "approver"), make_key("other", "approver")
    trial, third = (Lender(client, lender.run_jobs, name) for name in ("trial", "third"))
    lender.make_live(with_policy(approve_from=561))
    rejected, earlier_copy = lender.add(), lender.add()
    sign(lender, rejected, "reject", checker)
    backwards = {key: small_document()[key][::-1] for key in ("inputs", "terms")}
    copies = [
        (lender, earlier_copy),
        (lender, lender.add(small_document(title="Another name", **backwards))),
        (lender, save(lender, with_policy(loss=9, margin=2), None, parent=1)),
        (trial, trial.add()),
        (third, third.add()),
    ]
    for model, version in [(lender, rejected), *copies]:
        assert codes(model.promote(version).json()["findings"]) == ["rejected"]
    share = client.put(f"{lender.path}/shadow", json={"version": earlier_copy, "share": 0.1})
    assert codes(share.json()["findings"]) == ["rejected"]

    changed = lender.get(f"/versions/{lender.add(with_policy(approve_from=562))}/gate")
    assert (changed["blockers"], "rejected" in codes(changed["warnings"])) == ([], True)

    # The author's own rejection and approval leave the checker's standing.
    sign(lender, rejected, "reject")
    sign(lender, rejected, "approve")
    sign(trial, 1, "approve", other)
    assert [lender.blockers(rejected), trial.blockers(1)] == [["rejected"], []]
    sign(lender, earlier_copy, "approve", other)
    assert [model.blockers(version) for model, version in copies] == [[]] * len(copies)
    assert lender.promote(rejected).status_code == 200


def test_a_rejected_version_goes_on_serving_but_is_no_way_back(lender):
    lender.make_live()
    sign(lender, 1, "reject")
    assert lender.blockers(1) == ["rejected"]
    assert lender.client.get("/v1/models/loans").json()["version"] == 1
    lender.make_live(with_policy(approve_from=561))
    assert codes(lender.promote(1).json()["findings"]) == ["rejected"]
    assert codes(lender.promote(1, override="The new one fails").json()["overridden"]) == [
        "rejected"
    ]


def test_a_rejection_during_a_promotion_blocks_it(client, lender, monkeypatch):
    from anyio import to_thread

    trial = Lender(client, lender.run_jobs, "trial")
    lender.add(), trial.add()
    aside, answers = waiting._aside, []

    async def then_reject(wait):
        answers.append(await aside(wait))
        if len(answers) == 1:
            assert (await to_thread.run_sync(sign, trial, 1, "reject")).status_code == 201
        return answers[-1]

    monkeypatch.setattr(waiting, "_aside", then_reject)
    refusal = lender.promote(1)
    assert answers[0]["blockers"] == []
    assert codes(refusal.json()["findings"]) == ["rejected"]


@SECOND_ADMIN
def test_whoever_shaped_a_version_or_what_led_to_it_is_its_author(client, lender, make_key):
    trainer, validator, editor, checker = (
        make_key(name, "admin") for name in ("trainer", "validator", "editor", "checker")
    )
    upload(client)
    # A training inherits from one that is still queued, although that may never make a version.
    prompter = make_key("prompter", "admin")
    queued = client.post(f"{lender.path}/trainings", json=SPEC, headers=prompter).json()
    client.post(f"{lender.path}/trainings", json={}, headers=trainer)
    client.post(f"/v1/admin/jobs/{queued['id']}/cancel")
    lender.run_jobs()
    assert lender.promote(1, prompter).status_code == 403
    copy = train(lender, validator, **SPEC | {"recipe": "validation", "version": 1})
    sign(lender, 1, "reject", checker)
    assert lender.blockers(copy) == ["rejected"]
    document = lender.get(f"/versions/{copy}")
    document["policy"]["approve_from"] += 1
    edited = save(lender, document, editor, parent=copy)
    for author in (trainer, validator, editor, make_key("trainer", "approver")):
        assert lender.promote(edited, author, override="Urgent").status_code == 403
        assert sign(lender, edited, "approve", author).status_code == 403
    assert lender.promote(edited, checker, override="A drill").status_code == 200

    # What has been live has had its second person. Naming it as a parent hides no later author.
    document["policy"]["approve_from"] += 1
    save(lender, document, editor)
    again = save(lender, document, validator, parent=edited)
    share = {"version": again, "share": 0.1, "override": "Urgent"}
    assert client.put(f"{lender.path}/shadow", json=share, headers=editor).status_code == 403
    assert lender.promote(again, trainer, override="A drill").status_code == 200


def test_the_versions_page_offers_each_role_only_what_it_may_do(lender, stranger, make_key):  # noqa: F811
    lender.make_live(), lender.add()
    guarded = {"Make version 2 live", "Approve", "Reject", "Run it in shadow", "Edit the policy"}
    for role, offered in {
        "viewer": set(),
        "analyst": {"Run it in shadow", "Edit the policy"},
        "approver": {"Make version 2 live", "Approve", "Reject"},
    }.items():
        person = stranger().sign_in(make_key(role, role)["Authorization"].split()[1])
        page = person.open("/console/models/loans/versions/2")
        controls = page.root.all("a", "button")
        assert {each.text.removesuffix(" anyway") for each in controls} & guarded == offered
        assert ("An approver or an admin takes it live" in page.text) == (role != "approver")

    def overview():
        return person.open("/console/models/loans").text

    assert "Review version 2" in overview()
    assert "has rejected" not in overview()
    sign(lender, 1, "reject", make_key("checker", "approver"))
    assert "Version 1 is live, but checker has rejected it." in overview()
    # It is a copy, and so is rejected too.
    assert "Review version 2" not in overview()
    sign(lender, 1, "approve", make_key("second", "approver"))
    assert "has rejected" not in overview()
    share = {"version": 2, "share": 0.1, "override": "A trial"}
    assert lender.client.put(f"{lender.path}/shadow", json=share).status_code == 200
    sign(lender, 2, "reject", make_key("third", "approver"))
    assert "Version 2 is the challenger, but third has rejected it." in overview()
    assert "live, but third has rejected a version that decides alike." in overview()


@SECOND_ADMIN
def test_an_author_is_told_why_and_not_offered_approval_or_going_live(client, stranger, make_key):  # noqa: F811
    author, other = make_key("Ada", "admin"), make_key("Bea", "approver")
    client.post("/v1/admin/models/loans/versions", json=small_document(), headers=author)
    guarded = {"Make version 1 live", "Approve", "Reject"}
    for key, offered in ((author, {"Reject"}), (other, guarded)):
        person = stranger().sign_in(key["Authorization"].split()[1])
        page = person.open("/console/models/loans/versions/1")
        assert {each.text for each in page.root.all("button")} & guarded == offered
        assert ("'Ada' shaped this version" in page.text) == (key is author)
