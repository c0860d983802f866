"""Backups of servers that are newer than the embedded one, have extensions, or speak TLS."""

import os
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest

from obligor.errors import ObligorError
from obligor.settings import Settings
from obligor.store import embedded
from tests.conftest import ROOT
from tests.server.test_backups import everything_in, obligor
from tests.support.clusters import hand_over, sql

pytestmark = pytest.mark.stack

RELEASED = ROOT / "tests/releases/0.1.0/database.dump"


@pytest.fixture
def full_build():
    """The programs of a PostgreSQL that has TLS and the usual extensions, unlike the wheel's."""
    if not (folder := os.environ.get("OBLIGOR_POSTGRES_BIN")):
        pytest.skip("Set OBLIGOR_POSTGRES_BIN to the bin folder of a full PostgreSQL")
    return Path(folder)


def rows_in(url):
    return everything_in(Settings().with_database(url))[0]


def test_a_backup_of_postgresql_18_restores_to_16(new_cluster, empty_database_url, tmp_path):
    url = new_cluster(binaries=embedded.installation("18") / "bin").start().url
    obligor("restore", RELEASED, url=url)
    obligor("backup", tmp_path / "dump", url=url)
    obligor("restore", tmp_path / "dump", url=empty_database_url)
    assert rows_in(empty_database_url) == rows_in(url)
    assert rows_in(url)["decisions"]


def test_an_extension_stays_behind(full_build, new_cluster, postgres, tmp_path):
    url = new_cluster(binaries=full_build).start(shared_preload_libraries="pg_stat_statements").url
    sql(url, "CREATE EXTENSION pg_stat_statements")
    obligor("restore", RELEASED, url=url)
    obligor("backup", tmp_path / "ours", url=url)
    # Release 0.1.0 saved the whole database.
    whole = [full_build / "pg_dump", "--format=custom", f"--file={tmp_path / 'whole'}", url]
    subprocess.run(whole, check=True)
    for name in ("ours", "whole"):
        target = postgres.url_of(postgres.create_database())
        obligor("restore", tmp_path / name, url=target)
        assert rows_in(target) == rows_in(url)


def start_with_tls(cluster):
    """Gives its URL and its certificate."""
    key, certificate = cluster.data / "server.key", cluster.data / "server.crt"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=127.0.0.1"]
    command = [shutil.which("openssl"), *request, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    hand_over(key), hand_over(certificate)
    cluster.start(ssl="on", listen_addresses="127.0.0.1", log_connections="on")
    return f"postgresql://obligor@127.0.0.1:{cluster.port}/postgres", certificate


def test_the_systems_roots_verify_a_server_and_its_backup(
    full_build, new_cluster, tmp_path, monkeypatch
):
    url, certificate = start_with_tls(new_cluster(binaries=full_build))
    url += "?sslrootcert=system"
    for name in ("SSL_CERT_DIR", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OBLIGOR_DATABASE_WAIT_SECONDS", "0")
    with pytest.raises(ObligorError, match="certificate verify failed"):
        obligor("restore", RELEASED, url=url)

    # As if the certificate had been added to the system's store.
    roots = ssl.get_default_verify_paths()._replace(cafile=str(certificate))
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: roots)
    obligor("restore", RELEASED, url=url)
    obligor("backup", tmp_path / "dump", url=url)
    assert (tmp_path / "dump").read_bytes().startswith(b"PGDMP")


def test_a_server_reached_over_tls_is_never_dumped_in_plain_text(
    full_build, new_cluster, tmp_path, monkeypatch, capfd
):
    url, _ = start_with_tls(new_cluster(binaries=full_build))
    capfd.readouterr()

    monkeypatch.setenv("PATH", str(tmp_path))
    obligor("restore", RELEASED, url=url)
    with pytest.raises(ObligorError, match=r"over TLS.*postgresql-client-\d+"):
        obligor("backup", tmp_path / "dump", url=url)
    monkeypatch.setenv("PATH", str(full_build))
    obligor("backup", tmp_path / "dump", url=url)

    logins = [line for line in capfd.readouterr().err.splitlines() if "authorized" in line]
    assert logins
    assert all("SSL enabled" in line for line in logins)
