"""Real processes that fall behind the database: its keys, or its schema."""

import signal
import time

import psycopg

from obligor.service.startup import connected
from obligor.settings import Settings
from obligor.store import migrate
from tests.server.load import ask
from tests.support.clusters import sql
from tests.support.documents import make_live
from tests.support.processes import wait_for


def set_revision(url, revision):
    sql(url, f"UPDATE alembic_version SET version_num = '{revision}'")


def test_a_process_that_cannot_refresh_its_keys_accepts_none(launch, database_url):
    limits = {"OBLIGOR_STALE_KEYS_SECONDS": 2, "OBLIGOR_LOCK_WAIT_SECONDS": 0.2}
    client = launch("serve", "--no-jobs", DATABASE_URL=database_url, **limits).ready().client
    make_live(client)
    with psycopg.connect(database_url) as connection:
        connection.execute("SELECT FROM models FOR NO KEY UPDATE")
        assert "lock_timeout" in client.delete("/v1/admin/models/loans/shadow").json()["detail"]

        connection.execute("LOCK TABLE keys")
        wait_for(lambda: client.get("/readyz").status_code == 503, 20)
        refused = ask(client, "one")
        assert (refused.status_code, "cannot refresh its keys" in refused.text) == (503, True)
        assert "obligor_database_up 0" in client.get("/metrics").text
    assert ask(client, "one").status_code == client.get("/readyz").status_code == 200


def test_releases_never_share_a_schema(launch, empty_database_url):
    url, (*_, earlier, ours) = empty_database_url, migrate.known_revisions()
    with connected(Settings().with_database(url)) as connection, connection.begin():
        migrate.migrate(connection, earlier)

    # None of these is in the way: a killed worker, a backup, another installation, each other.
    sql(url, "INSERT INTO procrastinate_workers DEFAULT VALUES")
    with psycopg.connect(url, application_name="obligor") as backup, psycopg.connect(url) as other:
        backup.execute("SELECT pg_export_snapshot()")
        other.execute("LISTEN obligor_catalog -- 1")
        server = launch("serve", "--no-jobs", DATABASE_URL=url)
        worker = launch("worker", DATABASE_URL=url, OBLIGOR_JOB_STALLED_SECONDS=3)
        client = server.ready().client
        wait_for(lambda: "The worker is ready" in worker.stderr)
    make_live(client)

    # Now those two stand for the older release. It says LISTEN as 0.1.0 and 0.2.0 did.
    wait_for(lambda: sql(url, "SELECT 1 FROM procrastinate_workers WHERE id > 1"))
    sql(url, "DELETE FROM procrastinate_workers WHERE id = 1")
    set_revision(url, earlier)
    with psycopg.connect(url, autocommit=True) as oldest:
        oldest.execute("LISTEN obligor_catalog")
        newer = launch("worker", DATABASE_URL=url)
        assert newer.process.wait(60) == 1
    assert "still connected to this database (2 API workers and 1 job worker)" in newer.stderr
    assert ask(client, "one").status_code == 200

    worker.process.send_signal(signal.SIGSTOP)  # so that the job is still queued at the migration
    job = client.post("/v1/admin/models/loans/log-exports", json={}).json()
    set_revision(url, "9999")
    worker.process.send_signal(signal.SIGCONT)
    wait_for(lambda: client.get("/readyz").status_code == 503, 20)
    for refused in (client.get("/readyz"), ask(client, "two")):
        assert (refused.status_code, "A newer Obligor" in refused.text) == (503, True)
    wait_for(lambda: sql(url, "SELECT 1 FROM procrastinate_events WHERE type = 'started'"))
    time.sleep(0.3)
    assert sql(url, f"SELECT state FROM jobs WHERE id = '{job['id']}'") == [("queued",)]
    worker.process.kill()  # winding down from an outage takes it seconds
    set_revision(url, ours)
    assert client.get("/readyz").status_code == 200
