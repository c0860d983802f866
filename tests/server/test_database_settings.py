"""A database whose administrator has chosen other defaults than ours."""

import time

import psycopg
import pytest
from sqlalchemy import text

from obligor.errors import UnavailableError
from obligor.service import job_runner
from obligor.service.startup import set_up
from obligor.store import jobs
from tests.server.load import ask
from tests.support.clusters import sql
from tests.support.documents import make_live
from tests.support.loans import upload

OURS = "FROM pg_stat_activity WHERE application_name = 'obligor' AND datname = current_database()"
SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad"}


@pytest.fixture
def set_default(postgres, database_url):
    ((name,),) = sql(database_url, "SELECT current_database()")
    return lambda setting: postgres.execute(f"ALTER DATABASE {name} SET {setting}")


def test_dates_digits_and_idle_sessions_are_as_obligor_needs(set_default, database_url, request):
    for setting in (
        "DateStyle = 'SQL, DMY'",
        "extra_float_digits = -10",
        "idle_session_timeout = 400",
        "idle_in_transaction_session_timeout = 400",
    ):
        set_default(setting)
    client, database = map(request.getfixturevalue, ["client", "database"])
    make_live(client)
    answer = ask(client, "one").json()
    backends = set(sql(database_url, f"SELECT pid {OURS}"))
    with database.begin() as connection:
        connection.execute(text("SELECT 1"))
        time.sleep(0.8)
        pd, scored_at = connection.execute(text("SELECT pd, scored_at FROM decisions")).one()
    assert pd == answer["pd"]
    assert abs(scored_at.timestamp() - time.time()) < 600
    assert backends <= set(sql(database_url, f"SELECT pid {OURS}"))


def test_a_read_only_database_is_named_and_then_left(client, settings, set_default, database_url):
    def make_key():
        return client.post("/v1/admin/keys", json={"name": "shop", "role": "scorer"})

    make_live(client)
    set_default("default_transaction_read_only = on")
    sql(database_url, f"SELECT pg_terminate_backend(pid, 5000) {OURS}")
    for refused in (make_key(), client.get("/readyz"), ask(client, "one")):
        assert refused.status_code == 503
        assert "read-only" in refused.json()["detail"]
    assert client.get("/v1/admin/keys").status_code == 200
    with pytest.raises(UnavailableError, match="read-only"):
        set_up(settings.model_copy(update={"bundled_models": True}))

    # The connections that are open stay read-only, as they would on a standby.
    set_default("default_transaction_read_only = off")
    assert make_key().status_code == 201
    assert client.get("/readyz").status_code == 200


@pytest.mark.parametrize("limit", ["statement_timeout", "lock_timeout"])
def test_a_job_names_the_timeout_that_stopped_it(
    client, database, database_url, set_default, run_jobs, monkeypatch, limit
):
    def read_a_locked_table(job):
        job.connection.execute(text("SELECT count(*) FROM outcomes"))

    upload(client)
    job = client.post("/v1/admin/models/loans/trainings", json=SPEC).json()
    monkeypatch.setitem(job_runner.KINDS, "training", read_a_locked_table)
    set_default(f"{limit} = 700")
    database.dispose()
    with psycopg.connect(database_url) as obstacle:
        obstacle.execute("LOCK TABLE outcomes")
        run_jobs()
    failed = client.get(f"/v1/admin/jobs/{job['id']}").json()
    assert failed["state"] == "failed"
    assert limit in failed["error"]


def test_a_job_that_outages_stopped_does_not_blame_memory(client, database):
    upload(client)
    job_id = client.post("/v1/admin/models/loans/trainings", json=SPEC).json()["id"]
    assert [job_runner.begin_attempt(database, job_id, True) for _ in range(3)] == [1, 2, None]
    with database.connect() as connection:
        detail = jobs.by_id(connection, job_id).problem["detail"]
    assert "lost the database" in detail
    assert "memory" not in detail
