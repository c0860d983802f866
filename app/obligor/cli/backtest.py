"""`obligor backtest`: how models would have done on past loans, with no database."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from obligor.cli.read_options import with_read_options
from obligor.cli.report import validation_of
from obligor.cli.survey import options_in
from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions

Column = str | None


@with_read_options
def backtest(
    models: Annotated[
        list[Path], typer.Argument(exists=True, dir_okay=False, help="One or more model documents.")
    ],
    file: Annotated[Path, typer.Argument(help="The past loans.")],
    read: ReadOptions,
    target: Annotated[Column, typer.Option(help="The column of outcomes.")] = None,
    bad: Annotated[list[str] | None, typer.Option(help="A value that means default.")] = None,
    good: Annotated[list[str] | None, typer.Option(help="A value that means none.")] = None,
    opened: Annotated[Column, typer.Option(help="The column of each loan's date.")] = None,
    defaulted: Annotated[Column, typer.Option(help="The column of dates of default.")] = None,
    as_of: Annotated[str | None, typer.Option(help="The day to which defaults are known.")] = None,
    profit: Annotated[Column, typer.Option(help="The column of what each loan earned.")] = None,
    period: Annotated[Column, typer.Option(help="A column of dates. By default, --opened.")] = None,
    every: Annotated[str | None, typer.Option(help="month, quarter or year.")] = None,
    by: Annotated[Column, typer.Option(help="A column to break the figures down by.")] = None,
    validation: Annotated[
        list[Path] | None,
        typer.Option(
            exists=True, dir_okay=False, help="What fit printed, for each model in their order."
        ),
    ] = None,
    options: Annotated[
        Path | None, typer.Option("--options", "--spec", help="The same options, in a JSON file.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Where to write a page to print.")] = None,
) -> None:
    """Judge models period by period. Results go to standard output as JSON, findings to stderr."""
    from obligor.intake.files.writer import output_file
    from obligor.library import Model, load
    from obligor.model.parsing import parse
    from obligor.training.options.backtest import BacktestOptions

    if validation and len(validation) != len(models):
        raise InvalidInputError("Give --validation once for each model, in the same order.")
    sources = (*models, file, *(validation or ()), *filter(None, [options]))
    if report and report.resolve() in (path.resolve() for path in sources):
        raise InvalidInputError(f"--report would overwrite {report}. Choose another file.")
    loaded = [load(path) for path in models]
    for at, path in enumerate(validation or ()):
        document = loaded[at].document
        loaded[at] = Model(document, validation_of(document, models[at], path).to_json())

    stated = options_in(options) | _given(target=target, bad=bad, good=good, profit=profit, by=by)
    for key, flags in (
        ("dates", _given(opened=opened, defaulted=defaulted, as_of=as_of)),
        ("period", _given(column=period, every=every)),
    ):
        if flags:
            stated[key] = stated[key] | flags if isinstance(stated.get(key), dict) else flags
    asked = parse(BacktestOptions, stated)
    wanted = asked.to_json() | {"read": asked.read.overridden_by(read)}
    result = loaded[0].backtest(file, wanted, others=loaded[1:])
    if report:
        from obligor.judging.backtest.pack import backtest_pack

        title = ", ".join(path.stem for path in models)
        with output_file(report) as page:
            page.write(backtest_pack(result, title, file.name).encode())
    print(result.model_dump_json(indent=2))
    lines = [f"{found.severity}: {found.message}" for found in result.findings]
    for path, each in zip(models, result.versions, strict=True):
        lines += [f"{path.name}: {found.severity}: {found.message}" for found in each.findings]
        lines.append(f"{path.name} is version {each.version}, and its health is {each.health}.")
    print("\n".join(lines), file=sys.stderr)


def _given(**flags: Any) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value}
