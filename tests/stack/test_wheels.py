"""`make run` needs no compiler. This asks the package index, so `make test-stack` runs it."""

import subprocess
import sys

import pytest
from packaging.requirements import Requirement

from tests.conftest import ROOT

pytestmark = pytest.mark.stack

NEWEST_PYTHON = "3.14"


def test_every_pinned_requirement_has_a_wheel_for_the_newest_python(tmp_path):
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pinned = [Requirement(line) for line in lines if line[:1].isalnum()]
    # pip would judge the markers by the Python that runs it.
    python = {"python_version": NEWEST_PYTHON, "python_full_version": f"{NEWEST_PYTHON}.0"}
    wanted = [
        f"{each.name}{each.specifier}"
        for each in pinned
        if each.marker is None or each.marker.evaluate(python)
    ]
    options = ["--dry-run", "--ignore-installed", "--no-deps", "--only-binary=:all:"]
    options += [
        f"--python-version={NEWEST_PYTHON}",
        "--ignore-requires-python",
        f"--target={tmp_path}",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, *wanted], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
