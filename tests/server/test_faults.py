"""Real processes, killed and overloaded."""

import contextlib
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from obligor.store import embedded
from tests.server.load import SCORE, Load, ask, logged_answers
from tests.support.documents import APPLICANT, make_live, small_document
from tests.support.fixtures import ADMIN_KEY
from tests.support.processes import child_running, is_gone, wait_for


def check_nothing_lost_or_doubled(load, client, url):
    assert load.failures
    assert logged_answers(url).items() >= load.answers.items()

    retried = {key: ask(client, key).json() for key in [*load.failures, *list(load.answers)[-10:]]}
    assert logged_answers(url) == load.answers | retried
    assert all(load.answers.get(key, answer) == answer for key, answer in retried.items())


def test_killing_postgres_and_then_the_api_under_load_loses_no_answer(launch, tmp_path):
    server = launch("serve", "--no-jobs").ready()
    make_live(server.client)
    parent = psutil.Process(server.process.pid)

    with Load(server) as load:
        for process in parent.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        wait_for(lambda: load.failures)
        load.wait_for_answers()
        refusals = list(load.failures.values())
        assert {(each.status_code, each.headers["retry-after"]) for each in refusals} == {
            (503, "1")
        }

        # The cache follows changes again after the outage.
        with embedded.attach(tmp_path / "data") as url, psycopg.connect(url) as connection:
            connection.execute("UPDATE models SET live_version = NULL")
            connection.commit()
            wait_for(lambda: server.client.get("/v1/models").json() == {"models": []})
            connection.execute("UPDATE models SET live_version = 1")
        load.wait_for_answers()

        orphans = parent.children(recursive=True)
        server.process.kill()
        wait_for(lambda: any(isinstance(each, Exception) for each in list(load.failures.values())))

    client = launch("serve", "--no-jobs").ready().client
    assert all(map(is_gone, orphans))
    with embedded.attach(tmp_path / "data") as url:
        check_nothing_lost_or_doubled(load, client, url)


def test_overload_is_refused_at_once_and_sigterm_drains(launch, database_url):
    server = launch(
        "serve",
        "--no-jobs",
        DATABASE_URL=database_url,
        OBLIGOR_MAX_SCORING_REQUESTS=3,
        OBLIGOR_COMMIT_TIMEOUT_SECONDS=100,
    ).ready()
    make_live(server.client)

    def port_is_closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", httpx.URL(server.url).port)) != 0

    with ThreadPoolExecutor(10) as pool, psycopg.connect(database_url) as obstacle:
        obstacle.execute("LOCK TABLE decisions")
        asked = [pool.submit(ask, server.client, f"key-{number}") for number in range(10)]
        wait_for(lambda: sum(each.done() for each in asked) == 7)
        for refused in (each.result() for each in asked if each.done()):
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert server.client.get("/healthz").status_code == 200
        assert server.client.get("/v1/admin/keys").status_code == 200

        admitted = [each for each in asked if not each.done()]
        server.process.terminate()
        wait_for(port_is_closed)
        obstacle.rollback()
        answers = [each.result().json() for each in admitted]

    assert server.process.wait(60) == 0
    assert logged_answers(database_url) == {answer["reference"]: answer for answer in answers}
    assert len(answers) == 3


def test_processes_that_start_together_agree_on_promotions_and_keys(launch, empty_database_url):
    common = {"DATABASE_URL": empty_database_url, "OBLIGOR_BUNDLED_MODELS": 1}
    one, other = (launch("serve", "--no-jobs", **common) for _ in range(2))
    workers = [launch("worker", **common) for _ in range(2)]
    one.ready(), other.ready()
    wait_for(lambda: all("The worker is ready" in worker.stderr for worker in workers))
    assert {m["latest_version"] for m in one.client.get("/v1/admin/models").json()["models"]} == {1}
    assert len(other.client.get("/v1/admin/keys").json()["keys"]) == 1

    def within_two_seconds(condition):
        began = time.monotonic()
        wait_for(condition)
        assert time.monotonic() - began < 2

    make_live(one.client)
    with Load(one, other, clients=4) as load:
        make_live(one.client, document=small_document(-1.0), override="A new level is meant")
        within_two_seconds(lambda: other.client.get("/v1/models/loans").json()["version"] == 2)
        load.wait_for_answers()
    assert not load.failures
    assert {answer["version"] for answer in load.answers.values()} == {1, 2}

    with ThreadPoolExecutor(8) as pool:
        rivals = pool.map(lambda server: ask(server.client, "contested").content, [one, other] * 4)
        assert len(set(rivals)) == 1

    key = one.client.post("/v1/admin/keys", json={"name": "shop", "role": "scorer"}).json()
    headers = {"Authorization": f"Bearer {key['key']}"}
    assert other.client.get("/v1/models", headers=headers).status_code == 200
    one.client.delete(f"/v1/admin/keys/{key['id']}")
    within_two_seconds(lambda: other.client.get("/v1/models", headers=headers).status_code == 401)

    for process in (one, other, *workers):
        assert process.stop() == 0
        assert {entry["level"] for entry in process.log()} == {"info"}, process.stderr


def test_two_workers_count_together_and_log_no_applicant(launch, database_url):
    server = launch("serve", "--no-jobs", "--workers", 2, DATABASE_URL=database_url).ready()
    make_live(server.client)
    first = psutil.Process(server.process.pid)
    request = {"reference": "Secret-reference", "applicant": APPLICANT | {"home": "Secret-home"}}

    def score_while_pausing(paused, count):
        """A new connection can only go to the process that is still running."""
        paused.suspend()
        try:
            with server.new_client() as client:
                return [client.post(SCORE, json=request) for _ in range(count)]
        finally:
            paused.resume()

    second = child_running(server, "obligor.server.application")
    responses = score_while_pausing(first, 3) + score_while_pausing(second, 4)
    wait_for(lambda: all(each.headers["x-request-id"] in server.stderr for each in responses))
    second.kill()
    wait_for(lambda: "starting it again" in server.stderr)
    child_running(server, "obligor.server.application")
    responses += score_while_pausing(first, 1)

    with server.new_client() as client:
        families = text_string_to_metric_families(client.get("/metrics").text)
        totals = {family.name: sum(each.value for each in family.samples) for family in families}
        assert (totals["obligor_decisions"], totals["obligor_live_version"]) == (8, 1)

        client.post(SCORE, json={"applicant": {"age": "Secret-age"}})
        client.get("/v1/Secret-path?reference=Secret-query")
        with psycopg.connect(database_url) as connection:
            connection.execute("ALTER TABLE decisions ADD CHECK (false) NOT VALID")
        failed = client.post(SCORE, json=request, headers={"X-Request-ID": "mine-1"})
    assert (failed.status_code, failed.headers["x-request-id"]) == (500, "mine-1")

    assert server.stop() == 0
    assert "Secret" not in server.stderr
    assert ADMIN_KEY not in server.stderr
    by_id = {}
    for entry in server.log():
        by_id.setdefault(entry.get("request_id"), []).append(entry)
    for response in responses:
        (entry,) = by_id[response.headers["x-request-id"]]
        assert (entry["route"], entry["status"]) == ("/v1/models/{name}/score", 200)
    assert by_id["mine-1"][0]["exceptions"][0]["type"] == "psycopg.errors.CheckViolation"
