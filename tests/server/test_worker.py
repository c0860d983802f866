"""Real workers, stopped at the worst moment: with the version written and not yet committed."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg

from tests.support.loans import upload
from tests.support.processes import finished_job, is_gone, wait_for

MODEL = "/v1/admin/models/loans"
SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad", "promote": True}


@contextlib.contextmanager
def held_up_at(url, table):
    """Gives a function that waits until some job is stuck behind a lock on the table."""
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass"
    with psycopg.connect(url) as connection:
        connection.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
        yield lambda: wait_for(lambda: connection.execute(waiting, [table]).fetchone())


def test_a_killed_worker_leaves_no_half_version_and_another_takes_over(client, launch, settings):
    upload(client)
    job = client.post(f"{MODEL}/trainings", json=SPEC).json()
    variables = {"DATABASE_URL": settings.url, "OBLIGOR_JOB_STALLED_SECONDS": 3}

    with held_up_at(settings.url, "promotions") as wait_until_stuck:
        doomed = launch("worker", **variables)
        wait_until_stuck()
        progress = client.get(f"/v1/admin/jobs/{job['id']}").json()
        assert (progress["state"], progress["stage"]) == ("running", "saving the version")
        (child,) = psutil.Process(doomed.process.pid).children()
        doomed.process.kill()
        wait_for(lambda: is_gone(child))
    assert client.get("/v1/admin/models").json() == {"models": []}

    launch("worker", **variables)
    result = finished_job(client, job["id"])["result"]
    assert (result["version"], result["promoted"]) == (1, True)
    assert len(client.get(f"{MODEL}/versions").json()["versions"]) == 1


def test_a_training_at_the_gate_holds_up_no_revocation_and_then_does_not_go_live(
    client, settings, run_jobs
):
    upload(client)
    key = client.post("/v1/admin/keys", json={"name": "leaked", "role": "admin"}).json()
    bearer = {"Authorization": f"Bearer {key['key']}"}
    job = client.post(f"{MODEL}/trainings", json=SPEC, headers=bearer).json()
    with ThreadPoolExecutor(1) as pool, held_up_at(settings.url, "promotions") as wait_until_stuck:
        pool.submit(run_jobs)
        wait_until_stuck()
        assert client.delete(f"/v1/admin/keys/{key['id']}").status_code == 204
    result = finished_job(client, job["id"])["result"]
    assert (result["version"], result["promoted"]) == (1, False)
    assert "revoked" in result["not_promoted"]


def test_a_job_is_handed_back_on_sigterm_stopped_on_cancel_and_failed_if_it_keeps_dying(
    client, launch, settings
):
    upload(client)

    def submit():
        return f"/v1/admin/jobs/{client.post(f'{MODEL}/trainings', json=SPEC).json()['id']}"

    def child_of(worker):
        parent = psutil.Process(worker.process.pid)
        return wait_for(lambda: [each for each in parent.children() if not is_gone(each)])[0]

    # No job can finish meanwhile, so none of what follows is a race.
    with held_up_at(settings.url, "versions"):
        job, worker = submit(), launch("worker", DATABASE_URL=settings.url)
        child = child_of(worker)
        assert worker.stop() == 0
        assert is_gone(child)
        assert client.get(job).json()["state"] == "queued"

        worker = launch("worker", DATABASE_URL=settings.url)
        child = child_of(worker)
        assert client.post(f"{job}/cancel").json()["state"] == "cancelled"
        wait_for(lambda: is_gone(child))

        job = submit()
        for _ in range(2):
            child = child_of(worker)
            child.kill()
            wait_for(lambda child=child: is_gone(child))
        wait_for(lambda: client.get(job).json()["state"] == "failed")
        assert "too little memory" in client.get(job).json()["error"]


def test_a_worker_outlives_the_loss_of_its_connections(client, launch, settings):
    upload(client)
    job = client.post(f"{MODEL}/trainings", json=SPEC).json()
    with held_up_at(settings.url, "promotions") as wait_until_stuck:
        worker = launch("worker", DATABASE_URL=settings.url, OBLIGOR_JOB_STALLED_SECONDS=3)
        wait_until_stuck()
        with psycopg.connect(settings.url) as connection:
            connection.execute("""
                SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                WHERE application_name = 'obligor' AND datname = current_database()
            """)

    assert finished_job(client, job["id"])["result"]["version"] == 1
    assert worker.process.poll() is None
