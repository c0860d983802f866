"""The validation report."""

from typing import Any

from fastapi.responses import HTMLResponse

from obligor.api.relay import in_reporter
from obligor.api.routing import ModelName, RuntimeDep, VersionNumber, admin_router, needs
from obligor.service import reports

router = admin_router("Registry")

REPORT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# For a route that takes `?format=html`.
ALSO_HTML: dict[int | str, dict[str, Any]] = {200: {"content": {"text/html": {}}}}


@router.get("/models/{name}/versions/{version}/report", response_class=HTMLResponse)
@needs("read")
@in_reporter
def get_report(name: ModelName, version: VersionNumber, runtime: RuntimeDep) -> HTMLResponse:
    """One self-contained HTML file, fit to print for a model committee."""
    with runtime.database.connect() as connection:
        return HTMLResponse(reports.report(connection, name, version), headers=REPORT_HEADERS)
