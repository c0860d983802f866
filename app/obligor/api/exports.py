"""A version of a model, in the forms that other systems run."""

from typing import Annotated, Literal

from fastapi import Query, Response

from obligor.api.relay import in_reporter
from obligor.api.routing import ModelName, RuntimeDep, VersionNumber, admin_router, needs
from obligor.model.exports.formats import (
    DEFAULT_TABLE,
    DIALECT_NAMES,
    MEDIA_TYPES,
    Format,
    export,
)
from obligor.service import registry
from obligor.service.bundles import bundle, packing

router = admin_router("Exports")

_FILE = {"schema": {"type": "string", "format": "binary"}}
_BUNDLE = {bundle.MEDIA_TYPE: {"schema": {"type": "object"}}}


@router.get(
    "/models/{name}/versions/{version}/export",
    response_class=Response,
    responses={200: {"content": dict.fromkeys(MEDIA_TYPES.values(), _FILE) | _BUNDLE}},
)
@needs("read")
@in_reporter
def export_version(
    name: ModelName,
    version: VersionNumber,
    runtime: RuntimeDep,
    format: Literal[Format, "bundle"],
    dialect: Annotated[
        str | None,
        Query(description=f"For SQL: {', '.join(DIALECT_NAMES)}. By default, the first."),
    ] = None,
    table: Annotated[
        str | None,
        Query(
            max_length=500,
            description=f"For SQL: the table or view to score. By default, {DEFAULT_TABLE}.",
        ),
    ] = None,
) -> Response:
    """Download one SQL query, PMML 4.4, a scikit-learn estimator or the card as a workbook.

    A `bundle` is for another installation: the document with its evidence and history, and no rows.
    """
    with runtime.database.connect() as connection:
        document = registry.document(connection, name, version)
        file = packing.export(connection, name, version) if format == "bundle" else None
    file = file or export(document, format, dialect=dialect, table=table, name=f"{name}-v{version}")
    disposition = {"Content-Disposition": f'attachment; filename="{file.filename}"'}
    return Response(file.content, media_type=file.media_type, headers=disposition)
