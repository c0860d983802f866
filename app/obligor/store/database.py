"""A process's pool of connections to PostgreSQL."""

from typing import Any

import orjson
import psycopg
import sqlalchemy
from sqlalchemy.engine import ExceptionContext

from obligor.store.address import conninfo
from obligor.store.outages import OUTAGES
from obligor.store.watched import WatchedConnection

__all__ = ["OUTAGES", "open_database"]

_KEPT_OPEN = 4
# The operator's own limit stands, if there is one.
_LIMIT_LOCK_WAITS = """
    SELECT set_config('lock_timeout', %s, false) WHERE current_setting('lock_timeout') = '0'
"""


def open_database(
    url: str, connections: int = 16, wait_seconds: float = 5, lock_seconds: float | None = None
) -> sqlalchemy.Engine:
    """`wait_seconds` is the longest wait for a connection, and `lock_seconds` for a lock."""
    target = conninfo(url)
    database = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        json_serializer=_to_json,
        json_deserializer=orjson.loads,
        # Parameters hold applicants' data, and errors reach the logs.
        hide_parameters=True,
        pool_size=min(connections, _KEPT_OPEN),
        max_overflow=max(connections - _KEPT_OPEN, 0),
        pool_timeout=wait_seconds,
    )

    @sqlalchemy.event.listens_for(database, "do_connect")
    def connect(_dialect: Any, record: Any, _arguments: Any, options: Any) -> WatchedConnection:
        record.info["is_new"] = True
        connection = WatchedConnection.open(target, **options)
        if lock_seconds is not None:
            connection.ask(_LIMIT_LOCK_WAITS, f"{round(1000 * lock_seconds)}ms")
        return connection

    sqlalchemy.event.listen(database, "checkout", _check_before_use)
    sqlalchemy.event.listen(database, "handle_error", _name_as_outage)
    return database


def _check_before_use(connection: WatchedConnection, record: Any, _proxy: Any) -> None:
    """Replace the pool's connections if this one is dead, frozen or left behind on a standby."""
    if record.info.pop("is_new", False):
        return
    try:
        is_usable = connection.ask("SHOW transaction_read_only") == "off"
    except psycopg.Error:
        is_usable = False
    if not is_usable:
        raise sqlalchemy.exc.InvalidatePoolError


def _name_as_outage(context: ExceptionContext) -> None:
    """SQLAlchemy would report these as internal errors, which callers take for our own faults."""
    error = context.original_exception
    if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
    if context.is_disconnect and isinstance(error, psycopg.InternalError):
        raise sqlalchemy.exc.OperationalError(None, None, error)


def _to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
