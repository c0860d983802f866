"""Finding the applicants on whom to try a version: the newest in the log, or its kept rows."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import orjson
from sqlalchemy import Connection

from obligor.judging.applicants import Applicants, Case, Source
from obligor.judging.memory import Memory
from obligor.service import registry
from obligor.service.periods import OutcomePeriod
from obligor.store import kept_rows, logged_applicants
from obligor.store.kept_rows import Holder

RECENT = 2000
# The last fields of a case, in order. A stored chunk may lack any of them.
_LATER_KEYS = ("inferred", "seen", "pending", "profit")

_KEPT: Memory[list[Case]] = Memory(4)


def to_try(connection: Connection, name: str, *versions: int) -> Iterator[Applicants]:
    """Every set of applicants that there is for these versions, the most telling first.

    That is the log, which shows who applies today, and then each version's test rows and training
    rows. The database is asked each time, so the erased and a deleted dataset are never counted.
    """
    logged = recent(connection, name)
    if logged.is_large_enough:
        yield logged
    for holder in holders(connection, name, *versions):
        yield kept(connection, name, holder, "test_rows")
        yield kept(connection, name, holder, "training_rows")
    if not logged.is_large_enough:
        yield logged


def holders(connection: Connection, name: str, *versions: int) -> list[Holder]:
    """The versions that keep these versions' rows. Another model's come last."""
    found = (kept_rows.version_holding_test_rows(connection, name, each) for each in versions)
    return sorted(dict.fromkeys(filter(None, found)), key=lambda holder: holder.model != name)


def kept(connection: Connection, name: str, holder: Holder, source: Source) -> Applicants:
    """Training rows are kept only if few were held out. Their outcomes flatter the version."""
    key = holder, source, registry.stored(connection, *holder, "created_at").created_at
    if (cases := _KEPT.get(key)) is None:
        chunks = kept_rows.chunks(connection, *holder, source == "test_rows")
        _KEPT.put(key, cases := [case for chunk in chunks for case in unpacked(chunk)])
    other_model = None if holder.model == name else holder.model
    return Applicants(source, cases, holder.version, other_model, key)


def held_out_rows(connection: Connection, name: str, version: int) -> Applicants:
    """A version's test rows. There are none once the dataset is deleted, nor from release 0.1.0."""
    holder = kept_rows.version_holding_test_rows(connection, name, version)
    return kept(connection, name, holder, "test_rows") if holder else Applicants("test_rows", [])


def recent(connection: Connection, name: str) -> Applicants:
    """The newest in the log, with any matured outcome. A rescored reference counts once."""
    rows = logged_applicants.newest(connection, OutcomePeriod().window(connection, name), RECENT)
    latest: dict[object, Any] = {}
    for row in rows:
        latest.setdefault((row.client, row.reference) if row.reference else row.id, row)
    return replace(_logged(latest.values()), key="log")


def recent_loans(
    connection: Connection, name: str, period: OutcomePeriod, limit: int
) -> Applicants:
    """The newest who got a loan, of the time for which outcomes have been reported."""
    window = period.window(connection, name)
    return _logged(logged_applicants.newest_loans(connection, window, limit))


def _logged(rows: Iterable[Any]) -> Applicants:
    return Applicants("log", [Case(row.applicant, row.defaulted, 1.0, row.id) for row in rows])


def packed(cases: Sequence[Case]) -> bytes:
    """Cases that have the same fields, as they are stored. The layout must stay readable."""
    chunk = {
        "columns": list(cases[0].applicant),
        "rows": [list(case.applicant.values()) for case in cases],
        "defaulted": [case.defaulted for case in cases],
        "weights": [case.weight for case in cases],
    }
    for key in _LATER_KEYS:
        values = [getattr(case, key) for case in cases]
        if any(value != Case._field_defaults[key] for value in values):
            chunk[key] = values
    return zlib.compress(orjson.dumps(chunk, default=str), 1)


def unpacked(content: bytes) -> list[Case]:
    chunk = orjson.loads(zlib.decompress(content))
    applicants = (dict(zip(chunk["columns"], row, strict=True)) for row in chunk["rows"])
    later = (chunk.get(key, repeat(Case._field_defaults[key])) for key in _LATER_KEYS)
    return list(map(Case, applicants, chunk["defaulted"], chunk["weights"], repeat(None), *later))
