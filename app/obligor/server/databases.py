"""Choosing the database: the one that DATABASE_URL names, or else the embedded one."""

import contextlib
from collections.abc import Iterator

from obligor.errors import UnavailableError
from obligor.settings import Settings
from obligor.store import embedded


@contextlib.contextmanager
def own_database(settings: Settings) -> Iterator[Settings]:
    """The settings with a database in them, running the embedded server if need be."""
    if settings.database_url is not None:
        yield settings
        return
    with embedded.run(settings.data_dir) as url:
        yield settings.with_database(url)


@contextlib.contextmanager
def running_database(settings: Settings) -> Iterator[Settings]:
    """The settings with a database in them: DATABASE_URL's, or that of a running `serve`."""
    if settings.database_url is not None:
        yield settings
        return
    if not embedded.is_running(settings.data_dir):
        raise UnavailableError(
            f"No service is running from {settings.data_dir}. Set DATABASE_URL, or give the "
            "--data-dir of a running `obligor serve`."
        )
    with embedded.attach(settings.data_dir) as url:
        yield settings.with_database(url)
