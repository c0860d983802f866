"""Reviews in a backup, and referrals in the database of an earlier release."""

from uuid import UUID

import psycopg
import pytest
from fastapi.testclient import TestClient

from obligor.server import backups
from obligor.server.application import build_application
from obligor.service.serving.deciding import new_decision_id
from tests.releases.saved import RELEASES, load_database
from tests.review.desk import UNVERIFIED, Desk

# The saved database holds no referral, so its decision is copied as that release would log one.
COPY_AS_REFERRAL = """
    WITH first AS (SELECT * FROM decisions JOIN decision_details USING (id) LIMIT 1), facts AS (
        INSERT INTO decisions (id, scored_at, pd, score, version, model, decision, client)
        SELECT %(id)s, to_timestamp(%(at)s), pd, score, version, model, 'refer', client FROM first
    )
    INSERT INTO decision_details
    SELECT %(id)s, applicant,
        (answer::jsonb || jsonb_build_object('id', %(id)s::uuid, 'decision', 'refer'))::json
    FROM first WHERE NOT %(erased)s
"""


def test_a_backup_holds_reviews_and_notices_and_the_feed_goes_on(
    desk, settings, tmp_path, empty_database_url
):
    declined, waiting = desk.score("refer"), desk.score("refer")
    desk.review(declined, "decline", UNVERIFIED, note="Rang twice")
    notice, feed = desk.notice(declined).json(), desk.get("reviews").json()
    backups.back_up(settings, tmp_path / "dump", overwrite=False)
    restored = settings.with_database(empty_database_url)
    backups.restore(restored, tmp_path / "dump")

    with TestClient(build_application(restored)) as client:
        again = Desk(client, desk.key)
        assert (again.notice(declined).json(), again.get("reviews").json()) == (notice, feed)
        assert again.waiting() == [waiting]
        later = again.review(waiting, "approve").json()
        assert again.get("reviews", after=feed["next"]).json()["reviews"] == [later]


class TestFirstRelease:
    @pytest.fixture
    def settings(self, settings, empty_database_url):
        restored = settings.with_database(empty_database_url)
        load_database(RELEASES["0.1.0"], empty_database_url)
        with psycopg.connect(empty_database_url) as connection:
            assert connection.execute("TABLE alembic_version").fetchone() == ("0008",)
            for day in range(4):
                at = 1_700_000_000 + 86_400 * day
                values = {"id": UUID(new_decision_id(at)), "at": at, "erased": day == 0}
                connection.execute(COPY_AS_REFERRAL, values)
        return restored

    def test_its_referrals_can_be_reviewed_or_closed_in_bulk(self, client, make_key):
        desk = Desk(client, make_key("ana", "reviewer"))
        oldest, *others = desk.waiting()
        assert len(others) == 2
        assert desk.review(oldest, "decline", UNVERIFIED).status_code == 201
        assert "verify your income" in desk.notice(oldest).text
        closing = {"before": "2024-01-01"}
        closed = client.post("/v1/admin/models/loans/referrals/close", json=closing)
        assert (closed.json(), desk.waiting()) == ({"closed": 2}, [])
