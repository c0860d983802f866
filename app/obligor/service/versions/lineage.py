"""What a version hands on: the lender's choices, each with when it was made, and its settings.

A document cannot tell a rule that was removed from one that was never there, nor hold the label of
a column that its card has dropped. So these are recorded beside it when it is made.
"""

import contextlib
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, Self
from uuid import UUID

from pydantic import BaseModel, TypeAdapter
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.choices import (
    OF_COLUMNS,
    SAFEGUARDS,
    Choice,
    Choices,
    changed,
    choices_of,
    column_choices,
)
from obligor.model.column_names import name_key
from obligor.model.document import Document, parse_document
from obligor.model.scale import Scale
from obligor.service import registry
from obligor.store.registry import restored_at
from obligor.training.recipe_specs import parse_spec, spec_class
from obligor.training.spec_keys import Mark, keys_marked
from obligor.validation.results.validation import read_validation

Json = dict[str, Any]
# In a training spec, by an edit, or by an import whose parent had to be guessed.
How = Literal["spec", "edit", "guess"]

# The time of a value that training supplied, to which any choice is preferred.
NEVER = datetime.min.replace(tzinfo=UTC)
_SCALE = TypeAdapter[Scale](Scale)


class Parent(NamedTuple):
    model: str
    version: int


class Chosen(NamedTuple):
    # None if the choice was to remove it.
    value: Any
    at: datetime
    how: How


class Lineage(BaseModel, frozen=True):
    parent: Parent | None = None
    history: list[tuple[Choice, Chosen]] = []
    # The spec's keys about the file and the card, before a dataset from the log narrowed them.
    settings: Json = {}
    # The keys of a training's spec that its request left out and that came from earlier.
    inherited: list[str] = []
    # The other dataset that an inherited `where` was written for, if there is one.
    filter_from: str | None = None
    # The keys that changed the workbench draft which became this version, or whose unfinished
    # training it inherited from.
    shaped_by: list[UUID] = []

    @property
    def chosen(self) -> dict[Choice, Chosen]:
        return dict(self.history)

    @property
    def choices(self) -> Choices:
        return {choice: each.value for choice, each in self.history if each.value is not None}

    def scale(self) -> Scale | None:
        """That of the latest thresholds, unless it is a table's own points."""
        thresholds = [
            (c, each) for c, each in self.history if c.kind == "thresholds" and each.value
        ]
        latest_first = sorted(thresholds, key=lambda pair: pair[1].at, reverse=True)
        scales = (_SCALE.validate_json(choice.subject) for choice, _ in latest_first)
        return next((scale for scale in scales if not scale.is_total), None)

    def updated(self, entries: dict[Choice, Chosen]) -> Self:
        return self.model_copy(update={"history": list((self.chosen | entries).items())})

    def choosing(self, changes: Choices, how: How, at: datetime | None = None) -> Self:
        at = at or datetime.now(UTC)
        return self.updated({choice: Chosen(value, at, how) for choice, value in changes.items()})

    def as_built(self, document: Document) -> Self:
        """With the document's own policy: scores in place of a rate, and what training supplied."""
        chosen, supplied = self.chosen, Chosen(None, NEVER, "spec")
        policy = {c: x for c, x in choices_of(document).items() if c.kind not in OF_COLUMNS}
        return self.updated(
            {c: chosen.get(c, supplied)._replace(value=x) for c, x in policy.items()}
        )

    def edited(
        self, before: Document, after: Document, how: How, at: datetime | None = None
    ) -> Self:
        """The lineage of `after`, a copy of `before` in which only what differs is chosen anew."""
        changes = changed(choices_of(before, before), choices_of(after, before))
        return self.as_built(before).choosing(changes, how, at)

    def merged_with(self, live: Self) -> Self:
        """Every choice of both. Where they differ the later wins, and in a tie the live one."""
        standing = live.chosen
        later = {
            choice: each
            for choice, each in self.history
            if each.at > (standing[choice].at if choice in standing else NEVER)
            if not _may_be_oversight(choice, each)
        }
        return live.updated(later)

    def changed_on_purpose(self, choice: Choice, live: Self) -> bool:
        """Whether somebody chose this after the live version's choices of its kind were made."""
        ours, made = self.chosen.get(choice), [x for c, x in live.history if c.kind == choice.kind]
        return ours is not None and ours.how != "guess" and all(ours.at > x.at for x in made)

    def removed_on_purpose(self, choice: Choice, live: Self) -> bool:
        """Whether somebody took this choice of the live version out, after it had been made."""
        removal, made = self.chosen.get(choice), live.chosen.get(choice)
        if removal is None or removal.value is not None or _may_be_oversight(choice, removal):
            return False
        return made is None or removal.at > made.at


def _may_be_oversight(choice: Choice, chosen: Chosen) -> bool:
    """A document that lacks a rule of its guessed parent may just be older than that rule."""
    return choice.kind in SAFEGUARDS and chosen.value is None and chosen.how == "guess"


def of_version(connection: Connection, name: str, version: int) -> Lineage:
    row = registry.stored(connection, name, version, "lineage")
    lineage = Lineage(**row.lineage) if row.lineage else _worked_out(connection, name, version)
    if at := restored_at(connection, name, version):
        # Rolling back to a version chooses again all that it holds.
        lineage = lineage.as_built(registry.document(connection, name, version))
        return lineage.updated({c: each._replace(at=at) for c, each in lineage.history})
    return lineage


def _worked_out(connection: Connection, name: str, version: int) -> Lineage:
    """Releases before 0.3.0 recorded none."""
    row = registry.stored(connection, name, version, "document", "validation", "created_at")
    document, edit = parse_document(row.document), read_validation(row.validation).edit
    if edit is None:
        return of_document(document, row.created_at)
    parent = Parent(edit.parent_model or name, edit.parent)
    before = registry.document(connection, *parent)
    return of_version(connection, *parent).edited(before, document, "edit", row.created_at)


def of_document(document: Document, at: datetime | None = None) -> Lineage:
    """For a document with no parent: all that it holds is taken to have been chosen at once."""
    spec = recorded_spec(document)
    on_card = set(map(name_key, document.value_types()))
    recorded = {
        choice: value
        for choice, value in column_choices(spec).items()
        if choice.kind == "protected" or choice.subject not in on_card
    }
    stakes = {
        Choice(key): x for key in ("loss", "margin") if (x := spec.get("policy", {}).get(key))
    }
    lineage = Lineage(settings=settings_in(spec) if spec else {})
    return lineage.choosing(recorded | stakes | choices_of(document), "edit", at)


def recorded_spec(document: Document) -> Json:
    """Empty unless it is sound, since a document from elsewhere may record anything."""
    with contextlib.suppress(InvalidInputError):
        if document.training and "recipe" in document.training.spec:
            return parse_spec(document.training.spec).to_json()
    return {}


def settings_in(spec: Json) -> Json:
    """The keys about the file and the card."""
    others = keys_marked(spec_class(spec["recipe"]), Mark.CHOICE, Mark.ONCE)
    return {key: value for key, value in spec.items() if key not in others and value is not None}
