"""Whatever changes a decision's fate is on record, and the record cannot be rewritten."""

import hashlib
import json

import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from obligor.service.erasure import apply_retention
from obligor.service.startup import connected
from obligor.store import migrate
from tests.review.desk import APPLICANTS, GUARANTOR, UNVERIFIED
from tests.support.loans import upload

LOANS = "/v1/admin/models/loans"
ERASE = "UPDATE decisions SET is_erased = true, reference = NULL"


def run_job(client, run_jobs, path, body):
    started = client.post(f"{LOANS}/{path}", json=body)
    run_jobs()
    job = client.get(started.headers["Location"]).json()
    assert job["state"] == "succeeded", job["error"]
    return job


def assert_refused(database, *statements):
    for statement in statements:
        with pytest.raises(IntegrityError, match="not allowed"), database.begin() as connection:
            connection.execute(text(statement))


def test_a_name_that_a_key_gives_is_shown_and_counted_with_that_key(
    desk, client, make_key, run_jobs, admin
):
    shop = make_key("shop")
    own, hers = desk.score("decline", key=shop), desk.score("decline")
    assert desk.review(own, "approve", GUARANTOR, shop, reviewer="ana").json()["key_name"] == "shop"
    desk.review(hers, "approve", GUARANTOR)

    tallies = client.get(f"{LOANS}/reviews").json()["by_reviewer"]
    counted = [(each["name"], each["key_name"], each["reviews"]) for each in tallies]
    assert counted == [("ana", "ana", 1), ("ana", "shop", 1)]
    assert 'key="shop",model="loans",reviewer="ana"} 1.0' in client.get("/metrics").text
    assert "ana, through shop, has" in desk.review(own, "decline", UNVERIFIED).json()["detail"]
    for page in ("/console/models/loans/reviews", f"/console/decisions/{own}"):
        assert admin.open(page).text.count("ana through shop") == 1
    export = run_job(client, run_jobs, "log-exports", {"format": "jsonl"})
    records = map(json.loads, client.get(f"/v1/admin/jobs/{export['id']}/file").iter_lines())
    assert [(r["reviewer"], r["review_key_name"]) for r in records] == [
        ("ana", "shop"),
        ("ana", "ana"),
    ]


def test_outcomes_keep_their_history_through_erasure_and_retention(
    desk, client, make_key, database, settings, admin
):
    shop, servicer = make_key("shop"), make_key("collections", "servicer")
    loan = desk.score("approve", "A-1", key=shop)
    path = f"/v1/decisions/{loan}/outcomes"
    dated = {"default": False, "observed_at": "2030-01-01", "profit": 40}
    for key, outcome in (
        (shop, dated),
        (servicer, dated),
        (servicer, {"default": True}),
        (shop, {"taken_up": False}),
        (shop, {"default": None}),
        (shop, {"default": None}),
        (servicer, {"default": True}),
    ):
        body = {"outcomes": [outcome | {"decision_id": loan}]}
        assert client.post("/v1/outcomes", json=body, headers=key).status_code == 200
    with database.begin() as connection:
        connection.execute(text("UPDATE outcomes SET defaulted = false"))

    history = client.get(path, headers=shop).json()["outcomes"]
    assert [(each["status"], each["key_name"], each["profit"]) for each in history] == [
        ("repaid", "shop", 40),
        ("defaulted", "collections", None),
        ("not_taken_up", "shop", None),
        ("withdrawn", "shop", None),
        ("defaulted", "collections", None),
        ("repaid", None, None),
    ]
    assert sorted(history, key=lambda each: each["recorded_at"]) == history
    assert client.get(path, headers=make_key("rival")).status_code == 404
    changes = client.get("/v1/admin/audit", params={"action": "outcome.change"}).text
    assert changes.count('"changed":1') == 3
    shown = admin.open(f"/console/decisions/{loan}").text
    assert "Withdrawn shop" in shown
    assert "A change in the database" in shown

    apply_retention(database, settings.model_copy(update={"retention_days": -1}))
    assert desk.decision(loan)["erased"]
    assert client.get(path).json()["outcomes"] == history
    assert_refused(
        database,
        "UPDATE outcome_history SET status = 'repaid'",
        "DELETE FROM outcome_history",
        "TRUNCATE outcomes",
        "TRUNCATE not_taken_up",
        "UPDATE outcomes SET pd = 0",
    )


def test_a_file_that_flips_outcomes_is_audited_with_its_counts(desk, client, run_jobs):
    requests = [{"applicant": APPLICANTS["approve"], "reference": f"A{n}"} for n in range(5001)]
    answers = client.post("/v1/models/loans/score-batch", json={"requests": requests}).json()
    jobs = []
    for name, default, count in (("june", 0, 5001), ("july", 1, 5000)):
        rows = ["reference,default", "stranger,0", *(f"A{n},{default}" for n in range(count))]
        upload(client, content := "\n".join(rows).encode(), name)
        jobs.append(run_job(client, run_jobs, "outcomes", {"dataset": name}))

    july, june = client.get("/v1/admin/audit", params={"action": "outcome.file"}).json()["audit"]
    assert (july["actor"], july["subject"], june["details"]["changed"]) == ("admin", "loans", 0)
    assert july["details"] == {
        "id": jobs[1]["id"],
        "file": "july",
        "dataset": jobs[1]["spec"]["dataset"],
        "sha256": hashlib.sha256(content).hexdigest(),
        **dict.fromkeys(("recorded", "defaulted", "changed", "corrected"), 5000),
        **dict.fromkeys(("repaid", "not_taken_up", "withdrawn"), 0),
        "unmatched": 1,
    }
    history = client.get(f"/v1/decisions/{answers['results'][0]['id']}/outcomes").json()
    assert [(each["status"], each["job_id"]) for each in history["outcomes"]] == [
        ("repaid", jobs[0]["id"]),
        ("defaulted", jobs[1]["id"]),
    ]


def test_only_a_whole_erasure_changes_the_log_and_nothing_comes_back(desk, client, database):
    declined = desk.score("refer", "A-1")
    desk.review(declined, "decline", UNVERIFIED, note="Forged payslip")
    desk.set_notice(kind="plain", creditor={"name": "Example Lending"})
    assert desk.notice(declined).status_code == 200
    before = desk.decision(declined)
    new_notice = "INSERT INTO notice_details SELECT id, '{}' FROM notices"
    details = ("decision_details", "review_details", "notice_details")
    assert_refused(
        database,
        *(f"{verb} {table}" for verb in ("DELETE FROM", "TRUNCATE") for table in details),
        f"{ERASE}; DELETE FROM notice_details; {new_notice}",
        "UPDATE decisions SET reference = 'A-2'",
        "UPDATE decisions SET reference = NULL",
        "UPDATE decisions SET is_erased = true",
        "UPDATE decisions SET shadow_decision = 'approve'",
        f"{ERASE}, shadow_pd = 0.1",
        "UPDATE decision_details SET context = '{}'",
    )
    assert desk.decision(declined) == before

    referred = desk.score("refer")
    for each in (declined, referred, declined):
        assert client.delete(f"/v1/admin/decisions/{each}").status_code == 200
    assert_refused(
        database,
        new_notice,
        "INSERT INTO review_details (id, client) SELECT id, 'ana' FROM reviews",
        "UPDATE decisions SET is_erased = false",
        "UPDATE decisions SET reference = 'A-2'",
        "UPDATE decisions SET closed_at = NULL",
    )
    with database.begin() as connection:
        assert [connection.scalar(text(f"SELECT count(*) FROM {t}")) for t in details] == [0] * 3
        # No trigger runs on a score's inserts, so details that are put back are only ignored.
        on_insert = """
            SELECT tgname FROM pg_trigger WHERE tgtype & 4 > 0
            AND tgrelid IN ('decisions'::regclass, 'decision_details'::regclass)
        """
        assert connection.scalars(text(on_insert)).all() == []
        connection.execute(
            text("INSERT INTO decision_details SELECT id, '{}', '{}' FROM decisions")
        )
    assert desk.decision(declined)["applicant"] is None


def test_erasing_a_decision_offers_its_rescorings(desk, client, make_key, admin):
    first = desk.score("refer", "A-1", key=make_key("shop"))
    desk.score("refer", "B-2")
    second, third = (
        admin.open(f"/console/models/loans/score?like={first}").submit("Score").path.split("/")[-1]
        for _ in range(2)
    )
    others = client.delete(f"/v1/admin/decisions/{third}").json()["other_decisions"]
    assert [(each["id"], each["client"]) for each in others] == [(second, "shop"), (first, "shop")]

    offered = admin.open(f"/console/decisions/{first}").submit("Erase for good")
    assert "Other decisions under the same reference" in offered.text
    assert not desk.decision(second).get("erased")
    assert "Other decisions" not in offered.submit("Erase for good").text
    assert desk.decision(second)["erased"]


def test_an_erased_referral_does_not_end_the_pages(desk, client, database):
    waiting = [desk.score("refer") for _ in range(6)]
    client.delete(f"/v1/admin/decisions/{waiting.pop(3)}")
    with database.begin() as connection:
        # As release 0.1.0 erased, which knew of no queue.
        connection.execute(text("SET LOCAL session_replication_role = replica"))
        connection.execute(text(f"DELETE FROM decision_details WHERE id = '{waiting.pop(1)}'"))
    first = desk.get("referrals", limit=2).json()
    last = desk.get("referrals", limit=2, after=first["next"]).json()
    assert [each["id"] for each in first["decisions"] + last["decisions"]] == waiting
    assert last["next"] is None


def test_an_upgrade_finishes_partial_erasures_and_starts_each_history(settings, empty_database_url):
    with connected(settings.with_database(empty_database_url)) as connection:
        migrate.migrate(connection, "0017")
        connection.execute(
            text("""
                INSERT INTO decisions (id, scored_at, score, version, model, decision, client)
                VALUES (gen_random_uuid(), now(), 500, 1, 'loans', 'refer', 'shop');
                INSERT INTO not_taken_up (decision_id, observed_at, recorded_by, recorded_at)
                SELECT id, now(), id, '2020-01-01' FROM decisions
            """)
        )
        migrate.migrate(connection)
        found = """
            SELECT is_erased, closed_at IS NOT NULL, status, recorded_by = id,
                recorded_at < '2021-1-1'
            FROM decisions, outcome_history
        """
        assert connection.execute(text(found)).all() == [(True, True, "not_taken_up", True, True)]
