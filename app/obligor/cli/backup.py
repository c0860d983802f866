from pathlib import Path
from typing import Annotated

import typer

from obligor.cli.serve import DataDir


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write it.", dir_okay=False)],
    data_dir: DataDir = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Save everything in the database to one file, whether or not the service is running."""
    from obligor.server.backups import back_up
    from obligor.settings import read_settings

    back_up(read_settings(data_dir=data_dir), file, overwrite)
    print(f"Saved {file} ({file.stat().st_size:,} bytes). It holds applicants' data: keep it safe.")
