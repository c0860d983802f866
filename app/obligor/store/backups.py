"""Backing up and restoring the whole database, in pg_dump's custom format."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, text

from obligor.errors import ConflictError, InvalidInputError, UnavailableError
from obligor.store import embedded, migrate
from obligor.store.database import conninfo

_NEWEST_BUNDLED_VERSION = 18
_PORTABLE = ["--no-owner", "--no-privileges", "--no-tablespaces"]


def back_up(connection: Connection, url: str, path: Path) -> None:
    """Write one consistent snapshot, while the service runs. The file appears only when whole."""
    if migrate.current_revision(connection) is None:
        raise ConflictError("This database holds nothing of Obligor's, so there is no backup.")
    program = _program("pg_dump", connection)
    connection.rollback()
    try:
        with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder:
            draft = Path(folder) / "draft"
            draft.touch(mode=0o600)
            _run(program, url, "--format=custom", *_PORTABLE, f"--file={draft}")
            draft.replace(path)
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {error.strerror}.") from None


def check_is_backup(path: Path) -> None:
    try:
        with path.open("rb") as file:
            magic = file.read(5)
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from None
    if magic != b"PGDMP":
        raise InvalidInputError(f"{path} is not a file that `obligor backup` wrote.")


def restore(connection: Connection, url: str, path: Path) -> None:
    """Fill an empty database, all or nothing."""
    if migrate.current_revision(connection) is not None:
        raise ConflictError(
            "This database is already Obligor's, and a restore never overwrites. Restore into a "
            "new --data-dir, or an empty database."
        )
    program = _program("pg_restore", connection)
    connection.rollback()
    _run(program, url, "--single-transaction", *_PORTABLE, str(path.absolute()))
    # Statistics are not in the backup, and without them the first queries would be slow.
    connection.execute(text("ANALYZE"))
    connection.commit()


def _program(name: str, connection: Connection) -> Path:
    """The system's own if it matches the server, since the wheel's cannot speak TLS."""
    major = int(connection.scalar(text("SHOW server_version_num")) or 0) // 10_000
    if installed := shutil.which(name):
        banner = subprocess.run([installed, "--version"], capture_output=True, text=True).stdout
        if re.search(rf"\(PostgreSQL\) {major}\b", banner):
            return Path(installed)
    if major > _NEWEST_BUNDLED_VERSION:
        raise UnavailableError(f"Put the {name} of PostgreSQL {major} on the PATH.")
    is_newer = major > int(embedded.MAJOR_VERSION)
    version = str(_NEWEST_BUNDLED_VERSION) if is_newer else embedded.MAJOR_VERSION
    return embedded.installation(version) / "bin" / name


def _run(program: Path, url: str, *arguments: str) -> None:
    target = conninfo_to_dict(conninfo(url))
    # Other users can read a command line, but not an environment.
    password = target.pop("password", None)
    outcome = subprocess.run(
        [program, "--no-password", f"--dbname={make_conninfo('', **target)}", *arguments],
        env=os.environ | ({} if password is None else {"PGPASSWORD": str(password)}),
        capture_output=True,
        text=True,
        errors="replace",
    )
    if outcome.returncode != 0:
        # Only the first line: those after it may quote rows.
        cause = next(iter(outcome.stderr.splitlines()), f"status {outcome.returncode}")
        raise UnavailableError(f"{program.name} failed, and changed nothing. {cause}")
