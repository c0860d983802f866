"""Finding the processes that would go on using a schema while it is migrated under them.

Earlier releases do not announce themselves, so each is known by what it does anyway. A process
does neither thing until it has found its own schema, so whichever does them now is older.
"""

from sqlalchemy import Connection, text

from obligor.store.changes import LISTEN

# An API process always listens. PostgreSQL shows the statements of one's own user only.
_SERVING = text("""
    SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database()
        AND query IN (:listen, :listen || ' -- ' || CAST(CAST('keys' AS regclass) AS oid))
""")
# A worker that was killed leaves its last heartbeat, but no connection from before it.
_WORKING = text("""
    SELECT count(*) FROM procrastinate_workers
    WHERE last_heartbeat > clock_timestamp() - make_interval(secs => :silence) AND EXISTS (
        SELECT FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()
            AND application_name = current_setting('application_name')
            AND backend_start < last_heartbeat
    )
""")
_WORKER_SILENCE_SECONDS = 30


def serving(connection: Connection) -> int:
    if connection.scalar(text("SELECT to_regclass('keys')")) is None:
        return 0
    return int(connection.execute(_SERVING, {"listen": LISTEN}).scalar_one())


def working(connection: Connection) -> int:
    return int(connection.execute(_WORKING, {"silence": _WORKER_SILENCE_SECONDS}).scalar_one())
