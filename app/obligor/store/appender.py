"""Writing to the decision log, many requests to a statement."""

import asyncio
import contextlib
import os
import select
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson
import psycopg

from obligor.store.database import OUTAGES, conninfo


@dataclass(slots=True)
class Entry:
    """What one request adds to the log, all or nothing. The three lists run in parallel."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    applicants: list[bytes] = field(default_factory=list)
    answers: list[bytes] = field(default_factory=list)
    # A row of `idempotency_keys`. If its key is taken, nothing of the entry is written.
    claim: dict[str, Any] | None = None


# One statement is one round trip and one commit. Compact JSON holds no line break, so applicants
# and answers travel one to a line, which spares escaping them. Keys are claimed in order, so that
# two processes cannot deadlock.
_APPEND = """
    WITH claims AS (
        SELECT DISTINCT ON (client, key) *
        FROM json_to_recordset(%(claims)s::json)
            AS (entry int, client text, key text, target text, results json)
        ORDER BY client, key, entry
    ), claimed AS (
        INSERT INTO idempotency_keys (client, key, target, results)
        SELECT client, key, target, results FROM claims
        ON CONFLICT DO NOTHING
        RETURNING client, key
    ), granted AS (
        SELECT entry FROM claims JOIN claimed USING (client, key)
    ), new AS (
        SELECT * FROM ROWS FROM (
            json_to_recordset(%(rows)s::json) AS (
                entry int, id uuid, scored_at timestamptz, pd float8, score float8, version int,
                model text, grade text, decision text, client text, reference text,
                shadow_version int, shadow_pd float8, shadow_score float8, shadow_grade text,
                shadow_decision text
            ),
            string_to_table(%(applicants)s, E'\\n'),
            string_to_table(%(answers)s, E'\\n')
        ) AS given (
            entry, id, scored_at, pd, score, version, model, grade, decision, client, reference,
            shadow_version, shadow_pd, shadow_score, shadow_grade, shadow_decision,
            applicant, answer
        )
        WHERE entry IS NULL OR entry IN (SELECT entry FROM granted)
    ), facts AS (
        INSERT INTO decisions (
            id, scored_at, pd, score, version, model, grade, decision, client, reference,
            shadow_version, shadow_pd, shadow_score, shadow_grade, shadow_decision
        )
        SELECT id, scored_at, pd, score, version, model, grade, decision, client, reference,
            shadow_version, shadow_pd, shadow_score, shadow_grade, shadow_decision
        FROM new
    ), details AS (
        INSERT INTO decision_details (id, applicant, answer)
        SELECT id, applicant::json, answer::json FROM new
    )
    SELECT entry FROM granted
"""


class Appender:
    """The one connection through which a process writes decisions."""

    def __init__(self, url: str, timeout_seconds: float) -> None:
        self._conninfo = conninfo(url)
        self._timeout_seconds = timeout_seconds
        self._connection: psycopg.AsyncConnection[Any] | None = None

    async def append(self, entries: Sequence[Entry]) -> list[bool]:
        """Commit the entries together. Each gets False if its Idempotency-Key was taken."""
        claims, rows, applicants, answers = [], [], [], []
        for position, entry in enumerate(entries):
            if entry.claim is not None:
                claims.append({**entry.claim, "entry": position})
                for row in entry.rows:
                    row["entry"] = position
            rows += entry.rows
            applicants += entry.applicants
            answers += entry.answers
        parameters = {
            "claims": orjson.dumps(claims).decode(),
            "rows": orjson.dumps(rows).decode(),
            "applicants": b"\n".join(applicants).decode(),
            "answers": b"\n".join(answers).decode(),
        }
        connection = await self._usable_connection()
        alarm = asyncio.get_running_loop().call_later(self._timeout_seconds, _hang_up, connection)
        try:
            cursor = await connection.execute(_APPEND, parameters, prepare=True)
        except OUTAGES:
            await self.close()
            raise
        finally:
            alarm.cancel()
        granted = {position for (position,) in await cursor.fetchall()}
        return [
            entry.claim is None or position in granted for position, entry in enumerate(entries)
        ]

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            await connection.close()

    async def _usable_connection(self) -> psycopg.AsyncConnection[Any]:
        if self._connection is not None and not _was_dropped(self._connection):
            return self._connection
        await self.close()
        connection = await psycopg.AsyncConnection.connect(self._conninfo, autocommit=True)
        # An answered decision must survive a crash, whatever the server's default.
        await connection.execute("""
            SELECT set_config('synchronous_commit', 'on', false)
            WHERE current_setting('synchronous_commit') = 'off';
            SET plan_cache_mode = force_generic_plan;
            SET jit = off
        """)
        self._connection = connection
        return connection


def _was_dropped(connection: psycopg.AsyncConnection[Any]) -> bool:
    """An idle connection has something to read only if the server has said goodbye."""
    if connection.closed:
        return True
    poller = select.poll()
    poller.register(connection.fileno(), select.POLLIN)
    return bool(poller.poll(0))


def _hang_up(connection: psycopg.AsyncConnection[Any]) -> None:
    """Fail the statement in flight. Cancelling it would wait on the same silent server."""
    with (
        contextlib.suppress(OSError, psycopg.OperationalError),
        socket.socket(fileno=os.dup(connection.fileno())) as line,
    ):
        line.shutdown(socket.SHUT_RDWR)
