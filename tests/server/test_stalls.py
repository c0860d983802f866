"""Real processes in which some requests have to wait, and others must not notice."""

import contextlib
import os
import select
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from obligor.service.startup import connected
from obligor.settings import Settings
from obligor.store import registry
from tests.console.person import Person
from tests.server.load import SCORE
from tests.server.test_worker import held_up_at
from tests.server.wire import Wire, head
from tests.support.clusters import sql
from tests.support.documents import APPLICANT, RISKY, import_version, make_live, small_document
from tests.support.fixtures import ADMIN_KEY
from tests.support.processes import Obligor, child_running, finished_job, wait_for

MODEL = "/v1/admin/models/loans"
HERE = "FROM pg_stat_activity WHERE datname = current_database()"
BLOCKED = f"SELECT count(*) {HERE} AND wait_event_type = 'Lock'"
HELD = f"""
    SELECT count(*) {HERE} AND state <> 'idle' AND xact_start < now() - interval '0.7 seconds'
"""
# Makes a search last for as long as a file is there, which no input would do on every machine.
SLOW_SEARCHES = """
import pathlib, sys, time
if "serve" in sys.orig_argv:
    from obligor.service import decisions
    search, flag = decisions.what_if, pathlib.Path(__file__).with_name("slow")
    def slowly(*arguments):
        while flag.exists():
            flag.with_name("searching").touch()
            time.sleep(0.02)
        return search(*arguments)
    decisions.what_if = slowly
"""


@pytest.fixture(scope="module")
def server(postgres, tmp_path_factory):
    name, folder = postgres.create_database("migrated"), tmp_path_factory.mktemp("stalls")
    (folder / "sitecustomize.py").write_text(SLOW_SEARCHES)
    variables = {
        "DATABASE_URL": postgres.url_of(name),
        "OBLIGOR_PORT": 0,
        "OBLIGOR_ERASURE_WAIT_SECONDS": 1,
        "OBLIGOR_MAX_OTHER_REQUESTS": 64,
        "OBLIGOR_CHILD_STALLED_SECONDS": 600,
        "OBLIGOR_LOCK_WAIT_SECONDS": 600,
        "PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")]),
    }
    started = Obligor(folder / "serve", ["serve"], variables)
    started.database, started.folder = variables["DATABASE_URL"], folder
    try:
        make_live(started.ready().client)
        yield started
        assert [line for line in started.log() if line["level"] == "error"] == []
    finally:
        started.stop()
        postgres.drop_database(name)


def count(server, query):
    return sql(server.database, query)[0][0]


def scored(server, applicant, many, model="loans"):
    body = {"requests": [{"applicant": applicant}] * many}
    answers = server.client.post(f"/v1/models/{model}/score-batch", json=body).json()["results"]
    return [answer["id"] for answer in answers]


@contextlib.contextmanager
def in_flight(server, method, paths):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Wire(server, head(each, 0, method=method))) for each in paths]


def new_key(server):
    """Its id, and a function that gives the status of a score with it."""
    key = server.client.post("/v1/admin/keys", json={"name": "leaked"}).json()
    asked = {"json": {"applicant": APPLICANT}, "headers": {"Authorization": f"Bearer {key['key']}"}}
    return key["id"], lambda: server.client.post(SCORE, **asked).status_code


def with_outcomes(server, many):
    ids = scored(server, APPLICANT, many)
    outcomes = [{"decision_id": each, "default": at % 2 == 0} for at, each in enumerate(ids)]
    assert server.client.post("/v1/outcomes", json={"outcomes": outcomes}).status_code == 200
    return ids


def test_erasures_and_retention_hold_nothing_while_a_dataset_is_made_and_then_name_it(
    server, launch
):
    client, (expired, *ids) = server.client, with_outcomes(server, 21)
    aged = f"00000001{expired[8:]}"
    tables = {"decisions": "id", "decision_details": "id", "outcomes": "decision_id"}
    sql(
        server.database,
        "SET session_replication_role = replica",
        *(f"UPDATE {t} SET {c} = '{aged}' WHERE {c} = '{expired}'" for t, c in tables.items()),
    )
    key, score = new_key(server)
    with held_up_at(server.database, "log_datasets") as wait_until_stuck:
        job = client.post(f"{MODEL}/datasets", json={"include_immature": True}).json()
        wait_until_stuck()
        launch("worker", DATABASE_URL=server.database, OBLIGOR_RETENTION_DAYS=1)
        sql(
            server.database,
            "INSERT INTO procrastinate_jobs (queue_name, task_name, args) "
            """VALUES ('default', 'obligor.chores', '{"timestamp": 0}')""",
        )
        with in_flight(server, "DELETE", [f"/v1/admin/decisions/{each}" for each in ids]) as wires:
            assert client.delete(f"/v1/admin/keys/{key}").status_code == 204
            assert score() == 401
            assert client.get("/v1/admin/models").status_code == 200
            for status, problem in (wire.answer() for wire in wires):
                assert (status, "nothing was erased" in problem["detail"]) == (503, True)
        doing = "SELECT count(*) FROM procrastinate_jobs WHERE status = 'doing'"
        wait_for(lambda: count(server, doing) == 2)
        time.sleep(0.6)
        assert count(server, BLOCKED) == 1, "only the job"
        assert client.get(f"/v1/decisions/{aged}").json()["applicant"] == APPLICANT

    dataset = finished_job(client, job["id"])["result"]["dataset"]
    expiry = "SELECT details -> 'datasets' FROM audit WHERE action = 'decision.expire'"
    assert wait_for(lambda: sql(server.database, expiry)) == [([dataset],)]
    with in_flight(server, "DELETE", [f"/v1/admin/decisions/{each}" for each in ids]) as wires:
        assert [wire.answer()[1]["datasets"][0]["id"] for wire in wires] == [dataset] * 20


def test_an_erasure_is_refused_during_an_export_and_then_deletes_it(server):
    client, (decision,) = server.client, scored(server, APPLICANT, 1)
    with held_up_at(server.database, "log_files") as wait_until_stuck:
        job = client.post(f"{MODEL}/log-exports", json={"format": "jsonl"}).json()
        wait_until_stuck()
        assert client.delete(f"/v1/admin/decisions/{decision}").status_code == 503
    erased = wait_for(lambda: client.delete(f"/v1/admin/decisions/{decision}").json().get("files"))
    assert erased == [job["id"]]


def test_a_key_is_revoked_though_every_place_thread_and_connection_is_taken(server):
    client, (first, score_first) = server.client, new_key(server)
    second, score_second = new_key(server)
    with server.new_client() as browser, psycopg.connect(server.database) as connection:
        del browser.headers["Authorization"]
        browser.follow_redirects = True
        connection.execute("LOCK TABLE datasets")
        with in_flight(server, "GET", ["/v1/admin/datasets"] * 70) as wires:
            wait_for(lambda: count(server, BLOCKED) == 16)
            answered = select.select([wire.socket for wire in wires], [], [], 60)[0]
            details = [wire.answer()[1]["detail"] for wire in wires if wire.socket in answered]
            assert "overloaded" in " ".join(details)

            assert (score_first(), score_second()) == (200, 200)
            assert first in client.get("/v1/admin/keys").text
            assert client.delete(f"/v1/admin/keys/{first}").status_code == 204
            signed_in = Person(browser).open("/console/keys").submit("Sign in", {"Key": ADMIN_KEY})
            assert signed_in.path == "/console/keys"
            token = signed_in.response.text.partition('name="csrf" value="')[2][:64]
            revoked = browser.post(f"/console/keys/{second}/revoke", data={"csrf": token})
            assert revoked.status_code == 200
            assert (score_first(), score_second()) == (401, 401)
            assert client.get("/readyz").status_code == 200
            connection.rollback()
    wait_for(lambda: client.get("/v1/admin/models").status_code == 200)


def test_sixty_eu_notices_wait_their_turn_with_no_connection_or_thread(server):
    client, creditor = server.client, {"name": "A lender", "address": "1 High Street"}
    make_live(client, "eu")
    client.put("/v1/admin/models/eu/notice", json={"kind": "eu", "creditor": creditor})
    ids = scored(server, RISKY, 60, "eu")
    (slow := server.folder / "slow").touch()
    paths = [f"/v1/decisions/{each}/notice?format=json" for each in ids]
    with in_flight(server, "GET", paths) as wires:
        try:
            wait_for((server.folder / "searching").exists)
            time.sleep(1)
            assert client.get("/v1/admin/models").status_code == 200
            wait_for(lambda: count(server, HELD) == 0, 10)
            assert client.delete(f"/v1/admin/decisions/{ids[0]}").status_code == 200
        finally:
            slow.unlink()
        (erased, _), *issued = (wire.answer() for wire in wires)
    assert erased == 409
    assert [status for status, _ in issued] == [200] * 59
    assert count(server, "SELECT count(*) FROM notices") == 59
    assert "what_if" in str(issued[0][1])


def test_sixteen_slow_monitoring_requests_are_all_answered(server):
    with_outcomes(server, 2)
    with psycopg.connect(server.database) as connection:
        connection.execute("LOCK TABLE outcomes")
        with in_flight(server, "GET", [f"{MODEL}/monitoring"] * 16) as wires:
            wait_for(lambda: count(server, BLOCKED) == 16)
            assert server.client.get("/v1/admin/models").status_code == 200
            time.sleep(5.2)  # longer than an API process waits for a connection
            connection.rollback()
            assert [wire.answer()[0] for wire in wires] == [200] * 16


def test_a_promotion_waits_for_the_reporter_unlocked_and_against_the_version_then_live(server):
    client, path, plain = server.client, "/v1/admin/models/ruled", small_document()
    rule = {"code": "YOUNG", "text": "Too young", "input": "age", "op": "<", "value": 18}
    ruled = small_document(policy=plain["policy"] | {"rules": [rule]})
    make_live(client, "ruled", small_document(-1.9))
    make_live(client, "ruled", small_document(-2.1))
    with_rule = import_version(client, "ruled", ruled)
    without = import_version(client, "ruled", small_document(-2.05, title="Older"))
    reporter = child_running(server, "obligor.server.reporter")

    with ThreadPoolExecutor(2) as pool:
        reporter.suspend()
        try:
            shared = pool.submit(client.put, f"{path}/shadow", json={"version": 4, "share": 0.1})
            promoted = pool.submit(client.put, f"{path}/live", json={"version": without})
            time.sleep(1)
            wait_for(lambda: count(server, HELD) == 0, 10)
            assert client.put(f"{path}/live", json={"version": 1}).status_code == 200
            assert (shared.done(), promoted.done()) == (False, False)
        finally:
            reporter.resume()
        assert promoted.result().json()["previous_version"] == 1
        assert shared.result().status_code in (200, 409)

        # The reporter has read which version is live when another takes its place.
        later = import_version(client, "ruled", small_document(-2.06))
        assert client.get(f"{path}/versions/{later}/gate").json()["blockers"] == []
        with connected(Settings().with_database(server.database)) as connection:
            connection.exec_driver_sql("LOCK TABLE decisions")
            promoted = pool.submit(client.put, f"{path}/live", json={"version": later})
            wait_for(lambda: count(server, BLOCKED))
            registry.set_live(connection, "ruled", with_rule, None, None)
            connection.commit()
        assert promoted.result().status_code == 409, promoted.result().text
        assert "rule_dropped" in [each["code"] for each in promoted.result().json()["findings"]]
