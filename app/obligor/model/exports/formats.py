"""The one way in to every export. joblib and XlsxWriter load only when they are needed."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

from obligor.errors import InvalidInputError, printable
from obligor.model.document import Document
from obligor.model.exports.dialects import DIALECTS
from obligor.model.exports.pmml import to_pmml
from obligor.model.exports.sql import to_sql

Format = Literal["sql", "pmml", "joblib", "xlsx"]
DialectName = Literal["postgresql", "duckdb", "spark"]
FORMATS: tuple[Format, ...] = get_args(Format)
DIALECT_NAMES: tuple[DialectName, ...] = get_args(DialectName)
DEFAULT_TABLE = "applicants"

MEDIA_TYPES: dict[str, str] = {
    "sql": "text/plain; charset=utf-8",
    "pmml": "application/xml",
    "joblib": "application/octet-stream",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_DIALECT_SPELLINGS = {"postgres": "postgresql"}


@dataclass(frozen=True)
class Export:
    content: bytes
    media_type: str
    # Plain ASCII, so it can go into a header as it is.
    filename: str


def export(
    document: Document,
    format: str,
    *,
    dialect: str | None = None,
    table: str | None = None,
    name: str = "model",
) -> Export:
    """The model in one of FORMATS. `name` says inside the file which model and version it is.

    `dialect` (postgresql by default) and `table` (applicants) are for SQL alone.
    """
    _require_one_of("/format", format, FORMATS)
    for option, value in {"dialect": dialect, "table": table}.items():
        if format != "sql" and value is not None:
            raise InvalidInputError.at(f"/{option}", f"Only SQL takes a {option}. Leave it out.")
    if format == "sql":
        content = _sql(document, dialect or DIALECT_NAMES[0], table or DEFAULT_TABLE, name)
    elif format == "pmml":
        content = to_pmml(document, name)
    elif format == "joblib":
        from obligor.model.exports.saved_estimator import to_joblib

        content = to_joblib(document)
    else:
        from obligor.model.exports.workbook import to_workbook

        content = to_workbook(document, name)
    stem = re.sub(r"[^A-Za-z0-9._-]+", "-", name)
    return Export(content, MEDIA_TYPES[format], f"{stem}.{format}")


def format_of(path: str | PathLike[str]) -> str:
    """The format that a file's suffix stands for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        endings = ", ".join(f".{format}" for format in FORMATS)
        raise InvalidInputError(f"Give the format, or a file name that ends in one of {endings}.")
    return suffix


def _sql(document: Document, dialect: str, table: str, name: str) -> bytes:
    dialect = _DIALECT_SPELLINGS.get(dialect.lower(), dialect.lower())
    _require_one_of("/dialect", dialect, DIALECT_NAMES)
    return to_sql(document, DIALECTS[dialect], table, name).encode()


def _require_one_of(place: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        detail = f"Must be one of {', '.join(choices)}; received '{printable(value, 60)}'."
        raise InvalidInputError.at(place, detail)
