"""The applicants on whom to try a version: its test rows, or those most recently logged."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal, NamedTuple
from uuid import UUID

import orjson
from sqlalchemy import Connection

from obligor.model.document import Document
from obligor.service.periods import OutcomePeriod
from obligor.service.serving.respelling import other_spellings, respelt
from obligor.store import kept_rows, logged_applicants

Source = Literal["log", "test_rows", "training_rows"]

RECENT = 2000
FEWEST = 100
# Kept rows are shuffled and then stored this many at a time, so the first chunks are a fair sample.
CHUNK_ROWS = 500


class Case(NamedTuple):
    applicant: dict[str, Any]
    # None where no outcome is known, as for the declined.
    defaulted: bool | None = None
    weight: float = 1.0
    decision_id: UUID | None = None
    # The chance of default that training inferred for a declined applicant.
    inferred: float | None = None

    @property
    def bad(self) -> float | None:
        """How much of a default it counts as, by a real or an inferred outcome."""
        return self.inferred if self.defaulted is None else float(self.defaulted)


def default_rate(cases: Iterable[Case]) -> float | None:
    """Weighted, among those with a real or an inferred outcome."""
    known = [(case.weight, bad) for case in cases if (bad := case.bad) is not None]
    total = sum(weight for weight, _ in known)
    return sum(weight * bad for weight, bad in known) / total if total else None


@dataclass(frozen=True)
class Applicants:
    source: Source
    cases: Sequence[Case]
    # For rows of a dataset, the version whose training kept them.
    version: int | None = None

    @property
    def are_varied(self) -> bool:
        """Whether enough of them differ. One example, sent over and over, tells little."""
        return len({orjson.dumps(case.applicant) for case in self.cases}) >= FEWEST


def recent(connection: Connection, name: str, limit: int = RECENT) -> Applicants:
    """The newest in the log, with any matured outcome. A rescored reference counts once."""
    rows = logged_applicants.newest(connection, OutcomePeriod().window(connection, name), limit)
    latest: dict[object, Any] = {}
    for row in rows:
        latest.setdefault((row.client, row.reference) if row.reference else row.id, row)
    return _logged(latest.values())


def recent_loans(
    connection: Connection, name: str, period: OutcomePeriod, limit: int
) -> Applicants:
    """The newest who got a loan, of the time for which outcomes have been reported."""
    window = period.window(connection, name)
    return _logged(logged_applicants.newest_loans(connection, window, limit))


def _logged(rows: Iterable[Any]) -> Applicants:
    return Applicants("log", [Case(row.applicant, row.defaulted, 1.0, row.id) for row in rows])


def as_read_by(document: Document, logged: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Logged applicants, with each field under the name by which this version would read it."""
    spellings = other_spellings(document, set().union(*logged))
    if not spellings:
        return list(logged)
    return [
        {name: value for name, value in respelt(each, spellings).items() if name not in spellings}
        for each in logged
    ]


def held_out_rows(
    connection: Connection, name: str, version: int, limit: int | None = None
) -> Applicants:
    """Those of this version, or of the one that it was edited from.

    There are none once the dataset is deleted, nor for a version that release 0.1.0 trained.
    """
    return _kept(connection, name, version, "test_rows", limit)


def training_rows(
    connection: Connection, name: str, version: int, limit: int | None = None
) -> Applicants:
    """These are kept only if few rows were held out. Their outcomes flatter the version."""
    return _kept(connection, name, version, "training_rows", limit)


def _kept(
    connection: Connection, name: str, version: int, source: Source, limit: int | None
) -> Applicants:
    keeper = kept_rows.version_holding_test_rows(connection, name, version)
    if keeper is None:
        return Applicants(source, [])
    wanted = None if limit is None else math.ceil(limit / CHUNK_ROWS)
    chunks = kept_rows.chunks(connection, *keeper, source == "test_rows", wanted)
    cases = [case for chunk in chunks for case in unpacked(chunk.content)]
    return Applicants(source, cases[:limit], keeper.version)


def packed(cases: Sequence[Case]) -> bytes:
    """Cases that have the same fields, as they are stored. The layout must stay readable."""
    chunk = {
        "columns": list(cases[0].applicant),
        "rows": [list(case.applicant.values()) for case in cases],
        "defaulted": [case.defaulted for case in cases],
        "weights": [case.weight for case in cases],
        "inferred": [case.inferred for case in cases],
    }
    return zlib.compress(orjson.dumps(chunk, default=str), 1)


def unpacked(content: bytes) -> list[Case]:
    chunk = orjson.loads(zlib.decompress(content))
    applicants = (dict(zip(chunk["columns"], row, strict=True)) for row in chunk["rows"])
    nothing = repeat(None)
    inferred = chunk.get("inferred", nothing)
    return list(map(Case, applicants, chunk["defaulted"], chunk["weights"], nothing, inferred))
