"""`obligor export`: write a model for another system, with no database."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from obligor.errors import InvalidInputError
from obligor.library import load
from obligor.model.exports import formats

_NOT_TEXT = ("joblib", "xlsx")


def export(
    model: Annotated[Path, typer.Argument(help="A model document.", exists=True, dir_okay=False)],
    format: Annotated[
        str | None,
        typer.Option(help=f"One of {', '.join(formats.FORMATS)}. By default, the suffix of --out."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. By default, standard output.")
    ] = None,
    dialect: Annotated[
        str | None,
        typer.Option(help=f"For SQL: {', '.join(formats.DIALECT_NAMES)}. By default, the first."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(help=f"For SQL: the table to score. By default, {formats.DEFAULT_TABLE}."),
    ] = None,
) -> None:
    """Export a model as SQL, PMML, a scikit-learn estimator or an Excel card."""
    from obligor.intake.files.writer import output_file

    format = format or formats.format_of(out or "")
    if out and out.resolve() == model.resolve():
        raise InvalidInputError(f"--out would overwrite {out}. Choose another file.")
    if not out and format in _NOT_TEXT and sys.stdout.isatty():
        raise InvalidInputError(f"A {format} file is not text. Name one with --out.")
    document = load(model).document
    file = formats.export(document, format, dialect=dialect, table=table, name=model.stem)
    if out is None:
        sys.stdout.buffer.write(file.content)
        return
    with output_file(out) as target:
        target.write(file.content)
