"""Install the last commit as a wheel and from a git URL, and use each. It takes minutes:

    python -m tests.server.check_installs [--python PYTHON] [--user NAME]

Root may name an ordinary user to do it all as, with a Python that this user may run.
"""

import argparse
import os
import pwd
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx

from obligor import bundled
from tests.conftest import ROOT
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import upload
from tests.support.processes import clean_environment, finished_job

MODEL = "/v1/admin/models/loans"


def use(client):
    names = {model["name"] for model in client.get("/v1/models").json()["models"]}
    assert names == {path.stem for path in bundled.MODELS.glob("*.json")}
    for name in names:
        applicant = client.get(f"/v1/models/{name}").json()["example"]
        client.post(f"/v1/models/{name}/score", json={"applicant": applicant}).raise_for_status()

    upload(client)
    job = client.post(f"{MODEL}/trainings", json={"dataset": "loans", "target": "bad"})
    assert finished_job(client, job.json()["id"])["state"] == "succeeded"
    for kind in ("sql", "pmml", "joblib", "xlsx"):
        client.get(f"{MODEL}/versions/1/export?format={kind}").raise_for_status()
    for page in (f"{MODEL}/versions/1/report", "/metrics"):
        client.get(page).raise_for_status()
    for page in ("/docs", "/"):
        html = client.get(page).raise_for_status().text
        assets = re.findall(r'(?:src|href)="\.?([^"]+\.(?:css|js)\b[^"]*)"', html)
        assert assets, page
        for asset in assets:
            client.get(asset).raise_for_status()


def check(obligor, data_dir, process_options):
    command = [obligor, "serve", "--port", "0", "--data-dir", data_dir]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **process_options)
    try:
        url = re.search(r"ready at (\S+)", server.stdout.readline())[1]
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as client:
            use(client)
    finally:
        server.terminate()
        status = server.wait()
    assert status == 0


def install_and_check(home, python, user):
    subprocess.run(["git", "clone", "--quiet", "--no-local", ROOT, home / "clone"], check=True)
    variables = clean_environment(HOME=home, OBLIGOR_BUNDLED_MODELS=1, OBLIGOR_LOG_LEVEL="warning")
    options = {"cwd": home, "env": variables}
    if user:
        for path in (*home.rglob("*"), home):
            os.chown(path, user.pw_uid, user.pw_gid, follow_symlinks=False)
        options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}

    def run(*command):
        subprocess.run(command, check=True, **options)

    run(python, "-m", "venv", "venv")
    pip = [home / "venv/bin/pip", "--quiet", "--disable-pip-version-check"]
    obligor = home / "venv/bin/obligor"
    run(*pip, "wheel", "--no-deps", "./clone")
    (wheel,) = home.glob("*.whl")
    for name, requirement in (("wheel", wheel), ("git", f"git+{(home / 'clone').as_uri()}")):
        run(*pip, "install", "--constraint", "clone/requirements.txt", requirement)
        check(obligor, name, options)
        run(obligor, "backup", f"{name}.dump", "--data-dir", name)
        run(obligor, "restore", f"{name}.dump", "--data-dir", f"{name}-restored")
        run(*pip, "uninstall", "--yes", "obligor")
        print(f"The {name} install works", flush=True)
    assert home.stat().st_mode & 0o077 == 0, "The way to the data directory was opened to others"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--user", type=pwd.getpwnam)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="obligor-install-") as home:
        install_and_check(Path(home), options.python, options.user)


if __name__ == "__main__":
    main()
