"""Starting where Kubernetes, OpenShift, Compose or a managed database has set the terms."""

import os
import re
import ssl
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from obligor.store.address import conninfo
from tests.console.person import Person
from tests.support.clusters import scratch_folder, sql

ASCII = {"LC_ALL": "C", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0}
NAMELESS = 54_321
# Python may be installed where only root can read, so it is loaded before the user changes.
AS_NAMELESS = f"""
import os, pathlib, sys, psycopg
from obligor.store import embedded
if sys.argv[2] == "bare":
    embedded._NSS_WRAPPER = "libnot_installed.so"
os.setgroups([]), os.setgid(0), os.setuid({NAMELESS})
with embedded.run(pathlib.Path(sys.argv[1])) as url, psycopg.connect(url) as connection:
    print(*connection.execute("SELECT current_user").fetchone())
"""


def test_it_starts_in_a_pod_and_again_once_its_volume_is_opened_to_a_group(launch, tmp_path):
    data_dir = tmp_path / "Prüfung"
    pod = ASCII | {
        "OBLIGOR_DATA_DIR": data_dir,
        "OBLIGOR_ADMIN_KEY": "",
        "OBLIGOR_PORT": "tcp://10.96.0.7:80",
        # An address of its own, on which port 8000 is free.
        "OBLIGOR_HOST": f"127.1.{os.getpid() // 250 % 250}.{os.getpid() % 250 + 1}",
    }
    first = launch("serve", "--no-jobs", **pod, OBLIGOR_BUNDLED_MODELS=1).ready()
    assert first.url.endswith(":8000")
    assert f"{data_dir}/admin-key" in first.stdout
    assert first.stop() == 0

    for path in (data_dir, *data_dir.rglob("*")):
        path.chmod(path.stat().st_mode | (0o2070 if path.is_dir() else 0o060))
    again = launch("serve", "--no-jobs", **pod).ready()
    key = data_dir / "admin-key"
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    headers = {"Authorization": f"Bearer {key.read_text().strip()}"}
    assert "fico-augmented" in again.client.get("/v1/models", headers=headers).text


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can become a user with no name")
def test_a_user_with_no_name_gets_a_database_or_is_told_how():
    def start(how):
        with scratch_folder() as folder:
            os.chown(folder, NAMELESS, 0)
            command = [sys.executable, "-c", AS_NAMELESS, folder, how]
            return subprocess.run(command, capture_output=True, text=True, timeout=120)

    assert "who has no name. Install nss_wrapper" in start("bare").stderr
    if not any(Path("/usr").glob("lib/*/libnss_wrapper.so")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("This needs libnss-wrapper")
    started = start("wrapped")
    assert started.stdout == "obligor\n", started.stderr


def test_the_grant_that_is_named_lets_it_start_and_a_cut_key_is_shouted_about(
    launch, postgres, empty_database_url
):
    ((name,),) = sql(empty_database_url, "SELECT current_database()")
    postgres.execute('CREATE ROLE "Risk" LOGIN', f'ALTER DATABASE {name} OWNER TO "Risk"')
    sql(empty_database_url, "ALTER SCHEMA public OWNER TO obligor")
    url = empty_database_url.replace("//obligor@", "//Risk@")
    refused = launch("serve", DATABASE_URL=url)
    assert refused.process.wait(60) == 1

    sql(empty_database_url, re.search("run: (.*)", refused.stderr)[1])
    server = launch("serve", "--no-jobs", DATABASE_URL=url, OBLIGOR_ADMIN_KEY="k3y").ready()
    warning = "OBLIGOR_ADMIN_KEY is short enough to guess"
    assert warning in server.stdout.splitlines()[-2]
    server.client.follow_redirects = True
    person = Person(server.client)
    assert warning not in person.open("/").text
    assert warning in person.sign_in("k3y").open("/console/jobs").text


def test_the_systems_roots_are_found_and_never_weaken_the_check(monkeypatch):
    for name in ("SSL_CERT_DIR", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    url = "postgresql://u@h/d?sslrootcert=system"
    found = conninfo_to_dict(conninfo(url))
    assert found["sslrootcert"] == ssl.get_default_verify_paths().cafile
    assert found["sslmode"] == "verify-full"
    assert conninfo_to_dict(conninfo(f"{url}&sslmode=require"))["sslrootcert"] == "system"
