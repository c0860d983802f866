"""Bringing a database up to this release's schema."""

from sqlalchemy import Connection, text

from obligor.bundled import MIGRATIONS
from obligor.errors import ConflictError

_SET_UP_LOCK = int.from_bytes(b"obligor")


def lock_set_up(connection: Connection) -> None:
    """Make processes that start together take turns, until the end of this transaction."""
    connection.execute(text("SELECT pg_advisory_xact_lock(:lock)"), {"lock": _SET_UP_LOCK})


def known_revisions() -> list[str]:
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def current_revision(connection: Connection) -> str | None:
    if connection.scalar(text("SELECT to_regclass('alembic_version')")) is None:
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def migrate(connection: Connection) -> None:
    """Apply whatever is missing, all or nothing, in the caller's transaction."""
    lock_set_up(connection)
    current, known = current_revision(connection), known_revisions()
    if current == known[-1]:
        return
    if current is not None and current not in known:
        raise ConflictError(
            f"The database is at revision {current}, which this release does not know. It belongs "
            "to a newer Obligor or to another program: upgrade, or use an empty database."
        )
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding != "UTF8":
        raise ConflictError(f"The database's encoding is {encoding}. Create it with UTF8.")

    if not connection.scalar(text("SELECT has_schema_privilege(current_schema(), 'CREATE')")):
        raise ConflictError(
            "The user in DATABASE_URL may not create tables. Make it the owner of the database."
        )

    # Importing Alembic would add a fifth to the time of an ordinary restart.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
