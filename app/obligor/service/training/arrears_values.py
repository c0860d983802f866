"""Which values a panel's arrears take, so that a form can ask what each code means."""

from typing import Any
from uuid import UUID

from obligor.intake.panel.layout import PanelLayout
from obligor.model.parsing import parse
from obligor.service import datasets
from obligor.service.serving import reporter_calls
from obligor.service.serving.runtime import Runtime

_MOST_VALUES = 2000


def of_dataset(runtime: Runtime, dataset_id: UUID, layout: PanelLayout) -> list[str]:
    arguments = {"dataset": str(dataset_id), "panel": layout.to_json()}
    return list(reporter_calls.send(runtime, "arrears_values", arguments)["values"])


def run(runtime: Runtime, dataset: str, panel: dict[str, Any]) -> dict[str, Any]:
    """The reporter's part. It stops early in a column that cannot be one of arrears."""
    from obligor.intake.panel.wide import arrears_columns

    found: set[str] = set()
    with runtime.database.connect() as connection:
        cells = datasets.cells(connection, UUID(dataset))
        names = arrears_columns(parse(PanelLayout, panel), cells.names)
        for chunk in cells.chunks():
            for name in names:
                found.update(str(each).strip() for each in chunk[name].drop_nulls().unique())
            if len(found) > _MOST_VALUES:
                break
    return {"values": sorted(found - {""})[:_MOST_VALUES]}
