from pathlib import Path
from typing import Annotated

import typer

from obligor.cli.serve import DataDir


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `obligor backup` wrote.")],
    data_dir: DataDir = None,
) -> None:
    """Restore a backup into a new data directory, or into an empty database at DATABASE_URL."""
    from obligor.server import backups
    from obligor.settings import read_settings

    backups.restore(read_settings(data_dir=data_dir), file)
    print("Restored. The backup's keys work as before; OBLIGOR_ADMIN_KEY sets a new admin key.")
