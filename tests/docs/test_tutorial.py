"""The tutorial's commands, taken from the page, against a real server and its worker."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.support.fixtures import ADMIN_KEY
from tests.support.processes import clean_environment

# A block of commands, and the output that is shown straight after it, if any.
STEP = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
END_OF_STEP = "<end of step>"
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def numbers(text):
    return [float(found) for found in NUMBER.findall(text)]


def test_the_commands_print_what_the_page_shows(database_url, launch, tmp_path):
    for program in ("bash", "curl", "jq"):
        if shutil.which(program) is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No {program} on the PATH")
    server = launch("serve", DATABASE_URL=database_url).ready()

    # What `make run` leaves in the clone.
    clone = tmp_path / "clone"
    (clone / ".venv" / "bin").mkdir(parents=True)
    command = f'obligor() {{ {shlex.quote(sys.executable)} -m obligor "$@"; }}\n'
    (clone / ".venv" / "bin" / "activate").write_text(command)
    (clone / "obligor-data").mkdir()
    (clone / "obligor-data" / "admin-key").write_text(ADMIN_KEY)

    steps = STEP.findall((ROOT / "docs" / "tutorial.md").read_text())
    script = "".join(f"{commands}echo '{END_OF_STEP}'\n" for commands, _ in steps)
    assert script.count("http://") == 1
    ran = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script.replace("http://127.0.0.1:8000", server.url)],
        cwd=clone,
        env=clean_environment(no_proxy="*"),
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )

    assert ran.returncode == 0, ran.stdout + ran.stderr
    for printed, (_, shown) in zip(ran.stdout.split(f"{END_OF_STEP}\n")[:-1], steps, strict=True):
        assert NUMBER.split(printed) == NUMBER.split(shown)
        # Another machine's rounding can move an applicant who is on a threshold.
        assert numbers(printed) == pytest.approx(numbers(shown), rel=0.005), printed
    assert "Usable, with reservations" in (clone / "report.html").read_text()
    assert "We could not verify your income" in (clone / "letter.txt").read_text()
    # Answers that the page sends to a file are not shown, so a refusal must be sought in the log.
    assert [line for line in server.log() if line.get("status", 200) >= 400] == []
