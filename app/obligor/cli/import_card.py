"""`obligor import-card`: a spreadsheet of input, band and points as a model file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from obligor.errors import Fault, InvalidInputError, printable
from obligor.model.parsing import parse
from obligor.recipes.points_table.options import CardOptions

_HELP = {name: field.description for name, field in CardOptions.model_fields.items()}


def import_card(
    table: Annotated[Path, typer.Argument(help="A CSV file, a workbook or PMML.", dir_okay=False)],
    out: Annotated[Path, typer.Option(help="The model document to write.")],
    approve_from: Annotated[float | None, typer.Option(help=_HELP["approve_from"])] = None,
    decline_below: Annotated[float | None, typer.Option(help=_HELP["decline_below"])] = None,
    more_points: Annotated[str, typer.Option(help=_HELP["more_points"])] = "safer",
    edges: Annotated[str | None, typer.Option(help=_HELP["edges"])] = None,
    decimal: Annotated[str | None, typer.Option(help=_HELP["decimal"])] = None,
    sheet: Annotated[str | None, typer.Option(help=_HELP["sheet"])] = None,
    input_column: Annotated[str | None, typer.Option(help=_HELP["input_column"])] = None,
    band_column: Annotated[str | None, typer.Option(help=_HELP["band_column"])] = None,
    points_column: Annotated[str | None, typer.Option(help=_HELP["points_column"])] = None,
    special: Annotated[str | None, typer.Option(help=_HELP["special"])] = None,
    try_on: Annotated[Path | None, typer.Option(help="A file of applicants to try it on.")] = None,
    title: Annotated[str | None, typer.Option(help=_HELP["title"])] = None,
) -> None:
    """Make a model of a points table that has the columns Input, Band and Points."""
    from obligor.intake.files.reader import read_table
    from obligor.intake.files.writer import output_file
    from obligor.recipes.points_table.importing import read_card
    from obligor.recipes.points_table.preview import preview_of

    if out.resolve() == table.resolve():
        raise InvalidInputError(f"--out would overwrite {out}. Choose another file.")
    given = {"approve_from": approve_from, "decline_below": decline_below, "edges": edges}
    given |= {"decimal": decimal, "sheet": sheet, "title": title, "more_points": more_points}
    given |= {"input_column": input_column, "band_column": band_column, "special": special}
    given |= {"points_column": points_column}
    try:
        document, notes = read_card(table, parse(CardOptions, given))
    except InvalidInputError as error:
        raise InvalidInputError([_as_flag(fault) for fault in error.faults]) from None
    shown = preview_of(document, notes, read_table(try_on).frame if try_on else None)
    for row in shown.rows:
        points = "" if row.points is None else f"{row.points:.10g}"
        print(f"{points:>14}  {printable(row.input)}  {printable(row.band)}", file=sys.stderr)
    notes = [*notes, *(shown.unmatched or ())]
    with output_file(out) as target:
        target.write(document.to_bytes())
    print(*(f"note: {note}" for note in notes), f"Wrote {out}.", sep="\n", file=sys.stderr)


def _as_flag(fault: Fault) -> Fault:
    name = fault.pointer[1:]
    return Fault(f"--{name.replace('_', '-')}", fault.detail) if name in _HELP else fault
