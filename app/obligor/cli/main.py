"""The `obligor` command. Each command lives in a module of its own and imports what it needs."""

import importlib
import sys
from collections.abc import Sequence

import typer

from obligor.errors import InvalidInputError, ObligorError
from obligor.processes import collect_garbage_seldom

# Each name is a module of this package that holds a function of the same name.
COMMANDS = [
    "serve",
    "worker",
    "backup",
    "restore",
    "fit",
    "report",
    "sample",
    "score",
    "backtest",
    "survey",
    "export",
    "correct",
    "import_card",
]


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Credit scoring: train, validate, score and audit.",
        no_args_is_help=True,
        add_completion=False,
        # Typer's tracebacks print local variables, which may hold applicants' data.
        pretty_exceptions_enable=False,
    )
    # Without a callback, Typer would take a lone command for the whole program.
    app.callback()(lambda: None)
    for name in commands:
        module = importlib.import_module(f"obligor.cli.{name}")
        app.command(name.replace("_", "-"))(getattr(module, name))
    return app


def main() -> None:
    collect_garbage_seldom()
    named = [name for name in sys.argv[1:2] if name in COMMANDS]
    try:
        build_app(named or COMMANDS)(prog_name="obligor")
    except ObligorError as error:
        faults = error.faults if isinstance(error, InvalidInputError) else [error.detail]
        for fault in faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(1)
