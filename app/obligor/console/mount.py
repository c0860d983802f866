"""Adding the console to the application."""

from pathlib import Path
from typing import NoReturn

from fastapi import FastAPI
from starlette.staticfiles import StaticFiles

from obligor.console.pages import (
    audit,
    backtests,
    card_import,
    cutoff,
    datasets,
    decisions,
    editing,
    home,
    jobs,
    keys,
    ledgers,
    models,
    monitoring,
    notices,
    outcomes,
    reviews,
    scoring,
    shadow,
    sign_offs,
    sign_on,
    surveillance,
    training,
    uploads,
    versions,
    workbench,
)
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import NotFoundError

_TOPICS = (
    home,
    sign_on,
    models,
    versions,
    sign_offs,
    card_import,
    editing,
    workbench,
    cutoff,
    scoring,
    ledgers,
    decisions,
    reviews,
    notices,
    datasets,
    uploads,
    training,
    jobs,
    monitoring,
    shadow,
    outcomes,
    backtests,
    surveillance,
    keys,
    audit,
)

_rest = Pages("models")


@_rest.form("/console/{path:path}", "sign_in")
def _unknown_page(visit: Visit, path: str) -> NoReturn:
    raise NotFoundError("There is no page at this address.")


def add_console(app: FastAPI) -> None:
    """Plain routes after the API's: they cost its requests nothing, and stay out of OpenAPI."""
    app.mount("/console/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for pages in [*(topic.pages for topic in _TOPICS), _rest]:
        app.router.routes.extend(pages.routes)
