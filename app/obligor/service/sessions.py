"""Signing in to the console. A session stands for a key or a person, and ends with their access."""

import secrets
from datetime import timedelta

from sqlalchemy import Connection

from obligor.service import keys
from obligor.service.keys import Principal
from obligor.store import audit, sessions, submissions

LIFETIME = timedelta(hours=12)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def start(connection: Connection, caller: Principal) -> str:
    """A token that says nothing of the key."""
    token = new_token()
    sessions.delete_older(connection, LIFETIME)
    submissions.delete_older(connection, LIFETIME)
    sessions.insert(connection, keys.digest_of(token), caller.id)
    details = {"roles": sorted(caller.roles)} if caller.is_person else None
    audit.record(connection, caller.id, "key.sign_in", caller.name, details)
    return token


def principal(connection: Connection, token: str) -> Principal | None:
    key_id = sessions.key_of(connection, keys.digest_of(token), LIFETIME)
    return keys.principal(connection, key_id) if key_id else None


def end(connection: Connection, token: str) -> None:
    sessions.delete(connection, keys.digest_of(token))
