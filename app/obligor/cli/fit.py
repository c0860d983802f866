"""`obligor fit`: train a model from a file, with no database."""

import json
import sys
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from obligor.cli.read_options import with_read_options
from obligor.cli.report import validation_of
from obligor.cli.spec_flags import flags_of, names_in, with_settings
from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions
from obligor.model.remedy import ignoring

if TYPE_CHECKING:
    from obligor.validation.results.validation import Validation


@with_read_options
def fit(
    file: Annotated[Path, typer.Argument(help="Past cases and their outcomes.")],
    out: Annotated[Path, typer.Option(help="Where to write the model document.")],
    read: ReadOptions,
    spec: Annotated[Path | None, typer.Option(help="The training spec, a JSON file.")] = None,
    target: Annotated[str | None, typer.Option(help="The column that says who defaulted.")] = None,
    recipe: Annotated[str | None, typer.Option(help="By default, scorecard.")] = None,
    model: Annotated[Path | None, typer.Option(help="A model to validate or calibrate.")] = None,
    development: Annotated[
        Path | None,
        typer.Option(
            help="With --model, the validation that its training printed, to compare with."
        ),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Where to write the HTML report.")] = None,
    bad: Annotated[
        list[str] | None,
        typer.Option(help="A value of the target that means default. May be repeated."),
    ] = None,
    inputs: Annotated[
        list[str] | None, typer.Option(help="The only columns to use. May be repeated.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(help="Columns not to use, beside the spec's. May be repeated."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=JSON",
            help="Set any key of the spec, or add to it with KEY+=JSON. May be repeated.",
        ),
    ] = None,
) -> None:
    """Train a model. The validation goes to standard output as JSON, and a summary to stderr."""
    from obligor.intake.files.writer import output_file
    from obligor.model.document import parse_document
    from obligor.recipes.pipeline import train
    from obligor.training.recipe_specs import parse_spec

    if spec is None and target is None and recipe is None and not settings:
        raise InvalidInputError("Give --spec SPEC.json, or --target and the name of a column.")
    _refuse_overwriting("--out", out, [file, spec, model, development])
    _refuse_overwriting("--report", report, [file, spec, model, development, out])
    columns = cache(lambda: _columns(file, read))
    flags = {"target": target, "recipe": recipe, "bad": bad}
    flags["inputs"] = names_in(inputs or [], columns)
    stated = _read_object(spec, "spec") if spec else {}
    stated |= {key: value for key, value in flags.items() if value}
    stated = with_settings(stated, settings or [])
    if ignore:
        stated = ignoring(names_in(ignore, columns)).applied_to(stated)
    if model:
        stated = {"recipe": "validation"} | stated | {"document": _read_object(model, "model")}
    wanted = parse_spec(stated)
    wanted = wanted.model_copy(update={"read": wanted.read.overridden_by(read)})
    developed = None
    if development:
        if model is None:
            raise InvalidInputError("--development goes with --model. Give both.")
        developed = validation_of(parse_document(stated["document"]), model, development)
    folders = [Path(), *([spec.parent] if spec else []), file.parent]

    # Opened first, so that a folder that cannot be written to does not cost a whole training.
    with output_file(report) if report else nullcontext() as page:
        with output_file(out) as document:
            find = partial(_find, folders=folders)
            trained = train(file, wanted, open_dataset=find, development=developed)
            document.write(trained.document.to_bytes())
        if page:
            from obligor.validation.report.page import render_report

            page.write(render_report(trained.document, trained.measured).encode())
    print(json.dumps(trained.validation, indent=2, allow_nan=False))
    print(_summary(trained.measured, out), file=sys.stderr)


def _columns(file: Path, read: ReadOptions) -> list[str]:
    """Empty for a pipe, which can be read only once."""
    from obligor.intake.files.formats.open_file import open_cells

    if not file.is_file():
        return []
    with open_cells(file, read, None) as cells:
        return cells.names


def _refuse_overwriting(flag: str, output: Path | None, others: list[Path | None]) -> None:
    if output and any(other and other.resolve() == output.resolve() for other in others):
        raise InvalidInputError(f"{flag} would overwrite {output}. Choose another file.")


def _read_object(path: Path, noun: str) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InvalidInputError(f"Cannot read the {noun} {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"The {noun} {path} is not valid JSON: {error}.") from None
    if not isinstance(data, dict):
        raise InvalidInputError(f"The {noun} {path} must be a JSON object.")
    return data


def _find(name: str, folders: list[Path]) -> Path:
    """A second dataset: in the working folder, or else beside the spec or the first dataset."""
    return next((folder / name for folder in folders if (folder / name).exists()), Path(name))


def _summary(validation: "Validation", out: Path) -> str:
    lines = []
    for name, sample in validation.samples.by_name().items():
        auc = "no AUC" if sample.auc is None else f"AUC {sample.auc:.3f}"
        lines.append(f"{name}: {sample.rows:,} rows, {sample.defaults:,} defaults, {auc}")
    for found in validation.findings:
        lines.append(f"{found.severity}: {found.message}")
        for at, remedy in enumerate(found.remedies):
            kind = "or" if at else "option" if remedy.optional else "remedy"
            lines += [f"  {kind}: {remedy.label}", f"    {flags_of(remedy)}"]
    if any(found.remedies for found in validation.findings):
        lines.append("To apply remedies, add their flags to this command and run it again.")
    return "\n".join([*lines, f"Wrote {out}."])
