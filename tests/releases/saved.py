"""The saved releases, and how their files are read and written."""

import gzip
import json
import subprocess
from pathlib import Path

from obligor.store import embedded

RELEASES = {path.parent.name: path.parent for path in Path(__file__).parent.glob("*/openapi.json")}
# The page of the workbench draft in each database that has a model named `cards`.
DRAFT = "/console/models/cards/versions/1/card"


def read(path):
    content = path.read_bytes()
    return json.loads(gzip.decompress(content) if path.suffix == ".gz" else content)


def write(path, data):
    content = (json.dumps(data, indent=1, ensure_ascii=False) + "\n").encode()
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def load_database(release, url):
    """With the tables as that release made them, where `obligor restore` would build them anew."""
    program = embedded.installation() / "bin" / "pg_restore"
    options = ["--no-owner", "--schema=public", f"--dbname={url}"]
    subprocess.run([program, *options, release / "database.dump"], check=True)
