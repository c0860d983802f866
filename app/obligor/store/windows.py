"""A stretch of one model's decision log, as conditions on `decisions` or on `outcomes`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from uuid import UUID

from sqlalchemy import ColumnElement, Table, and_, case, false, func, true

# A decision's id is a version 7 UUID: its time in milliseconds stands above this many other bits.
_BITS_BELOW_TIME = 80


def time_of_decision(decision_id: UUID) -> datetime:
    return datetime.fromtimestamp((decision_id.int >> _BITS_BELOW_TIME) / 1000, UTC)


def lowest_id_at(moment: datetime) -> UUID:
    return UUID(int=max(int(moment.timestamp() * 1000), 0) << _BITS_BELOW_TIME)


def opened_at(table: Table) -> ColumnElement[datetime]:
    """A loan ages from its decision, unless its outcome says when it was opened."""
    decided: ColumnElement[datetime] = table.c.scored_at
    return func.coalesce(table.c.opened_at, decided) if "opened_at" in table.c else decided


@dataclass(frozen=True)
class Window:
    model: str
    start: datetime | None = None
    stop: datetime | None = None
    # By version, the time before which a decision is old enough for its outcome to be known.
    # None counts every decision as old enough.
    matured_before: Mapping[int, datetime] | None = None
    client: str | None = None

    def holds(self, table: Table) -> ColumnElement[bool]:
        conditions = [table.c.model == self.model]
        if self.start is not None:
            conditions.append(table.c.scored_at >= self.start)
        if self.stop is not None:
            conditions.append(table.c.scored_at < self.stop)
        if self.client is not None:
            conditions.append(table.c.client == self.client)
        return and_(*conditions)

    def matured(self, table: Table) -> ColumnElement[bool]:
        return self.matured_since(opened_at(table), table)

    def matured_since(self, opened: ColumnElement[datetime], table: Table) -> ColumnElement[bool]:
        if self.matured_before is None:
            return true()
        limits = set(self.matured_before.values())
        if len(limits) < 2:
            return opened < limits.pop() if limits else false()
        limit = case(dict(self.matured_before), value=table.c.version)
        return (opened < limit).is_(True)
