"""Real servers that fill up, freeze, fail over and go away, and a real pooler."""

import contextlib
import errno
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from obligor.service.startup import connected
from obligor.settings import Settings
from obligor.store import older_processes
from tests.server.load import ask, logged_answers
from tests.support.clusters import UNPRIVILEGED, answers, hand_over, scratch_folder, sql
from tests.support.documents import make_live
from tests.support.loans import upload
from tests.support.processes import finished_job, is_gone, wait_for

pytestmark = pytest.mark.stack

SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad"}
STRANDED = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


def serving(launch, url, **variables):
    server = launch("serve", "--no-jobs", DATABASE_URL=url, **variables).ready()
    make_live(server.client)
    return server


def make_key(client, name="shop"):
    return client.post("/v1/admin/keys", json={"name": name, "role": "scorer"})


def check_refused(response, cause):
    assert response.status_code == 503, response.text
    assert cause in response.json()["detail"]


@pytest.fixture
def small_disk():
    with scratch_folder() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=128m,mode=700", "none", folder]
        if subprocess.run(mount, capture_output=True).returncode != 0:
            pytest.skip("This user may not mount a tmpfs")
        try:
            hand_over(folder)
            yield folder
        finally:
            subprocess.run(["umount", folder], check=True)


def test_a_full_disk(small_disk, new_cluster, launch):
    client = serving(launch, new_cluster(small_disk).start().url).client
    assert client.get("/readyz").status_code == 200
    filler = small_disk / "filler"
    with pytest.raises(OSError, match=f"Errno {errno.ENOSPC}"):
        filler.write_bytes(bytes(128 * 2**20))
    check_refused(client.get("/readyz"), "disk is full")
    check_refused(ask(client, "one"), "disk is full")
    filler.unlink()
    assert client.get("/readyz").status_code == ask(client, "one").status_code == 200


def test_a_synchronous_standby_that_is_away(new_cluster, launch):
    primary = new_cluster().start()
    standby = new_cluster(standby_of=primary).start()
    primary.set("synchronous_standby_names", "*")
    client = serving(launch, primary.url, OBLIGOR_COMMIT_TIMEOUT_SECONDS=1).client
    assert client.get("/readyz").status_code == 200

    standby.stop()
    with ThreadPoolExecutor() as pool:
        admin_write = pool.submit(make_key, client)
        for _ in range(3):
            check_refused(client.get("/readyz"), "synchronous standby")
            # The primary has this decision from the first try, but the standby has not.
            check_refused(ask(client, "one"), "synchronous standby")
        check_refused(admin_write.result(), "synchronous standby")
    wait_for(lambda: not sql(primary.url, STRANDED), 10)

    standby.start()
    wait_for(lambda: client.get("/readyz").status_code == 200)
    answer = ask(client, "one").json()
    wait_for(lambda: logged_answers(standby.url) == {"one": answer})


def test_a_failover_leaves_no_connection_on_a_standby(new_cluster, launch):
    old = new_cluster().start()
    new = new_cluster(standby_of=old).start()
    both = f"port={old.port},{new.port}&host={old.folder},{new.folder}"
    client = serving(launch, f"postgresql://obligor@/postgres?{both}").client
    wait_for(lambda: sql(new.url, "SELECT 1 FROM models WHERE live_version = 1"))

    # The old primary is fenced, and keeps its connections.
    sql(new.url, "SELECT pg_promote()")
    old.set("default_transaction_read_only", "on")
    assert [make_key(client, f"shop-{n}").status_code for n in range(8)] == [201] * 8
    assert len(sql(new.url, "SELECT 1 FROM keys WHERE role = 'scorer'")) == 8
    assert ask(client, "one").status_code == 200
    assert list(logged_answers(new.url)) == ["one"]


def test_a_frozen_database(new_cluster, launch):
    cluster = new_cluster().start()
    server = serving(launch, cluster.url)
    client, worker = server.client, launch("worker", DATABASE_URL=cluster.url)
    wait_for(lambda: "The worker is ready" in worker.stderr)
    assert "obligor_database_up 1" in client.get("/metrics").text

    with ThreadPoolExecutor(8) as pool:
        # This one is already under way when the server freezes.
        slow = "BEGIN; LOCK TABLE audit; SELECT pg_sleep(4); COMMIT"
        pool.submit(sql, cluster.url, slow)
        wait_for(lambda: sql(cluster.url, STRANDED.replace("SyncRep", "PgSleep")))
        under_way = pool.submit(make_key, client)
        wait_for(lambda: sql(cluster.url, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        with cluster.frozen():
            worker.process.terminate()
            metrics = pool.submit(client.get, "/metrics")
            refusals = [
                pool.submit(client.get, "/v1/models", headers={"Authorization": "Bearer unknown"}),
                pool.submit(client.get, "/v1/admin/keys"),
                pool.submit(client.get, "/readyz"),
                under_way,
            ]
            assert "obligor_database_up 0" in metrics.result(30).text
            for each in refusals:
                check_refused(each.result(30), "not answering")
            assert worker.process.wait(30) == 0
    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert "obligor_database_up 1" in client.get("/metrics").text
    with cluster.frozen():
        assert server.stop() == 0


def test_a_worker_recovers_from_a_read_only_spell_and_stops_in_an_outage(new_cluster, launch):
    cluster = new_cluster().start()
    server = serving(launch, cluster.url)
    worker = launch("worker", DATABASE_URL=cluster.url, OBLIGOR_JOB_STALLED_SECONDS=3)
    upload(server.client)
    wait_for(lambda: "The worker is ready" in worker.stderr)

    cluster.set("default_transaction_read_only", "on")
    time.sleep(20)
    cluster.set("default_transaction_read_only", "off")
    assert "The database is read-only" in worker.stderr
    job = server.client.post("/v1/admin/models/other/trainings", json=SPEC).json()
    assert finished_job(server.client, job["id"])["state"] == "succeeded"

    cluster.stop()
    time.sleep(2)
    assert (worker.stop(), server.stop()) == (0, 0)


@pytest.mark.parametrize("moment", ["as it starts", "once it is ready"])
def test_the_worker_does_not_outlive_a_killed_serve(launch, moment):
    server = launch("serve").ready()
    parent = psutil.Process(server.process.pid)
    wait_for(lambda: len(parent.children()) == 2)
    if moment == "once it is ready":
        wait_for(lambda: "The worker is ready" in server.stderr)
    children = parent.children()
    parent.kill()
    try:
        wait_for(lambda: all(map(is_gone, children)), 30)
    finally:
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()


@contextlib.contextmanager
def pooled(cluster, mode, round_robin=0):
    if not shutil.which("pgbouncer"):
        pytest.skip("pgbouncer is not on the PATH")
    with scratch_folder() as folder:
        (folder / "conf").write_text(
            f"[databases]\npostgres = host={cluster.folder} port={cluster.port} user=obligor\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = 6432\nauth_type = any\n"
            f"pool_mode = {mode}\nserver_round_robin = {round_robin}\n"
        )
        url = f"postgresql://obligor@/postgres?port=6432&host={folder}"
        with subprocess.Popen(["pgbouncer", "--quiet", folder / "conf"], **UNPRIVILEGED) as pooler:
            try:
                wait_for(lambda: answers(url), 30)
                # A pool in use has several connections to lend.
                with ThreadPoolExecutor(4) as pool:
                    list(pool.map(sql, [url] * 4, ["SELECT pg_sleep(0.3)"] * 4))
                yield url
            finally:
                pooler.terminate()


def test_a_pooler_works_in_session_mode_and_is_refused_in_the_others(new_cluster, launch):
    cluster = new_cluster().start()
    for mode, round_robin in (("transaction", 0), ("transaction", 1), ("statement", 0)):
        with pooled(cluster, mode, round_robin) as url:
            refused = launch("serve", DATABASE_URL=url)
            assert refused.process.wait(60) == 1
            assert "pool_mode = session" in refused.stderr
    with pooled(cluster, "session") as url:
        server = serving(launch, url)
        assert {ask(server.client, f"key-{n}").status_code for n in range(20)} == {200}
        assert server.client.get("/readyz").status_code == 200

        # A migration sees the server through the pooler, and not the sessions that it leaves there.
        with connected(Settings().with_database(url)) as connection:
            assert older_processes.serving(connection) == 1
        assert server.stop() == 0
        with connected(Settings().with_database(url)) as connection:
            assert older_processes.serving(connection) == older_processes.working(connection) == 0
