"""Saving a document that a person wrote or edited, and measuring it if it has a parent."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from obligor.model.document import Document
from obligor.recipes.points_table.options import NOT_READ
from obligor.service.serving import reporter_calls
from obligor.service.serving.runtime import Runtime
from obligor.service.versions.lineage import Parent
from obligor.service.versions.making import VersionRequest, make_version
from obligor.validation.results.validation import Validation, read_validation

LONGEST_NOTE = 500


@dataclass(frozen=True)
class Editor:
    """Whoever saves versions by hand, with the means to have them measured."""

    runtime: Runtime
    key_id: UUID | None

    def save(
        self,
        name: str,
        document: Document,
        parent: int | None = None,
        note: str | None = None,
    ) -> int:
        """Register the next version, which does not go live. A parent left out is recognised."""
        named = Parent(name, parent) if parent else None
        if named:
            # That warning was about the parent's workbook, and this edit may be the change itself.
            document = document.replace(
                findings=[f for f in document.findings if f.code != NOT_READ]
            )
        note = (note or "").strip() or None
        request = VersionRequest("imported", self.key_id, note, named, measure=self._measure)
        return self.runtime.transact(make_version, name, document, request)

    def _measure(self, **arguments: Any) -> Validation:
        return read_validation(reporter_calls.send(self.runtime, "measuring", arguments))
