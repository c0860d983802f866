"""Real children that stop answering without dying, and callers who stop waiting for them."""

import contextlib

import psutil
import psycopg
import pytest

from obligor.processes import Child
from obligor.settings import Settings
from tests.console.person import Person
from tests.server.test_worker import SPEC, held_up_at
from tests.server.wire import Wire, head
from tests.support.documents import make_live
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import loans_csv, upload
from tests.support.processes import child_running, finished_job, is_gone, wait_for

VARIABLES = {"OBLIGOR_CHILD_STALLED_SECONDS": 600, "OBLIGOR_MAX_OTHER_REQUESTS": 10}
MODEL = "/v1/admin/models/loans"
CARD = "/console/models/loans/versions/1/card"
QUICK = [{"child_stalled_seconds": 2}]


def reporter_of(runtime):
    return psutil.Process(runtime.reporter._running[0].pid)


@pytest.mark.parametrize("setting_changes", QUICK)
def test_a_frozen_reporter_gives_503_and_is_replaced(client, runtime):
    assert client.get(f"{MODEL}/versions").status_code == 404
    frozen = reporter_of(runtime)
    frozen.suspend()
    response = client.get(f"{MODEL}/versions")
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    wait_for(lambda: is_gone(frozen))
    assert client.get(f"{MODEL}/versions").status_code == 404


@pytest.mark.parametrize("setting_changes", [{"report_timeout_seconds": 4}])
def test_a_report_that_never_ends_gives_503_and_a_new_reporter(client, settings):
    make_live(client)
    with psycopg.connect(settings.url) as connection:
        connection.execute("LOCK TABLE decisions")
        response = client.get(f"{MODEL}/monitoring")
    assert response.status_code == 503
    assert "OBLIGOR_REPORT_TIMEOUT_SECONDS" in response.json()["detail"]
    assert client.get(f"{MODEL}/versions").status_code == 200


def test_callers_who_leave_a_frozen_reporter_give_up_their_places(server):
    def has_room():
        return server.client.get("/v1/admin/models").status_code == 200

    assert server.client.get(f"{MODEL}/versions").status_code == 200
    reporter = child_running(server, "obligor.server.reporter")
    reporter.suspend()
    with contextlib.ExitStack() as callers:
        for _ in range(30):
            callers.enter_context(Wire(server, head(f"{MODEL}/versions", 0, method="GET")))
            has_room()
        assert not has_room()
    wait_for(has_room, 20)
    reporter.resume()
    assert server.client.get(f"{MODEL}/versions").status_code == 200
    assert not is_gone(reporter)


@pytest.mark.parametrize("setting_changes", QUICK)
def test_a_frozen_reader_gives_503(client, monkeypatch):
    class Frozen(Child):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            psutil.Process(self.pid).suspend()

    with monkeypatch.context() as patch:
        patch.setattr("obligor.service.reading_process.Child", Frozen)
        response = client.post("/v1/admin/datasets?name=loans", content=loans_csv())
    assert (response.status_code, "froze" in response.json()["detail"]) == (503, True)
    upload(client)


def test_a_child_that_is_busy_or_asleep_is_not_taken_for_frozen(tmp_path, monkeypatch):
    (tmp_path / "patient.py").write_text(
        "import sys, time\n"
        "def main(settings, way):\n"
        "    if way == 'asleep':\n"
        "        time.sleep(3)\n"
        "    else:\n"
        "        sys.setswitchinterval(60)  # starves the heartbeat, as a long library call does\n"
        "        end = time.monotonic() + 3\n"
        "        while time.monotonic() < end: pass\n"
        "    return 7\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    settings = Settings(child_stalled_seconds=1)
    with Child(settings, "patient", "asleep") as asleep, Child(settings, "patient", "busy") as busy:
        assert (asleep.wait(60), busy.wait(60)) == (7, 7)


def test_a_frozen_job_or_fitter_is_replaced_and_undo_or_a_deadline_stops_one(
    client, launch, settings
):
    upload(client)
    job = client.post(f"{MODEL}/trainings", json=SPEC | {"recipe": "scorecard"}).json()
    with held_up_at(settings.url, "versions"):
        worker = launch("worker", DATABASE_URL=settings.url, OBLIGOR_CHILD_STALLED_SECONDS=2)
        child_running(worker, "obligor.service.job_runner").suspend()
    assert finished_job(client, job["id"])["result"]["version"] == 1

    def fitted():
        return wait_for(lambda: "Fitting:" not in (page := admin.open(CARD)).text and page)

    admin = Person(client).sign_in(ADMIN_KEY)
    admin.open(CARD).submit("Open the workbench")
    page, frozen = fitted(), child_running(worker, "obligor.service.workbench.fitter")
    frozen.suspend()
    page.submit("Drop this input")
    page = fitted()
    assert is_gone(frozen)

    # This fit has to read the dataset, and so cannot end while that is locked.
    fitter = child_running(worker, "obligor.service.workbench.fitter")
    fitter.kill()
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'dataset_chunks'::regclass"
    with psycopg.connect(settings.url) as connection:
        connection.execute("LOCK TABLE dataset_chunks")
        page = page.submit("Drop this input")
        wait_for(lambda: connection.execute(waiting).fetchone())
        fitter = child_running(worker, "obligor.service.workbench.fitter")
        page.submit("Undo")
        wait_for(lambda: is_gone(fitter), 30)

        # Nor may a job or a fit go on for ever.
        worker.stop()
        admin.open(CARD).submit("Drop this input")
        job = client.post(f"{MODEL}/trainings", json=SPEC).json()
        limits = {"OBLIGOR_JOB_TIMEOUT_SECONDS": 1, "OBLIGOR_FIT_TIMEOUT_SECONDS": 0.3}
        launch("worker", DATABASE_URL=settings.url, **limits)
        assert "OBLIGOR_JOB_TIMEOUT_SECONDS" in finished_job(client, job["id"])["error"]
        wait_for(lambda: "OBLIGOR_FIT_TIMEOUT_SECONDS" in admin.open(CARD).text)
