"""People who sign in through the provider. Each is a key with no secret, so records name them."""

import itertools
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError
from obligor.service import keys
from obligor.service.keys import Principal
from obligor.service.permissions import Role
from obligor.service.sessions import LIFETIME
from obligor.service.sign_on.attempt import Identity
from obligor.store import audit, sessions
from obligor.store import keys as stored

# Leaves room for a number, within the length of a key's name.
_LONGEST_NAME = 90


class Person(BaseModel):
    id: UUID
    name: str = Field(description="What records call them. It is theirs alone, and never changes.")
    issuer: str = Field(description="The provider that knows them.")
    subject: str = Field(description="The provider's own id for them.")
    email: str | None = Field(description="As of their last sign-in.")
    roles: list[Role] = Field(description="What their groups gave when they last came.")
    created_at: datetime = Field(description="When they first signed in.")
    signed_in_at: datetime = Field(description="When they last signed in.")
    sessions: int = Field(description="How many sessions they have now.")
    revoked_at: datetime | None = Field(
        description="When their sessions were ended, unless they have signed in since."
    )


def admit(connection: Connection, identity: Identity, roles: frozenset[Role]) -> Principal | None:
    """The person, who now has these roles in every session. With no role, they lose them all."""
    stored.lock(connection)
    known = stored.person(connection, identity.issuer, identity.subject)
    if not roles:
        if known is not None and known.roles:
            stored.update(connection, known.id, roles=[])
            _shut_out(connection, known, None, "person.lose_roles")
        return None
    person = known or _add(connection, identity)
    return keys.principal_of(stored.sign_in(connection, person.id, sorted(roles), identity.email))


def every(connection: Connection) -> list[Person]:
    counts = sessions.counts_by_key(connection, LIFETIME)
    return [
        Person(**row._mapping, sessions=counts.get(row.id, 0))
        for row in stored.every(connection)
        if stored.is_person(row)
    ]


def end_sessions(connection: Connection, caller: Principal, person_id: UUID) -> None:
    """Whether they may sign in again is for the provider to say."""
    stored.lock(connection)
    keys.require_active(connection, caller.id)
    person = stored.by_id(connection, person_id)
    if person is None or not stored.is_person(person):
        raise NotFoundError(f"There is no person {person_id}.")
    if person.revoked_at is None:
        _shut_out(connection, person, caller.id, "person.end_sessions")


def _add(connection: Connection, identity: Identity) -> Row[Any]:
    """Keys of one name share their decisions, and are one person, so this name must be new."""
    wanted = identity.name[:_LONGEST_NAME].strip()
    names = itertools.chain([wanted], (f"{wanted} ({number})" for number in itertools.count(2)))
    name = next(each for each in names if not stored.named(connection, each))
    known_by = {"issuer": identity.issuer, "subject": identity.subject}
    row = stored.insert(connection, name=name, roles=[], **known_by)
    audit.record(connection, row.id, "person.add", name, {"id": row.id, **known_by})
    return row


def _shut_out(connection: Connection, person: Row[Any], by: UUID | None, action: str) -> None:
    sessions.delete_of_key(connection, person.id)
    stored.shut_out(connection, person.id, by)
    audit.record(connection, by, action, person.name, {"id": person.id})
