"""`obligor survey`: score a whole book month by month, with no database."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from obligor.cli.read_options import with_read_options
from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions


@with_read_options
def survey(
    model: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A model document.")],
    file: Annotated[Path, typer.Argument(help="The book's monthly histories.")],
    read: ReadOptions,
    by: Annotated[list[str] | None, typer.Option(help="A column, or vintage. May repeat.")] = None,
    month: Annotated[str | None, typer.Option(help="By default, the last.")] = None,
    options: Annotated[Path | None, typer.Option(help="Further options, a JSON file.")] = None,
    charts: Annotated[Path | None, typer.Option(help="A folder for SVGs and index.html.")] = None,
) -> None:
    """Find where a book is worsening. Results go to standard output as JSON, flags to stderr."""
    from obligor.library import load
    from obligor.model.parsing import parse
    from obligor.validation.surveillance.options import SurveillanceOptions

    flags = {key: value for key, value in (("by", by), ("month", month)) if value}
    asked = parse(SurveillanceOptions, options_in(options) | flags)
    wanted = asked.to_json() | {"read": asked.read.overridden_by(read)}
    result = load(model).survey(file, **wanted)
    if charts:
        from obligor.validation.surveillance.charts import charts as draw
        from obligor.validation.surveillance.charts import contents_page

        drawn = draw(result)
        try:
            charts.mkdir(parents=True, exist_ok=True)
            for chart in drawn:
                (charts / f"{chart.name}.svg").write_text(chart.svg, encoding="utf-8")
            (charts / "index.html").write_text(contents_page(drawn), encoding="utf-8")
        except OSError as error:
            raise InvalidInputError(f"Cannot write to {charts}: {error.strerror}.") from None
    print(result.model_dump_json(indent=2))
    lines = [f"{found.severity}: {found.message}" for found in result.findings]
    lines += [f"{flag.by or 'book'}, {flag.segment}: {flag.message}" for flag in result.flags]
    now = result.book.series[-1]
    lines.append(
        f"{result.month}: {now.scored:,} of {now.accounts:,} accounts scored, "
        f"{now.expected_defaults:,.0f} defaults expected; flags: {len(result.flags)}."
    )
    print("\n".join(lines), file=sys.stderr)


def options_in(path: Path | None) -> dict[str, Any]:
    try:
        return {} if path is None else {**json.loads(path.read_bytes())}
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InvalidInputError(f"--options must be a file with a JSON object: {error}.") from None
