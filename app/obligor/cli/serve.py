from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Holds the embedded database and the first admin key.", show_default="./obligor-data"
    ),
]


def serve(
    host: Annotated[str | None, typer.Option(show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, show_default="8000")] = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="API processes.", show_default="1")
    ] = None,
    no_jobs: Annotated[
        bool, typer.Option("--no-jobs", help="Leave jobs to `obligor worker`.")
    ] = False,
) -> None:
    """Run the service, on DATABASE_URL or else on an embedded PostgreSQL."""
    from obligor.server import serve as server
    from obligor.settings import read_settings

    settings = read_settings(host=host, port=port, data_dir=data_dir, workers=workers)
    server.serve(settings, run_jobs=not no_jobs)
