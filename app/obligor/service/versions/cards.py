"""Registering a lender's own points table as a version."""

from pathlib import Path

from pydantic import BaseModel, Field

from obligor.errors import TooLargeError
from obligor.model.document import parse_document
from obligor.recipes.points_table.options import CardOptions
from obligor.service.serving import reporter_calls
from obligor.service.versions.edits import Editor


class SavedCard(BaseModel):
    model: str
    version: int
    notes: list[str] = Field(description="What the file left open, and how that was settled.")


def import_card(
    editor: Editor, name: str, path: Path, options: CardOptions, note: str | None = None
) -> SavedCard:
    """It does not go live."""
    runtime = editor.runtime
    if path.stat().st_size > (most := runtime.settings.max_body_bytes):
        raise TooLargeError(f"A points table may have up to {most:,} bytes.")
    read = reporter_calls.send(
        runtime, "card_reading", {"path": str(path), "options": options.to_json()}
    )
    with runtime.database.begin() as connection:
        version = editor.save(connection, name, parse_document(read["document"]), note=note)
    return SavedCard(model=name, version=version, notes=read["notes"])
