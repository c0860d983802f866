"""Bringing a database up to this release's schema."""

import functools
import re
from importlib.resources import files

from sqlalchemy import Connection, text

from obligor.bundled import MIGRATIONS
from obligor.errors import ConflictError
from obligor.phrases import counted
from obligor.store import older_processes
from obligor.store.outages import NewerSchemaError

_SET_UP_LOCK = int.from_bytes(b"obligor")


def lift_timeouts(connection: Connection) -> None:
    """For this transaction, which may rightly take as long as the database is large."""
    connection.execute(text("SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0"))


def lock_set_up(connection: Connection) -> None:
    """Make processes that start together take turns, until the end of this transaction."""
    lift_timeouts(connection)
    connection.execute(text("SELECT pg_advisory_xact_lock(:lock)"), {"lock": _SET_UP_LOCK})


# Cached, since an upgrade may replace the files under a running process.
@functools.cache
def known_revisions() -> list[str]:
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def check_is_known(revision: str, subject: str) -> None:
    if revision not in known_revisions():
        raise ConflictError(
            f"{subject} is at revision {revision}, which this release does not know. It belongs "
            "to a newer Obligor or to another program: upgrade, or use another."
        )


def check_not_overtaken(connection: Connection) -> None:
    """A newer release may have migrated the database since this process started."""
    if connection.scalar(text("SELECT version_num FROM alembic_version")) not in known_revisions():
        raise NewerSchemaError


def _check_nobody_older(connection: Connection) -> None:
    """It would miss what the new tables hold: its erasures, for one, would be partial."""
    counts = {
        "API worker": older_processes.serving(connection),
        "job worker": older_processes.working(connection),
    }
    if found := " and ".join(counted(count, kind) for kind, count in counts.items() if count):
        raise ConflictError(
            f"An older Obligor is still connected to this database ({found}), so nothing was "
            "migrated. Stop every `serve` and `worker` of it, and start this again."
        )


def tables_at(revision: str) -> list[str]:
    """Obligor's tables, as the migrations up to this one name them. A test holds this true."""
    scripts = [files("procrastinate.sql").joinpath("schema.sql").read_text(encoding="utf-8")]
    for path in (MIGRATIONS / "versions").glob("[0-9]*.py"):
        if path.name[:4] <= revision:
            scripts.append(path.read_text(encoding="utf-8"))
    return ["alembic_version", *sorted(re.findall(r"CREATE TABLE (\w+)", "\n".join(scripts)))]


def current_revision(connection: Connection) -> str | None:
    if connection.scalar(text("SELECT to_regclass('alembic_version')")) is None:
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _check_may_create(connection: Connection) -> None:
    """Owning the database is not enough where another role owns its schema, as on Azure."""
    user, schema = connection.execute(
        text("SELECT quote_ident(current_user), quote_ident(current_schema())")
    ).one()
    if schema is None:
        raise ConflictError(
            "The search_path names no schema that this user may use. Create one, or have its "
            f"owner grant USAGE and CREATE on it to {user}."
        )
    if not connection.scalar(text("SELECT has_schema_privilege(current_schema(), 'CREATE')")):
        raise ConflictError(
            "The user in DATABASE_URL may not create tables. In this database, have the schema's "
            f"owner run: GRANT CREATE ON SCHEMA {schema} TO {user};"
        )


def migrate(connection: Connection, revision: str = "head") -> None:
    """Apply whatever is missing, all or nothing, in the caller's transaction."""
    lock_set_up(connection)
    current, known = current_revision(connection), known_revisions()
    if current == known[-1]:
        return
    if current is not None:
        check_is_known(current, "The database")
        _check_nobody_older(connection)
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding != "UTF8":
        raise ConflictError(f"The database's encoding is {encoding}. Create it with UTF8.")

    _check_may_create(connection)

    # Importing Alembic would add a fifth to the time of an ordinary restart.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
