"""Writing to the decision log, many requests to a statement."""

import asyncio
import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson
from sqlalchemy import Connection

from obligor.store.address import conninfo
from obligor.store.outages import OUTAGES, NoReplyError, StandbyAwayError
from obligor.store.prepared import PreparedConnection
from obligor.store.watched import end_abandoned


@dataclass(slots=True)
class Entry:
    """What one request adds to the log, all or nothing. The four lists run in parallel."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    applicants: list[bytes] = field(default_factory=list)
    answers: list[bytes] = field(default_factory=list)
    # Empty for a request that has none.
    contexts: list[bytes] = field(default_factory=list)
    # A row of `idempotency_keys`. If its key is taken, nothing of the entry is written.
    claim: dict[str, Any] | None = None


# An answered decision must survive a crash, whatever the server's default. The server gives up on
# a statement when we do, or those left waiting for a lock would use up its connections.
_SET_UP = """
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off';
    SET plan_cache_mode = force_generic_plan;
    SET jit = off;
    SET temp_tablespaces = '';
    SET statement_timeout = {milliseconds}
"""

_COLUMNS = """
    id, scored_at, pd, score, version, model, grade, decision, client, reference,
    shadow_version, shadow_pd, shadow_score, shadow_grade, shadow_decision, split_id, arm
"""

# Compact JSON holds no line break, so the details travel one to a line, unescaped.
_GIVEN = f"""
    SELECT * FROM ROWS FROM (
        json_to_recordset($1::json) AS (
            entry int, id uuid, scored_at timestamptz, pd float8, score float8, version int,
            model text, grade text, decision text, client text, reference text,
            shadow_version int, shadow_pd float8, shadow_score float8, shadow_grade text,
            shadow_decision text, split_id int, arm text
        ),
        unnest(string_to_array($2::text, E'\\n')),
        unnest(string_to_array($3::text, E'\\n')),
        unnest(string_to_array($4::text, E'\\n', ''))
    ) AS given (entry, {_COLUMNS}, applicant, answer, context)
"""
_FACTS = f"INSERT INTO decisions ({_COLUMNS}) SELECT {_COLUMNS} FROM new"
_DETAILS = """
    INSERT INTO decision_details (id, applicant, answer, context)
    SELECT id, applicant::json, answer::json, context::json FROM new
"""
_APPEND = f"WITH new AS ({_GIVEN}), facts AS ({_FACTS}) {_DETAILS}"

# Sending many megabytes at once would hold up the event loop, so more go in one transaction.
_ROWS_PER_STATEMENT = 1_000

# Locking a row writes to the WAL, so the commit waits for the disk and for a synchronous standby.
# The WAL reuses its files, so a full disk shows only in a new one, into which the series spills.
# A temporary table would not do: a backend that drops one as it ends waits for the standby again.
_PROBE = """
    DO $$ BEGIN
        PERFORM FROM alembic_version FOR KEY SHARE;
        SET LOCAL work_mem = '64kB';
        PERFORM count(*) FROM generate_series(1, 4000);
    END $$
"""
_INQUIRY_SECONDS = 2

# One statement is one round trip and one commit.
_STATEMENTS = {
    b"probe": _PROBE,
    b"begin": "BEGIN",
    b"commit": "COMMIT",
    b"append": _APPEND,
    # Keys are claimed in order, so that two processes cannot deadlock.
    b"claim_and_append": f"""
        WITH claims AS (
            SELECT DISTINCT ON (client, key) *
            FROM json_to_recordset($5::json)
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
            {_GIVEN} WHERE entry IS NULL OR entry IN (SELECT entry FROM granted)
        ), facts AS ({_FACTS}), details AS ({_DETAILS})
        SELECT entry FROM granted
    """,
}


class Appender:
    """The one connection through which a process writes decisions."""

    def __init__(self, url: str, timeout_seconds: float) -> None:
        self._url = url
        self._timeout_seconds = timeout_seconds
        self._connection: PreparedConnection | None = None

    async def append(self, entries: Sequence[Entry]) -> list[bool]:
        """Commit the entries together. Each gets False if its Idempotency-Key was taken.

        Even with nothing to write, it succeeds only if a decision could have been committed.
        """
        try:
            return await self._append(entries)
        except NoReplyError:
            if await self._was_awaiting_standby():
                raise StandbyAwayError("No standby confirmed the commit") from None
            raise

    async def _was_awaiting_standby(self) -> bool:
        abandoned, self._connection = self._connection, None
        if abandoned is not None:
            inquiry = asyncio.to_thread(end_abandoned, conninfo(self._url), abandoned.backend)
            with contextlib.suppress(TimeoutError):
                return await asyncio.wait_for(inquiry, _INQUIRY_SECONDS)
        return False

    async def _append(self, entries: Sequence[Entry]) -> list[bool]:
        claims, whole = [], Entry()
        for position, entry in enumerate(entries):
            if entry.claim is not None:
                claims.append({**entry.claim, "entry": position})
                for row in entry.rows:
                    row["entry"] = position
            whole.rows += entry.rows
            whole.applicants += entry.applicants
            whole.answers += entry.answers
            whole.contexts += entry.contexts

        if self._connection is None or self._connection.closed:
            set_up = _SET_UP.format(milliseconds=round(1000 * self._timeout_seconds))
            self._connection = await PreparedConnection.open(
                self._url, set_up, _STATEMENTS, self._timeout_seconds
            )
        connection, is_long = self._connection, len(whole.rows) > _ROWS_PER_STATEMENT
        try:
            if is_long:
                await connection.run(b"begin", [])
            granted: set[int] = set()
            first = _parameters(whole, slice(_ROWS_PER_STATEMENT))
            if claims:
                result = await connection.run(b"claim_and_append", [*first, orjson.dumps(claims)])
                granted = {int(result.get_value(row, 0) or b"") for row in range(result.ntuples)}
            else:
                await connection.run(b"append", first)
            written = [entry.claim is None or at in granted for at, entry in enumerate(entries)]
            if is_long:
                for part in _later_parts(entries, written):
                    await connection.run(b"append", _parameters(whole, part))
                await connection.run(b"commit", [])
            if not any(entry.rows for entry in itertools.compress(entries, written)):
                # This also keeps a retry from being given an answer that no standby has yet.
                await connection.run(b"probe", [])
        except BaseException as error:
            if is_long or isinstance(error, OUTAGES):
                self.close()
            raise
        return written

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()


def append_within(connection: Connection, entry: Entry) -> None:
    """Write an entry that has no claim, to be committed with the rest of the transaction."""
    statement = re.sub(r"\$\d", "%s", _APPEND)
    for at in range(0, len(entry.rows), _ROWS_PER_STATEMENT):
        parameters = _parameters(entry, slice(at, at + _ROWS_PER_STATEMENT))
        connection.exec_driver_sql(statement, tuple(each.decode() for each in parameters))


def _parameters(entry: Entry, part: slice) -> list[bytes]:
    return [
        orjson.dumps(entry.rows[part]),
        b"\n".join(entry.applicants[part]),
        b"\n".join(entry.answers[part]),
        b"\n".join(entry.contexts[part]),
    ]


def _later_parts(entries: Sequence[Entry], written: list[bool]) -> Iterator[slice]:
    """The rows that the first statement left, less those of entries whose key was taken."""
    end = 0
    for entry, is_written in zip(entries, written, strict=True):
        start, end = max(end, _ROWS_PER_STATEMENT), end + len(entry.rows)
        for at in range(start, end if is_written else start, _ROWS_PER_STATEMENT):
            yield slice(at, min(at + _ROWS_PER_STATEMENT, end))
