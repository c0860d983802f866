"""The rule that nobody puts their own work into service (OBLIGOR_SECOND_ADMIN)."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.errors import ForbiddenError
from obligor.service.keys import Principal
from obligor.service.versions.authors import Authors
from obligor.store import keys


def require(connection: Connection, caller: Principal, authors: Authors) -> None:
    if why := objection(connection, caller, authors):
        raise ForbiddenError(why)


def objection(connection: Connection, caller: Principal, authors: Authors) -> str | None:
    """Why the caller cannot be the second person, if that is so.

    Keys of one name are one person, and whoever made a key, at any remove, may be holding it.

    The operator's key is at the head of every line, so it counts only when it is an author.
    """
    every = {key.id: key for key in keys.every(connection)}

    def line(key_id: UUID | None) -> Iterator[Row[Any]]:
        while key_id is not None:
            yield every[key_id]
            key_id = every[key_id].created_by

    interested = {every[author].name for author in authors.keys}
    interested |= {
        key.name for author in authors.keys for key in line(author) if not keys.is_operators(key)
    }
    for key in line(caller.id):
        may_hold_it = key.id == caller.id or not keys.is_operators(key)
        if key.name in interested or (key.name in authors.names and may_hold_it):
            return (
                f"'{key.name}' shaped this version or one that led to it, or made the key of "
                "somebody who did. So it must be approved, promoted or given a share by another "
                f"admin or approver, whose key '{key.name}' did not make (OBLIGOR_SECOND_ADMIN)."
            )
    return None
