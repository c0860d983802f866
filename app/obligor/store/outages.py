"""The errors that are the database's doing, and what each means to an operator."""

import re

import psycopg
import sqlalchemy

# What a statement raises when the server is down, restarting or out of connections or disk.
OUTAGES = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.errors.ReadOnlySqlTransaction,
    sqlalchemy.exc.OperationalError,
    sqlalchemy.exc.InterfaceError,
    sqlalchemy.exc.TimeoutError,
)


class NoReplyError(psycopg.OperationalError):
    """We stopped waiting. What was sent may still be committed."""


class StandbyAwayError(NoReplyError):
    """We stopped waiting for a commit that no synchronous standby had confirmed."""


class NewerSchemaError(psycopg.OperationalError):
    """To this process the database is as good as down, and for good."""


# By SQLSTATE. The server's own messages may quote data.
_LIMITS = {
    "53100": "The database's disk is full.",
    "53200": "The database server ran out of memory.",
    "53400": "A statement went over a limit of the database, such as its temp_file_limit.",
    "54000": "A statement went over one of PostgreSQL's limits on size.",
    "55P03": "A statement waited for longer than the database's lock_timeout.",
    "57014": "The database cancelled a statement, for its statement_timeout or on request.",
}


def limit_reached(error: BaseException) -> str | None:
    """The limit of a working server that stopped a statement, and would stop it again."""
    return _LIMITS.get(getattr(getattr(error, "orig", error), "sqlstate", None) or "")


def cause_of(error: BaseException) -> str:
    """A sentence about one of the OUTAGES that anyone may read."""
    original = getattr(error, "orig", error)
    if isinstance(original, StandbyAwayError):
        return "The database cannot commit, because its synchronous standby is not answering."
    if isinstance(original, NewerSchemaError):
        return "A newer Obligor has migrated the database, so this process must be upgraded."
    if isinstance(original, sqlalchemy.exc.TimeoutError):
        return "All of this process's connections to the database are busy."
    # A failure to connect has no SQLSTATE.
    said = str(original) if getattr(original, "sqlstate", None) is None else ""
    if isinstance(original, psycopg.errors.ReadOnlySqlTransaction) or "is read-only" in said:
        return "The database is read-only, as a standby is."
    if re.search("too many (clients|connections)|remaining connection slots", said):
        return "The database has no connection to spare."
    return limit_reached(error) or "The database is not answering."
