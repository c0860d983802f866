"""Keeping a key that is held to some models away from the others, and from their data."""

from collections.abc import Callable, Iterable
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.errors import ForbiddenError
from obligor.service import datasets
from obligor.service.keys import Principal
from obligor.store import backtests, decisions, jobs, surveillance

Finder = Callable[[Connection, UUID], Row[Any] | None]


def _decision(connection: Connection, decision_id: UUID) -> Row[Any] | None:
    return next(iter(decisions.by_ids(connection, [decision_id])), None)


# What a request may name by its id, and how to find the row that has its model.
_OF_A_MODEL: dict[str, Finder] = {
    "decision": _decision,
    "job": jobs.by_id,
    "backtest": backtests.by_id,
    "surveillance": surveillance.by_id,
}
# What an `id` is, by the part of the address before it.
_COLLECTIONS = {
    "decisions": "decision",
    "jobs": "job",
    "ledger-trainings": "job",
    "backtests": "backtest",
    "surveillances": "surveillance",
    "datasets": "dataset",
    "ledgers": "dataset",
}
# Fields of a query, a form or a body that name something, where that is not their own name.
_FIELDS = {"decision_id": "decision", "like": "decision", "tenants": "dataset"}


def named_in_path(route: str, parameters: dict[str, Any]) -> list[tuple[str, Any]]:
    """`route` is the address with its placeholders, such as /v1/decisions/{id}."""
    named = [("model", parameters["name"])] if "name" in parameters else []
    if "id" in parameters:
        collection = route.partition("/{id")[0].rpartition("/")[2]
        named.append((_COLLECTIONS.get(collection, collection), parameters["id"]))
    return named


def check(connection: Connection, caller: Principal, named: Iterable[tuple[str, Any]]) -> None:
    """Refuse a request whose fields name anything of another model. An unknown id passes."""
    for field, value in named:
        kind = _FIELDS.get(field, field)
        if not isinstance(value, str | UUID) or not (wanted := str(value).strip()):
            continue
        if kind == "model":
            caller.require_model(wanted)
        elif kind == "dataset":
            datasets.require_usable(connection, caller, wanted)
        elif kind in _OF_A_MODEL:
            found = _find(connection, kind, wanted)
            if found and not caller.may_use(found.model):
                raise ForbiddenError(f"This {kind} is another model's. {caller.scope_in_words}")


def _find(connection: Connection, kind: str, wanted: str) -> Row[Any] | None:
    try:
        found_id = UUID(wanted)
    except ValueError:
        return None
    return _OF_A_MODEL[kind](connection, found_id)
