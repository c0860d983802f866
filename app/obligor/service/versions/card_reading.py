"""Reading an uploaded points table. It runs in the reporter."""

from typing import Any

from obligor.model.parsing import parse
from obligor.recipes.points_table.importing import read_card
from obligor.recipes.points_table.options import CardOptions
from obligor.service.serving.runtime import Runtime


def run(runtime: Runtime, path: str, options: dict[str, Any]) -> dict[str, Any]:
    document, notes = read_card(path, parse(CardOptions, options))
    return {"document": document.to_json(), "notes": notes}
