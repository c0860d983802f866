"""One real PostgreSQL for each test process, and a fresh database for each test.

Every test run loads this module, so the service is imported only inside the fixtures.
"""

import itertools

import pytest

ADMIN_KEY = "test-admin-key-that-is-long-enough"


class Postgres:
    """A running server, on which databases are made from a migrated template."""

    def __init__(self, url):
        self.url = url
        self._numbers = itertools.count()

    def url_of(self, name):
        return self.url.replace("@/postgres?", f"@/{name}?")

    def execute(self, *statements):
        import psycopg

        with psycopg.connect(self.url, autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def create_database(self, template="template0"):
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def drop_database(self, name):
        self.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    from obligor.service.startup import migrated
    from obligor.settings import Settings
    from obligor.store import embedded

    with embedded.run(tmp_path_factory.mktemp("data")) as url:
        server = Postgres(url)
        # The tests that kill a server start one of their own, with fsync on.
        server.execute("ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()")
        server.execute("CREATE DATABASE migrated")
        with migrated(Settings().with_database(server.url_of("migrated"))):
            pass
        yield server


@pytest.fixture
def database_url(postgres):
    name = postgres.create_database("migrated")
    yield postgres.url_of(name)
    postgres.drop_database(name)


@pytest.fixture
def empty_database_url(postgres):
    name = postgres.create_database()
    yield postgres.url_of(name)
    postgres.drop_database(name)


@pytest.fixture
def setting_changes():
    """Override or parametrize this to change settings, as {"max_batch": 3}."""
    return {}


@pytest.fixture
def settings(database_url, tmp_path, setting_changes):
    from obligor.settings import Settings

    values = {"admin_key": ADMIN_KEY, "data_dir": tmp_path / "data", "bundled_models": False}
    return Settings(**values | setting_changes).with_database(database_url)


@pytest.fixture
def set_constant(monkeypatch):
    """Changes a constant here, and in children that start later: `set_constant("a.b.LIMIT", 3)`."""
    from tests.support import forking

    def change(name, value):
        monkeypatch.setattr(name, value)
        monkeypatch.setitem(forking.CONSTANTS, name, value)

    return change


@pytest.fixture
def client(settings, monkeypatch):
    """A client that sends the admin key to the whole application, with its child processes."""
    from fastapi.testclient import TestClient

    from obligor.server.application import build_application
    from obligor.service.startup import set_up
    from tests.support.forking import Forked

    monkeypatch.setattr("obligor.processes._spawn", Forked)
    set_up(settings)
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with TestClient(build_application(settings), headers=headers) as client:
        yield client


@pytest.fixture
def runtime(client):
    return client.app.state.runtime


@pytest.fixture
def database(runtime):
    return runtime.database


@pytest.fixture
def make_key(client):
    """Makes a key, and gives the headers that send it."""

    def make(name="origination", role="scorer"):
        key = client.post("/v1/admin/keys", json={"name": name, "role": role}).json()["key"]
        return {"Authorization": f"Bearer {key}"}

    return make


@pytest.fixture
def run_jobs(runtime):
    """Runs every queued job in this process, as a worker's child would."""
    from obligor.service import job_runner
    from obligor.store import jobs

    def run():
        with runtime.database.connect() as connection:
            queued = jobs.newest(connection, 1000, states=["queued"])
        for job in reversed(queued):
            attempt = job_runner.begin_attempt(runtime.database, job.id)
            job_runner.run_attempt(runtime.database, runtime.settings, job.id, attempt)
        runtime.catalog.refresh()

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts `obligor` with arguments and variables: `launch("serve", DATABASE_URL=url).ready()`.

    It takes a free port. With no DATABASE_URL it runs an embedded server of its own.
    """
    from tests.support.processes import Obligor

    started = []

    def start(*arguments, **variables):
        defaults = {"OBLIGOR_PORT": 0, "OBLIGOR_DATA_DIR": tmp_path / "data"}
        stem = tmp_path / f"process-{len(started)}"
        started.append(Obligor(stem, arguments, defaults | variables))
        return started[-1]

    yield start
    for each in reversed(started):
        each.stop()
