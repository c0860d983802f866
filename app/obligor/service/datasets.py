"""Datasets: taking them in, finding, loading and deleting them."""

import contextlib
import tempfile
import threading
from collections.abc import Set
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Engine

from obligor.errors import (
    ConflictError,
    ForbiddenError,
    InvalidInputError,
    NotFoundError,
    pointer,
    printable,
    suggestion,
)
from obligor.intake.files.description import (
    FEWEST_TO_NAME,
    ColumnProfile,
    ColumnSummary,
    Description,
    Layout,
)
from obligor.intake.files.options import LAYOUT_OPTIONS, ReadOptions
from obligor.intake.files.scratch import needing_room
from obligor.service import keys
from obligor.service.reading_process import check_not_abandoned, stage_in_child
from obligor.settings import Settings
from obligor.store import audit, datasets, log_copies

if TYPE_CHECKING:
    import polars as pl

    from obligor.intake.files.cells import Cells
    from obligor.intake.files.reader import Table, Tabulate

LONGEST_NAME = 200


class Dataset(BaseModel):
    id: UUID
    name: str
    sha256: str = Field(description="Of the file as it was sent. Versions trained on it keep this.")
    rows: int
    columns: list[ColumnSummary]
    notes: list[str] = Field(description="Every guess that the reader made.")
    read: dict[str, Any] = Field(description="The reading options given with the upload.")
    created_at: datetime


class Profile(BaseModel):
    id: UUID
    name: str
    rows: int
    columns: list[ColumnProfile]


def check_name(name: str) -> str:
    name = name.strip()
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or _as_id(name):
        raise InvalidInputError.at(
            "/query/name",
            f"Give the dataset a name of 1 to {LONGEST_NAME} printable characters that is not "
            "an id, as in ?name=loans.",
        )
    return name


def create_from_file(
    database: Engine,
    settings: Settings,
    key_id: UUID,
    name: str,
    path: Path,
    options: ReadOptions,
    abandoned: threading.Event | None = None,
) -> Dataset:
    """Read the file, holding no connection meanwhile, and then store it in one transaction."""
    name, abandoned = check_name(name), abandoned or threading.Event()
    with needing_room(), tempfile.TemporaryDirectory(prefix="obligor-") as folder:
        description = _stage(path, Path(folder), options, settings, abandoned)
        check_not_abandoned(abandoned)
        with database.begin() as connection:
            # Reading may have taken minutes.
            keys.require_active(connection, key_id)
            return _store(connection, key_id, name, description, Path(folder), options)


def create_from_frame(
    connection: Connection,
    key_id: UUID,
    name: str,
    frame: "pl.DataFrame",
    options: ReadOptions | None = None,
) -> Dataset:
    """String columns are typed by content, unless `options` lists them in `text_columns`."""
    from obligor.intake.files.formats.open_file import cells_of_frame
    from obligor.intake.files.reader import cells_hash
    from obligor.intake.files.staging import stage

    name, options, cells = check_name(name), options or ReadOptions(), cells_of_frame(frame)
    with needing_room(), tempfile.TemporaryDirectory(prefix="obligor-") as folder:
        description = stage(cells, Path(folder), options, cells_hash(cells))
        return _store(connection, key_id, name, description, Path(folder), options)


def _stage(
    path: Path, folder: Path, options: ReadOptions, settings: Settings, abandoned: threading.Event
) -> Description:
    if 0 < path.stat().st_size <= settings.read_in_process_bytes:
        from obligor.intake.files.staging import stage_file

        return stage_file(path, folder, options, settings.file_limits)
    return stage_in_child(path, folder, options, settings, abandoned)


def _store(
    connection: Connection,
    key_id: UUID,
    name: str,
    description: Description,
    folder: Path,
    options: ReadOptions,
) -> Dataset:
    _require_own_name(connection, key_id, name)
    summary = set(ColumnSummary.model_fields)
    dataset_id = datasets.insert(
        connection,
        name=name,
        sha256=description.sha256,
        rows=description.rows,
        columns=[column.model_dump(include=summary) for column in description.columns],
        notes=description.notes,
        read=options.model_dump(exclude_defaults=True),
        layout=description.layout.model_dump(),
        profile=[column.model_dump() for column in description.columns],
        created_by=key_id,
    )
    for number in range(description.layout.chunks):
        parquet = (folder / f"{number}.parquet").read_bytes()
        datasets.add_chunk(connection, dataset_id, number, parquet)
    details = {"id": dataset_id, "rows": description.rows, "sha256": description.sha256}
    audit.record(connection, key_id, "dataset.upload", name, details)
    return resolve(connection, dataset_id)


def resolve(connection: Connection, id_or_name: str | UUID) -> Dataset:
    """The dataset with this id, or the newest upload of this name."""
    wanted = str(id_or_name).strip()
    if dataset_id := _as_id(wanted):
        row = datasets.by_id(connection, dataset_id)
    else:
        row = next(iter(datasets.newest(connection, wanted, 1)), None)
    if row is None:
        hint = suggestion(wanted, datasets.names(connection, 1000))
        raise NotFoundError(f"There is no dataset '{printable(wanted)}'.{hint}")
    return Dataset(**row._mapping)


def _as_id(text: str) -> UUID | None:
    with contextlib.suppress(ValueError):
        return UUID(text)
    return None


def newest(
    connection: Connection,
    name: str | None,
    limit: int,
    offset: int = 0,
    usable_by: keys.Principal | None = None,
) -> list[Dataset]:
    among = usable(connection, usable_by) if usable_by else None
    rows = datasets.newest(connection, name, limit, offset, among)
    return [Dataset(**row._mapping) for row in rows]


def require_usable(connection: Connection, caller: keys.Principal, id_or_name: str | UUID) -> None:
    """To a held key, an unknown name is as another's is, so that it learns of neither."""
    if (among := usable(connection, caller)) is None:
        return
    try:
        is_usable = resolve(connection, id_or_name).id in among
    except NotFoundError:
        # An id tells nothing, and may be that of its own deleted upload.
        is_usable = _as_id(str(id_or_name).strip()) is not None
    if not is_usable:
        own = (row.name for row in datasets.newest(connection, None, 1000, among=among))
        hint = suggestion(str(id_or_name), set(own) - {id_or_name})
        raise ForbiddenError(
            f"{caller.scope_in_words} It may use only its own uploads and its models' datasets, "
            f"and this is neither.{hint} Upload the file yourself, or name one of those by its id."
        )


def _require_own_name(connection: Connection, key_id: UUID, name: str) -> None:
    """A name means its newest upload, so a held key could feed another model's next training."""
    caller = keys.principal(connection, key_id)
    if caller is None or caller.models is None:
        return
    among = datasets.of_name_or_models(connection, caller.name, caller.models)
    is_anothers = any(row.id not in among for row in datasets.newest(connection, name, 1))
    if is_anothers or datasets.is_used_outside(connection, caller.models, "name", name):
        raise ForbiddenError(
            f"{caller.scope_in_words} The name '{name}' is in use elsewhere, so give the dataset "
            "another."
        )


def usable(connection: Connection, caller: keys.Principal) -> Set[UUID] | None:
    """None for all of them."""
    if caller.models is None:
        return None
    return datasets.of_name_or_models(connection, caller.name, caller.models)


def profile(connection: Connection, id_or_name: str | UUID) -> Profile:
    dataset = resolve(connection, id_or_name)
    columns = _present(datasets.part(connection, dataset.id, "profile"))
    if log_copies.holds_decisions(connection, dataset.id):
        for column in columns:
            column["commonest"] = [x for x in column["commonest"] if x["count"] >= FEWEST_TO_NAME]
    return Profile(id=dataset.id, name=dataset.name, rows=dataset.rows, columns=columns)


def delete(connection: Connection, caller: keys.Principal, id_or_name: str | UUID) -> None:
    """Remove the dataset and the files scored from it. Versions trained on it keep its hash."""
    dataset = resolve(connection, id_or_name)
    if caller.models and datasets.is_used_outside(connection, caller.models, "id", dataset.id):
        raise ForbiddenError(
            f"{caller.scope_in_words} Another model has used this dataset too, so ask an admin to "
            "delete it."
        )
    if job_id := datasets.unfinished_job(connection, dataset.id):
        raise ConflictError(f"Job {job_id} is using the dataset. Let it finish, or cancel it.")
    datasets.delete(connection, dataset.id)
    details = {"id": dataset.id, "sha256": dataset.sha256}
    audit.record(connection, caller.id, "dataset.delete", dataset.name, details)


def requested(connection: Connection, place: str, wanted: str) -> Dataset:
    """The one that a request names at `place`, where an unknown name is bad input."""
    try:
        return resolve(connection, wanted)
    except NotFoundError as error:
        raise InvalidInputError.at(place, error.detail) from None


def read_options(dataset: Dataset, later: ReadOptions | None) -> ReadOptions:
    """The upload's options, overridden by `later` where the stored cells still allow it."""
    uploaded = ReadOptions(**dataset.read)
    options = uploaded.overridden_by(later)
    for name in LAYOUT_OPTIONS:
        if getattr(options, name) != getattr(uploaded, name):
            raise InvalidInputError.at(
                pointer("read", name),
                f"This is settled at upload. Leave it out, or upload the file with ?{name}=.",
            )
    return options


def cells(connection: Connection, dataset_id: UUID) -> "Cells":
    """The cells as they were written, fetched a chunk at a time through `connection`."""
    from obligor.intake.files.staging import stored_cells

    layout = Layout(**_present(datasets.part(connection, dataset_id, "layout")))
    return stored_cells(layout, lambda at: _present(datasets.chunk(connection, dataset_id, at)))


def load(
    connection: Connection,
    dataset_id: UUID,
    options: ReadOptions | None = None,
    tabulate: "Tabulate | None" = None,
) -> "Table":
    """The table that `read_table` would give for the uploaded file."""
    from obligor.intake.files.reader import table_of

    dataset = resolve(connection, dataset_id)
    stored = cells(connection, dataset.id)
    table = (tabulate or table_of)(stored, read_options(dataset, options), dataset.sha256)
    return replace(table, is_logged=log_copies.holds_decisions(connection, dataset.id))


def _present(stored: Any) -> Any:
    if stored is None:
        raise NotFoundError("The dataset has been deleted.")
    return stored
