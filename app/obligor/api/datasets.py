"""Uploading, listing, profiling and deleting datasets."""

from pathlib import PureWindowsPath
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from pydantic import BaseModel, Field

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.api.uploads import Upload, as_dataset, received
from obligor.intake.files.options import ReadOptions
from obligor.model.parsing import parse
from obligor.service import datasets

router = admin_router("Datasets")

DatasetId = Annotated[str, Path(description="An id, or a name for its newest upload.")]

_BINARY = {"type": "string", "format": "binary"}
FILE_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
        },
        "application/octet-stream": {"schema": _BINARY},
    },
}


class UploadOptions(ReadOptions):
    name: str | None = Field(
        None, description="Uploads may share a name. In a form, it defaults to the file's."
    )


class Datasets(BaseModel):
    datasets: list[datasets.Dataset]


@router.post("/datasets", status_code=201, openapi_extra={"requestBody": FILE_BODY})
@needs("develop")
async def upload_dataset(
    request: Request,
    query: Annotated[UploadOptions, Query()],
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> datasets.Dataset:
    """Upload CSV, Excel, Parquet, Arrow, JSON, SAS, SPSS, Stata or ARFF, even in gzip or zip."""
    if query.name is not None or "multipart" not in request.headers.get("content-type", "").lower():
        datasets.check_name(query.name or "")
    async with received(request, runtime.settings.max_upload_bytes) as upload:
        name, options = _asked(query, upload)
        dataset = await as_dataset(request, caller.id, name, upload, options)
    response.headers["Location"] = f"/v1/admin/datasets/{dataset.id}"
    return dataset


def _asked(query: UploadOptions, upload: Upload) -> tuple[str, ReadOptions]:
    """The name and the options, from the query or else from the form."""
    given: dict[str, Any] = {}
    for key, value in upload.fields:
        repeats = isinstance(getattr(query, key, None), list)
        given[key] = [*given.get(key, []), value] if repeats else value
    asked = parse(UploadOptions, given | query.model_dump(exclude_defaults=True))
    name = asked.name or PureWindowsPath(upload.filename or "").name.split(".")[0]
    return name, ReadOptions(**asked.model_dump(exclude={"name"}))


@router.get("/datasets")
@needs("develop")
def list_datasets(
    runtime: RuntimeDep,
    caller: Caller,
    name: str | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
) -> Datasets:
    """Newest first."""
    with runtime.database.connect() as connection:
        return Datasets(datasets=datasets.newest(connection, name, limit, offset, caller))


@router.get("/datasets/{id}")
@needs("develop")
def get_dataset(id: DatasetId, runtime: RuntimeDep) -> datasets.Dataset:
    with runtime.database.connect() as connection:
        return datasets.resolve(connection, id)


@router.get("/datasets/{id}/profile")
@needs("develop")
def profile_dataset(id: DatasetId, runtime: RuntimeDep) -> datasets.Profile:
    """Each column's type, gaps, range and commonest values."""
    with runtime.database.connect() as connection:
        return datasets.profile(connection, id)


@router.delete("/datasets/{id}", status_code=204)
@needs("develop")
def delete_dataset(id: DatasetId, runtime: RuntimeDep, caller: Caller) -> None:
    """Delete one upload and the files scored from it. Versions trained on it keep its hash."""
    with runtime.database.begin() as connection:
        datasets.delete(connection, caller, id)
