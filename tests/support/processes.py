"""Real `obligor` processes on free loopback ports."""

import contextlib
import json
import os
import re
import subprocess
import sys
import time

import httpx
import psutil

from tests.support.fixtures import ADMIN_KEY


def wait_for(condition, seconds=90):
    """The condition's first true value. The limit is only there to end a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {seconds} s in vain"
        time.sleep(0.03)
    return value


def clean_environment(**variables):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("OBLIGOR_") and name != "DATABASE_URL"
    }
    defaults = {"OBLIGOR_ADMIN_KEY": ADMIN_KEY, "OBLIGOR_BUNDLED_MODELS": "false"}
    return inherited | defaults | {name: str(value) for name, value in variables.items()}


class Obligor:
    """One command, with its output kept in files."""

    def __init__(self, stem, arguments, variables):
        self._stdout, self._stderr = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "obligor", *map(str, arguments)],
                env=clean_environment(**variables),
                cwd=stem.parent,
                stdout=stdout,
                stderr=stderr,
            )
        self.url = self.client = None

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def log(self):
        return [json.loads(line) for line in self.stderr.splitlines()]

    def ready(self):
        """Wait until it serves. Then `url` is its address and `client` sends the admin key."""

        def address():
            assert self.process.poll() is None, self.stderr
            return re.search(r"ready at (\S+)\n", self.stdout)

        self.url = wait_for(address)[1]
        self.client = self.new_client()
        return self

    def new_client(self):
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        return httpx.Client(
            base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=False
        )

    def stop(self):
        if self.client:
            self.client.close()
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()


def finished_job(client, job_id):
    def finished():
        job = client.get(f"/v1/admin/jobs/{job_id}").json()
        return job if job.get("state") in ("succeeded", "failed", "cancelled") else None

    return wait_for(finished, 180)


def child_running(parent, module):
    def found():
        with contextlib.suppress(psutil.Error):
            children = psutil.Process(parent.process.pid).children()
            return [each for each in children if not is_gone(each) and module in each.cmdline()]

    return wait_for(found)[0]


def is_gone(process):
    """Whether a psutil process has ended, even if no parent has reaped it."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
