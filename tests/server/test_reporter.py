"""Monitoring, reports and exports are made beside the process that scores."""

import signal
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.console.person import Person
from tests.server.load import SCORE
from tests.support.documents import APPLICANT, make_live, small_document
from tests.support.fixtures import ADMIN_KEY
from tests.support.processes import is_gone, wait_for

MODEL = "/v1/admin/models/loans"


def test_the_reporter_does_the_heavy_work_and_is_replaced_if_it_dies(launch, database_url):
    server = launch("serve", "--no-jobs", DATABASE_URL=database_url).ready()
    client, process = server.client, psutil.Process(server.process.pid)
    assert process.children() == []
    make_live(client)
    client.post(f"{SCORE}-batch", json={"requests": [{"applicant": APPLICANT}] * 20})

    assert client.get(f"{MODEL}/monitoring").json()["decisions"] == 20
    scraped = client.get("/metrics").text
    assert 'obligor_approval_rate{model="loans"}' in scraped
    assert 'route="/v1/admin/models/{name}/monitoring",status="200"} 1.0' in scraped
    assert client.get(f"{MODEL}/versions/1/export?format=xlsx").content[:2] == b"PK"
    for route in ("simulate", "policy"):
        changed = client.post(
            f"{MODEL}/versions/1/{route}", json={"policy": {"approval_rate": 0.5}}
        )
        assert changed.status_code < 300, changed.text
    assert client.get(f"{MODEL}/versions/9/report").status_code == 404
    with server.new_client() as browser:
        del browser.headers["Authorization"]
        assert browser.get(f"{MODEL}/monitoring").status_code == 401
        asked = browser.get("/console/models/loans/health", headers={"X-Forwarded-Prefix": "/a"})
        assert asked.headers["location"].startswith("/a/?next=")
        browser.follow_redirects = True
        admin = Person(browser).sign_in(ADMIN_KEY)
        for page in ("health", "versions/1", "versions/1/report"):
            assert admin.open(f"/console/models/loans/{page}").status == 200
    libraries = " ".join(each.path for each in process.memory_maps())
    assert [name for name in ("polars", "scipy", "matplotlib") if name in libraries] == []
    assert {"route": "/console/models/{name}/health", "client": "admin"}.items() <= [
        line for line in server.log() if line.get("route", "").endswith("/health")
    ][-1].items()

    # It knows of a promotion and of a revocation at once.
    key = client.post("/v1/admin/keys", json={"name": "ana", "role": "admin"}).json()
    ana = {"Authorization": f"Bearer {key['key']}"}
    make_live(client, "other", small_document())
    assert client.get("/v1/admin/models/other/versions/1", headers=ana).status_code == 200
    client.delete(f"/v1/admin/keys/{key['id']}")
    assert client.get("/v1/admin/models/other/versions/1", headers=ana).status_code == 401

    (reporter,) = process.children()
    reporter.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool, server.new_client() as analyst:
        written = process.io_counters().write_count
        waiting = pool.submit(analyst.get, f"{MODEL}/monitoring")
        wait_for(lambda: process.io_counters().write_count > written)
        for _ in range(10):
            assert client.post(SCORE, json={"applicant": APPLICANT}).status_code == 200
        reporter.kill()
        assert "makes reports stopped" in waiting.result().json()["detail"]
    assert client.get(f"{MODEL}/versions/1").status_code == 200

    wait_for(lambda: is_gone(reporter))
    (successor,) = (child for child in process.children() if not is_gone(child))
    server.process.kill()
    wait_for(lambda: is_gone(successor))
