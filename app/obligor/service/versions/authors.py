"""Who shaped a version: its maker, and those of all that led to it since a version was live."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.judging.likeness import Likeness
from obligor.model.choices import choices_of
from obligor.model.document import Document, parse_document
from obligor.service import registry
from obligor.service.versions.lineage import Lineage, Parent
from obligor.store import keys
from obligor.store.registry import has_been_live, nearest_before

_COLUMNS = ("created_by", "created_at", "origin", "document", "validation", "lineage", "arrival")
# Recipes that take a card as they find it.
_OF_EXISTING_CARDS = ("validation", "calibration")
# From the loosest likeness to the closest. Whoever first reached one has shaped every later copy.
_LIKENESSES: tuple[Callable[[Document, Document], bool], ...] = (
    lambda earlier, copy: True,
    lambda earlier, copy: Likeness.of(earlier, copy).scores,
    lambda earlier, copy: Likeness.of(earlier, copy).decisions,
    lambda earlier, copy: choices_of(earlier) == choices_of(copy),
)


@dataclass(frozen=True)
class Authors:
    keys: frozenset[UUID]
    # Keys of one name are one person. A bundle's authors are known by name alone.
    names: frozenset[str]


def authors_of(connection: Connection, name: str, version: int) -> Authors:
    """What led to a live version passed the gate with it, so the search ends there."""
    found: set[UUID] = set()
    names: set[str] = set()
    waiting = [Parent(name, version)]
    seen = set(waiting)
    while waiting:
        row = registry.stored(connection, *(each := waiting.pop()), *_COLUMNS)
        line = Lineage(**row.lineage or {})
        found.update(filter(None, [row.created_by, *line.shaped_by]))
        names.update(row.arrival["authors"] if row.arrival else ())
        sources = {line.parent or _edited(each, row), *_originals(connection, row)}
        for source in filter(None, sources - seen):
            seen.add(source)
            waiting += [] if has_been_live(connection, *source) else [source]
    names.update(key.name for key in keys.every(connection) if key.id in found)
    return Authors(frozenset(found), frozenset(names))


def _edited(version: Parent, row: Row[Any]) -> Parent | None:
    """The only parent that releases before 0.3.0 recorded."""
    edit = None if row.lineage else (row.validation or {}).get("edit")
    return Parent(edit.get("parent_model") or version.model, edit["parent"]) if edit else None


def _originals(connection: Connection, row: Row[Any]) -> Iterator[Parent]:
    """An import may name any parent, so what it copies is found by its content too."""
    if row.origin != "imported" and (row.validation or {}).get("recipe") not in _OF_EXISTING_CARDS:
        return
    copy = parse_document(row.document)
    nearest = nearest_before(connection, copy.term_hashes(), row.created_at)
    earlier = [(each, parse_document(each.document)) for each in nearest]
    for is_alike in _LIKENESSES:
        alike = [each for each, document in earlier if is_alike(document, copy)]
        if alike and not any(each.has_been_live for each in alike):
            yield Parent(alike[0].model, alike[0].version)
