"""The reader's options as command-line flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_origin

import typer

from obligor.intake.files.options import ReadOptions
from obligor.model.parsing import parse


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a Typer command one flag for each option, in place of its parameter `read`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read"]
    for name, field in ReadOptions.model_fields.items():
        repeats = get_origin(field.annotation) is list
        flag = typer.Option(
            help=f"{field.description}{' May be repeated.' if repeats else ''}",
            rich_help_panel="Reading the file",
        )
        kind = list[str] | None if repeats else field.annotation
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, flag]
            )
        )

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in ReadOptions.model_fields}
        stated = {name: value for name, value in given.items() if value not in (None, [])}
        command(**arguments, read=parse(ReadOptions, stated))

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
