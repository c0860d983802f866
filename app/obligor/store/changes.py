"""Notice that a model or a key has changed, sent by triggers on their tables."""

from collections.abc import Iterator

from obligor.store.address import conninfo
from obligor.store.watched import WatchedConnection

LISTEN = "LISTEN obligor_catalog"


def changes(url: str, poll_seconds: float) -> Iterator[None]:
    """Yield at each change, and every `poll_seconds` in case a pooler swallows the notices."""
    with WatchedConnection.open(conninfo(url), autocommit=True) as connection:
        # The comment tells `older_processes` which of a database's installations we belong to.
        installation = connection.ask("SELECT 'keys'::regclass::oid")
        connection.execute(f"{LISTEN} -- {installation}")
        while True:
            yield
            list(connection.notifies(timeout=poll_seconds, stop_after=1))
