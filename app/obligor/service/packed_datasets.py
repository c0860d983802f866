"""A stored panel, loaded so that it can be streamed. It imports Polars, so only jobs import it."""

from uuid import UUID

from sqlalchemy import Connection

from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import Table
from obligor.intake.panel.packed import packed_table_of
from obligor.service import datasets


def load(connection: Connection, dataset_id: UUID, options: ReadOptions | None = None) -> Table:
    dataset = datasets.resolve(connection, dataset_id)
    cells = datasets.cells(connection, dataset.id)
    return packed_table_of(cells, datasets.read_options(dataset, options), dataset.sha256)
