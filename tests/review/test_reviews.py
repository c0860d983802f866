from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from obligor.service import erasure
from obligor.store import reviews
from tests.review.desk import GUARANTOR, UNVERIFIED, Desk, pointers
from tests.support.documents import make_live
from tests.support.processes import wait_for


def test_the_queue_is_oldest_first_and_a_review_takes_one_out(desk, client, make_key):
    make_live(client, "cards")
    shop = make_key("shop")
    first, second = desk.score("refer", "A-1"), desk.score("refer", key=shop, model="cards")
    desk.score("approve"), desk.score("decline")
    third = desk.score("refer", key=shop)
    assert desk.waiting(model="") == [first, second, third]
    assert desk.waiting(model="loans") == [first, third]
    assert Desk(client, shop).waiting() == [second, third]
    assert desk.get("referrals", model="laons").status_code == 404
    page = desk.get("referrals", limit=2).json()
    assert (page["decisions"][0]["reference"], page["next"]) == ("A-1", second)
    assert desk.waiting(after=page["next"]) == [third]
    assert desk.decision(first)["final_decision"] is None

    review = desk.review(first, "approve", note="Payslips seen")
    assert review.status_code == 201
    read = desk.decision(first)
    assert (read["decision"], read["final_decision"]) == ("refer", "approve")
    assert read["reviews"] == [review.json()]
    assert desk.waiting() == [second, third]
    assert client.post(f"/v1/admin/decisions/{first}/replay").json()["matches"]
    found = client.get("/v1/admin/decisions?model=loans").json()["decisions"]
    assert [each["final_decision"] for each in found] == [None, "decline", "approve", "approve"]


def test_a_scorer_has_only_its_own_names_decisions(desk, client, make_key):
    shop = Desk(client, make_key("shop"))
    own, other = desk.score("refer", key=shop.key), desk.score("decline")
    assert shop.review(other, "approve", GUARANTOR).status_code == 404
    assert shop.notice(other).status_code == 404
    made = shop.review(own, "approve", reviewer="Bo Li").json()
    assert (made["reviewer"], made["key_name"]) == ("Bo Li", "shop")
    desk.review(other, "approve", GUARANTOR)
    assert shop.get("reviews").json() == {"reviews": [made], "next": 2}


def test_a_decline_or_an_override_needs_a_reason_from_the_list(desk, client):
    for kind, decision in [("refer", "decline"), ("approve", "decline"), ("decline", "approve")]:
        assert pointers(desk.review(desk.score(kind), decision)) == ["/reason"]
    referred, approved = desk.score("refer"), desk.score("approve")
    assert pointers(desk.review(referred, "decline", GUARANTOR)) == ["/reason/code"]
    assert pointers(desk.review(approved, "decline", {"code": "as_scored"})) == ["/reason/code"]
    assert "Did you mean" in desk.review(referred, "decline", {"code": "incomplet"}).text
    own = {"code": "R7", "text": "The guarantor withdrew"}
    first = desk.review(referred, "decline", own).json()
    assert first["reason"] == own
    assert pointers(desk.review(referred, "approve", replaces=first["id"])) == ["/reason"]

    listed = [
        {"code": "fraud", "text": "A document was altered", "decision": "decline"},
        {"code": "known", "text": "Known to us", "decision": "approve"},
    ]
    url = "/v1/admin/models/loans/review-reasons"
    assert client.put(url, json={"reasons": listed[:1]}).status_code == 422
    assert client.put(url, json={"reasons": listed * 2}).status_code == 422
    assert client.put(url, json={"reasons": listed}).status_code == 200
    assert desk.get("models/loans/review-reasons").json()["reasons"] == listed
    assert pointers(desk.review(approved, "decline", own)) == ["/reason/code"]
    made = desk.review(approved, "decline", {"code": "fraud"}).json()
    assert made["reason"]["text"] == "A document was altered"


def test_of_those_who_act_at_once_one_wins(desk):
    referred, replaces = desk.score("refer"), None
    for _ in range(2):
        with ThreadPoolExecutor(6) as pool:
            more = {"reason": UNVERIFIED, "replaces": replaces}
            tries = [pool.submit(desk.review, referred, "decline", **more) for _ in range(6)]
        won, *lost = sorted((each.result() for each in tries), key=lambda r: r.status_code)
        assert [each.status_code for each in [won, *lost]] == [201, *[409] * 5]
        replaces = won.json()["id"]
        assert {each.json()["latest_review"] for each in lost} == {replaces}
    assert desk.review(referred, "approve", GUARANTOR, replaces=str(uuid4())).status_code == 409
    assert desk.review(referred, "approve", GUARANTOR, replaces=replaces).status_code == 201
    assert desk.decision(referred)["final_decision"] == "approve"


def test_the_database_itself_refuses_a_fork_or_a_change(desk, database):
    referred, other = desk.score("refer"), desk.score("refer")
    first = desk.review(referred, "approve").json()["id"]
    desk.review(referred, "decline", UNVERIFIED, replaces=first)
    desk.notice(referred)
    copy = "INSERT INTO reviews (decision_id, replaces, decision, reviewer, key_id) SELECT {}, "
    copy += "decision, reviewer, key_id FROM reviews WHERE {}"
    for statement in [
        copy.format("decision_id, replaces", "replaces IS NULL"),
        copy.format("decision_id, replaces", "replaces IS NOT NULL"),
        copy.format(f"'{other}', id", "replaces IS NOT NULL"),
        "UPDATE reviews SET decision = 'approve'",
        "DELETE FROM reviews",
        "UPDATE review_details SET note = 'x'",
        "UPDATE decisions SET reviewed_decision = 'approve'",
        "DELETE FROM notices",
        "UPDATE notice_details SET content = '{}'",
    ]:
        with pytest.raises(IntegrityError), database.begin() as connection:
            connection.execute(text(statement))


def test_a_repeated_idempotency_key_records_nothing_new(desk):
    referred, once = desk.score("refer"), {"Idempotency-Key": "k1"}
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: desk.review(referred, "approve", None, once), range(4)))
    assert {(each.status_code, each.text) for each in answers} == {(201, answers[0].text)}
    assert sum("idempotent-replayed" in each.headers for each in answers) == 3
    assert desk.review(referred, "decline", UNVERIFIED, once).status_code == 422
    assert desk.review(desk.score("refer"), "approve", None, once).status_code == 422
    assert len(desk.get("reviews").json()["reviews"]) == 1


def test_the_feed_skips_no_review_that_is_slow_to_commit(desk, database):
    slow, quick = desk.score("refer"), desk.score("refer")
    with ThreadPoolExecutor(1) as pool, database.connect() as held, database.connect() as watcher:
        key_id = held.scalar(text("SELECT id FROM keys LIMIT 1"))
        facts = {"decision_id": slow, "decision": "approve", "reviewer": "x", "key_id": key_id}
        reviews.append(held, facts)
        later = pool.submit(desk.review, quick, "approve")
        blocked = text("SELECT count(*) FROM pg_locks WHERE NOT granted")
        wait_for(lambda: later.done() or watcher.scalar(blocked))
        before = desk.get("reviews", after="").json()
        held.commit()
    after = desk.get("reviews", after=before["next"]).json()
    assert [each["decision_id"] for each in before["reviews"] + after["reviews"]] == [slow, quick]
    assert desk.get("reviews", limit=1).json()["next"] == 1
    assert desk.get("reviews", after=after["next"]).json() == {"reviews": [], "next": after["next"]}
    assert desk.get("reviews", after=3).status_code == 409


@pytest.mark.parametrize("by", ["request", "retention"])
def test_erasure_takes_the_text_of_reviews_and_notices(desk, client, runtime, monkeypatch, by):
    declined, waiting = desk.score("refer", "Zebedee"), desk.score("refer", "Zebedee")
    reason = UNVERIFIED | {"text": "Zebedee's employer denies it"}
    once = {"Idempotency-Key": "Zebedee-1"}
    desk.review(declined, "decline", reason, once, note="Rang Zebedee")
    assert "Zebedee" in desk.notice(declined).text

    if by == "request":
        client.post("/v1/admin/decisions/erase", json={"reference": "Zebedee"})
    else:
        future = erasure.lowest_id_at(datetime(3000, 1, 1, tzinfo=UTC))
        monkeypatch.setattr(erasure, "lowest_id_at", lambda _: future)
        settings = runtime.settings.model_copy(update={"retention_days": 1})
        erasure.apply_retention(runtime.database, settings)

    with runtime.database.connect() as connection:
        for table in connection.scalars(text("SELECT relname FROM pg_stat_user_tables")).all():
            rows = connection.scalars(text(f"SELECT t::text FROM {table} t"))
            assert not any("Zebedee" in row for row in rows), table
    read = desk.decision(declined)
    assert read["reviews"][0]["reason"] == {"code": "income_unverified", "text": None}
    assert (read["final_decision"], len(read["notices"])) == ("decline", 1)
    assert desk.waiting() == []
    for refused in (
        desk.notice(declined),
        desk.notice(declined, number=1),
        desk.review(waiting, "approve"),
        desk.review(declined, "decline", reason, once, note="Rang Zebedee"),
    ):
        assert (refused.status_code, "erased" in refused.text) == (409, True)


def test_closed_referrals_are_undecided_and_can_still_be_reviewed(desk, client):
    old, moment, new = desk.score("refer"), datetime.now(UTC), desk.score("refer")
    closing = {"before": moment.isoformat()}
    closed = client.post("/v1/admin/models/loans/referrals/close", json=closing)
    assert (closed.json(), desk.waiting()) == ({"closed": 1}, [new])
    read = desk.decision(old)
    assert (read["final_decision"], bool(read["closed_at"])) == (None, True)
    assert desk.notice(old).status_code == 409
    assert desk.review(old, "approve").status_code == 201


def test_overrides_by_reviewer_and_reason_with_their_default_rates(desk, client):
    ups = [desk.score("decline") for _ in range(5)]
    for at, each in enumerate(ups):
        last = desk.review(each, "approve", GUARANTOR, reviewer="Bo" if at else "Cy").json()
    desk.review(ups[-1], "decline", UNVERIFIED, replaces=last["id"])
    desk.review(desk.score("approve"), "decline", UNVERIFIED)
    desk.review(desk.score("refer"), "approve")
    desk.score("refer")
    outcomes = [{"decision_id": each, "default": at < 2} for at, each in enumerate(ups[:3])]
    assert client.post("/v1/outcomes", json={"outcomes": outcomes}).is_success

    def rows(part, **query):
        summary = client.get("/v1/admin/models/loans/reviews", params=query).json()
        return [(t["direction"], t["name"], t["reviews"], t["default_rate"]) for t in summary[part]]

    assert rows("by_reviewer", include_immature=True) == [
        ("up", "Bo", 3, 0.5),
        ("up", "Cy", 1, 1.0),
        ("down", "ana", 1, None),
        ("referral_approved", "ana", 1, None),
        ("upheld", "ana", 1, None),
    ]
    assert rows("by_reason", include_immature=True)[0] == ("up", "security", 4, 2 / 3)
    assert rows("totals")[0] == ("up", None, 4, None)

    gauges = {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }
    assert gauges["obligor_referrals", "loans"] == 1
    assert 0 < gauges["obligor_oldest_referral_seconds", "loans"] < 600
    assert gauges["obligor_overrides", "up", "loans"] == 4
    assert gauges["obligor_overrides_by_reviewer", "up", "ana", "loans", "Bo"] == 3
    assert gauges["obligor_overrides_by_reason", "down", "loans", "income_unverified"] == 1
