"""The HTTP application."""

from importlib.metadata import version

from fastapi import FastAPI

from obligor.api import (
    audit,
    backtests,
    client,
    datasets,
    decisions,
    exports,
    file_scoring,
    health,
    jobs,
    keys,
    ledgers,
    lifecycle,
    outcomes,
    policies,
    problems,
    registry,
    reports,
    review_admin,
    reviews,
    scoring,
    sign_offs,
    surveillance,
)
from obligor.api.docs import DocumentedApi, add_docs
from obligor.api.gateway import Gateway
from obligor.service.serving.runtime import Runtime
from obligor.settings import Settings

# In the order in which /docs shows them.
ROUTERS = (
    scoring.router,
    outcomes.router,
    client.router,
    reviews.router,
    review_admin.router,
    datasets.router,
    file_scoring.router,
    ledgers.router,
    backtests.router,
    surveillance.router,
    jobs.router,
    registry.router,
    sign_offs.router,
    policies.router,
    reports.router,
    exports.router,
    lifecycle.router,
    decisions.router,
    keys.router,
    audit.router,
    health.router,
)


def create_app(settings: Settings, is_reporter: bool = False) -> FastAPI:
    """The API over a database that `service.startup` has prepared."""
    runtime = Runtime(settings, is_reporter)
    app = DocumentedApi(
        title="Obligor",
        version=version("obligor"),
        description="Credit scoring. Press Authorize and give your key to try an operation.",
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lambda _app: runtime.running(),
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own telemetry would export error messages, which may quote an applicant.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.runtime = runtime
    for router in ROUTERS:
        app.include_router(router)
    add_docs(app, settings.open_docs)
    for error in problems.EXPECTED:
        app.add_exception_handler(error, problems.handle)
    app.add_middleware(Gateway, runtime=runtime)
    return app
