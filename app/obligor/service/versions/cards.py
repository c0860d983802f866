"""Registering a lender's own points table as a version."""

from pathlib import Path

from pydantic import BaseModel, Field

from obligor.errors import TooLargeError
from obligor.model.document import Document, parse_document
from obligor.recipes.points_table.options import CardOptions
from obligor.recipes.points_table.preview import CardPreview, ReadRow
from obligor.service.serving import reporter_calls
from obligor.service.serving.runtime import Runtime
from obligor.service.versions.edits import Editor


class SavedCard(BaseModel):
    model: str
    version: int
    notes: list[str] = Field(description="What the file left open, and how that was settled.")
    rows: list[ReadRow] = Field(description="The card as it was read.")


def read(
    runtime: Runtime, path: Path, options: CardOptions, dataset: str | None = None
) -> tuple[Document, CardPreview]:
    """Nothing is saved. With a `dataset`, the preview says which of its values match no band."""
    if path.stat().st_size > (most := runtime.settings.max_body_bytes):
        raise TooLargeError(f"A points table may have up to {most:,} bytes.")
    asked = {"path": str(path), "options": options.to_json(), "dataset": dataset}
    answer = reporter_calls.send(runtime, "card_reading", asked)
    return parse_document(answer["document"]), CardPreview(**answer["preview"])


def import_card(
    editor: Editor, name: str, path: Path, options: CardOptions, note: str | None = None
) -> SavedCard:
    """It does not go live."""
    document, preview = read(editor.runtime, path, options)
    version = editor.save(name, document, note=note)
    return SavedCard(model=name, version=version, notes=preview.notes, rows=preview.rows)
