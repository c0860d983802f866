"""Connections to PostgreSQL."""

import re
from typing import Any

import orjson
import psycopg
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from obligor.errors import InvalidInputError

# What a statement raises when the server is down, restarting or out of connections or disk.
OUTAGES = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.errors.ReadOnlySqlTransaction,
    sqlalchemy.exc.OperationalError,
    sqlalchemy.exc.InterfaceError,
    sqlalchemy.exc.TimeoutError,
)

# Without these a peer that vanishes holds a connection for a quarter of an hour.
_DEFAULTS = {
    "application_name": "obligor",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


def conninfo(url: str) -> str:
    """A libpq connection string from a URL, which may name a driver as SQLAlchemy's do."""
    try:
        given = conninfo_to_dict(re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url))
    except psycopg.ProgrammingError:
        # The driver's message would quote the password.
        raise InvalidInputError.at(
            "DATABASE_URL", "Expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE."
        ) from None
    return make_conninfo("", **{**_DEFAULTS, **given, "client_encoding": "utf8"})


def open_database(url: str) -> sqlalchemy.Engine:
    target = conninfo(url)
    database = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        json_serializer=_to_json,
        json_deserializer=orjson.loads,
        # Parameters hold applicants' data, and errors reach the logs.
        hide_parameters=True,
        pool_pre_ping=True,
        pool_size=4,
        max_overflow=12,
        pool_timeout=5,
    )

    @sqlalchemy.event.listens_for(database, "do_connect")
    def aim(_dialect: Any, _record: Any, arguments: list[Any], _options: Any) -> None:
        arguments[:] = [target]

    @sqlalchemy.event.listens_for(database, "connect")
    def use_utc(connection: psycopg.Connection[Any], _record: Any) -> None:
        connection.execute("SET TIME ZONE 'UTC'")
        connection.commit()

    return database


def _to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
