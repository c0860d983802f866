"""Making, listing and revoking API keys."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import BaseModel, Field, StrictBool, model_validator
from sqlalchemy import Connection, Row

from obligor.errors import (
    ConflictError,
    ForbiddenError,
    InvalidInputError,
    NotFoundError,
    UnauthorizedError,
    printable,
)
from obligor.model.parsing import Strict
from obligor.phrases import joined
from obligor.service.periods import Moment
from obligor.service.permissions import Permission, Role, permissions_of, refusal
from obligor.service.registry import NAME_PATTERN
from obligor.store import audit, keys

REVOKED = "The key has been revoked or has expired, so nothing was done."


@dataclass(frozen=True, slots=True)
class Principal:
    """The key or person behind a request. Keys of one name share their decisions."""

    id: UUID
    name: str
    roles: frozenset[Role]
    permissions: frozenset[Permission]
    # The only ones that it may use, or None for all.
    models: frozenset[str] | None = None
    expires_at: datetime | None = None
    is_person: bool = False

    def may(self, *any_of: Permission) -> bool:
        return not self.permissions.isdisjoint(any_of)

    def require(self, *any_of: Permission) -> None:
        if self.permissions.isdisjoint(any_of):
            if not permissions_of(self.roles).isdisjoint(any_of):
                raise ForbiddenError(
                    'This key was made with "reviews": false, so it cannot review.'
                )
            raise ForbiddenError(refusal(self.roles, any_of))

    def may_use(self, model: str) -> bool:
        return self.models is None or model in self.models

    def require_model(self, model: str) -> None:
        if not self.may_use(model):
            raise ForbiddenError(f"You cannot use '{printable(model)}'. {self.scope_in_words}")

    def models_among(self, asked: str | None) -> frozenset[str] | None:
        """Those that a list is to cover, or None for all."""
        if asked is None:
            return self.models
        self.require_model(asked)
        return frozenset([asked])

    @property
    def scope_in_words(self) -> str:
        return f"Your key is held to {joined(sorted(self.models or ()))}."

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= datetime.now(UTC)

    def require_unexpired(self) -> None:
        if self.expires_at is not None and self.has_expired:
            when = f"{self.expires_at.astimezone(UTC):%Y-%m-%d at %H:%M} UTC"
            raise UnauthorizedError(f"The key expired on {when}. Ask an admin for a new one.")

    @property
    def sees_applicants(self) -> bool:
        return self.may("develop", "any_decision")

    @property
    def confined_to(self) -> str | None:
        """The name whose decisions are the only ones that it may read and review."""
        return None if self.may("any_decision") else self.name


class KeyRequest(Strict):
    name: str = Field(
        min_length=1,
        max_length=100,
        description="Keys of one name share their decisions, so a key can be rotated.",
        examples=["origination"],
    )
    role: Role = "scorer"
    expires_at: Moment | None = Field(
        None, description="When it stops working. A date means the start of that day, in UTC."
    )
    models: list[Annotated[str, Field(pattern=NAME_PATTERN)]] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="The only models that it may use. They need not exist yet.",
    )
    reviews: StrictBool = Field(
        True, description="False keeps a scorer from reviewing its own decisions."
    )

    @model_validator(mode="after")
    def _is_of_use(self) -> Self:
        if self.expires_at and self.expires_at <= datetime.now(UTC):
            raise InvalidInputError.at("/expires_at", "Give a time in the future, or none.")
        if self.models and self.role == "admin":
            raise InvalidInputError.at(
                "/models", "An admin can make any key, so cannot be held. Choose another role."
            )
        if not self.reviews and self.role != "scorer":
            raise InvalidInputError.at("/reviews", "This is only for a scorer.")
        return self


class Key(BaseModel):
    id: UUID
    name: str
    role: Role
    created_at: datetime
    created_by: UUID | None
    revoked_at: datetime | None
    expires_at: datetime | None = Field(None, description="Null if it never expires.")
    models: list[str] | None = Field(None, description="Null if it may use every model.")
    reviews: bool = Field(True, description="False for a scorer that cannot review.")


class NewKey(Key):
    key: str


def new_secret() -> str:
    return f"obl_{secrets.token_hex(24)}"


def digest_of(secret: str) -> bytes:
    """A fast hash is enough, since a key is long and random, unlike a password."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def create(connection: Connection, caller: Principal, asked: KeyRequest) -> NewKey:
    # The lock waits for a revocation that is under way, so a leaked key leaves no successor.
    keys.lock_active_admins(connection)
    require_active(connection, caller.id)
    if any(map(keys.is_person, keys.named(connection, asked.name.strip()))):
        raise InvalidInputError.at(
            "/name", "A person who uses single sign-on has this name. Choose another."
        )
    secret = new_secret()
    row = keys.insert(connection, **dict(asked), digest=digest_of(secret), created_by=caller.id)
    limits = asked.model_dump(include={"expires_at", "models", "reviews"}, exclude_defaults=True)
    details = {"id": row.id, "role": asked.role, **limits}
    audit.record(connection, caller.id, "key.create", asked.name, details)
    return NewKey(key=secret, **row._mapping)


def every(connection: Connection) -> list[Key]:
    return [Key(**row._mapping) for row in keys.every(connection) if not keys.is_person(row)]


def principal_of(row: Row[Any]) -> Principal:
    is_person = keys.is_person(row)
    roles = frozenset(row.roles if is_person else [row.role])
    permissions = permissions_of(roles) - (set() if row.reviews else {"review"})
    models = None if row.models is None else frozenset(row.models)
    return Principal(row.id, row.name, roles, permissions, models, row.expires_at, is_person)


def principal(
    connection: Connection, key_id: UUID, asked_at: datetime | None = None
) -> Principal | None:
    """The holder of a key, unless it has been revoked or has expired.

    What a person `asked_at` a time before their sessions were ended stays void if they return.
    """
    row = keys.by_id(connection, key_id)
    if row is None or row.revoked_at is not None:
        return None
    if asked_at and row.sessions_ended_at and asked_at <= row.sessions_ended_at:
        return None
    holder = principal_of(row)
    return None if holder.has_expired else holder


def require_active(connection: Connection, key_id: UUID) -> None:
    if principal(connection, key_id) is None:
        raise UnauthorizedError(REVOKED)


def revoke(connection: Connection, caller: Principal, key_id: UUID) -> None:
    admins = keys.lock_active_admins(connection)
    require_active(connection, caller.id)
    row = keys.by_id(connection, key_id)
    if row is None or keys.is_person(row):
        raise NotFoundError(f"There is no key {key_id}.")
    if [admin.id for admin in admins] == [key_id]:
        raise ConflictError("This is the only admin key. Make another before revoking it.")
    if row.revoked_at is None:
        keys.revoke(connection, key_id, caller.id)
        audit.record(connection, caller.id, "key.revoke", row.name, {"id": key_id})


def install_admin_key(connection: Connection, secret: str) -> bool:
    """Make `secret` the operator's key, in place of any earlier one that came at start-up.

    False if an admin has revoked it: a restart must not bring back a key that leaked.
    """
    known = keys.by_digest(connection, digest_of(secret))
    if known is not None and (known.revoked_at is None or known.revoked_by is not None):
        return known.revoked_at is None
    for earlier in keys.lock_active_admins(connection):
        if keys.is_operators(earlier):
            keys.revoke(connection, earlier.id, None)
            audit.record(connection, None, "key.revoke", earlier.name, {"id": earlier.id})
    row = known or keys.insert(connection, name="admin", role="admin", digest=digest_of(secret))
    keys.reinstate(connection, row.id)
    audit.record(connection, None, "key.create", row.name, {"id": row.id, "role": "admin"})
    return True
