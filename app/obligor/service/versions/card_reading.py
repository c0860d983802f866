"""Reading an uploaded points table. It runs in the reporter."""

from dataclasses import replace
from itertools import islice
from typing import Any

from obligor.intake.files.reader import table_of
from obligor.model.parsing import parse
from obligor.recipes.points_table.importing import read_card
from obligor.recipes.points_table.options import CardOptions
from obligor.recipes.points_table.preview import preview_of
from obligor.service import datasets
from obligor.service.serving.runtime import Runtime


def run(
    runtime: Runtime, path: str, options: dict[str, Any], dataset: str | None
) -> dict[str, Any]:
    document, notes = read_card(path, parse(CardOptions, options))
    table = None
    if dataset:
        with runtime.database.connect() as connection:
            found = datasets.requested(connection, "/dataset", dataset)
            cells = datasets.cells(connection, found.id)
            # One chunk is a large sample, and keeps the reporter's memory bounded.
            first = replace(cells, chunks=lambda: islice(cells.chunks(), 1), expected_chunks=1)
            table = table_of(first, datasets.read_options(found, None), "").frame
        if len(table) < found.rows:
            notes = [*notes, f"It was tried on the first {len(table):,} rows of the dataset."]
    preview = preview_of(document, notes, table)
    return {"document": document.to_json(), "preview": preview.model_dump(mode="json")}
