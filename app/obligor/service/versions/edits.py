"""Saving a document that a person wrote or edited, and measuring it if it has a parent."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import Connection

from obligor.model.document import Document
from obligor.service import registry
from obligor.service.serving import reporter_calls
from obligor.service.serving.runtime import Runtime
from obligor.validation.results.validation import Validation, read_validation

LONGEST_NOTE = 500


@dataclass(frozen=True)
class Editor:
    """Whoever saves versions by hand, with the means to have them measured."""

    runtime: Runtime
    key_id: UUID | None

    def save(
        self,
        connection: Connection,
        name: str,
        document: Document,
        parent: int | None = None,
        note: str | None = None,
    ) -> int:
        """Register the next version, which does not go live. A parent left out is recognised."""
        if parent is not None:
            registry.stored(connection, name, parent, "version")
        source = registry.Provenance("imported", self.key_id, note=(note or "").strip() or None)
        return registry.register(connection, name, document, source, parent, self._measure)

    def _measure(self, **arguments: Any) -> Validation:
        return read_validation(reporter_calls.send(self.runtime, "measuring", arguments))
