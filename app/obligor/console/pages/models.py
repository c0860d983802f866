"""The models, and each one's health, versions and history."""

from collections.abc import Sequence

from starlette.responses import HTMLResponse, Response

from obligor.console.pages.audit import ACTIONS
from obligor.console.rendering import render
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.correction import flaws
from obligor.service import audit, registry
from obligor.service.jobs import queue
from obligor.service.monitoring import gauges
from obligor.service.notices.cautions import cautions
from obligor.service.versions import listing

pages = Pages("models")

_JOBS_SEARCHED = 20
_HISTORY_SHOWN = 12
# A dataset or a key may have a model's name, and its entries are no part of the model's history.
_ABOUT_OTHERS = ("dataset.", "key.")


def list_models(visit: Visit) -> Response:
    """A scorer key sees the live models, as it does over HTTP."""
    with visit.connect() as connection:
        states = [
            state
            for state in registry.every_model(connection, visit.caller.models)
            if visit.may("read") or (state.live_version and visit.may("score"))
        ]
        listed = [(state, _leading(registry.versions(connection, state.name))) for state in states]
    return visit.page("models.html", models=listed)


@pages.get("/console/models/{name}", "read", in_reporter=True)
def show_model(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        model = registry.model(connection, name)
        versions = sorted(listing.versions(connection, name), key=lambda each: -each.version)
        leading = _leading(versions).version
        document = registry.document(connection, name, leading)
        samples = registry.validation(connection, name, leading).samples
        recent = queue.newest(connection, visit.caller, _JOBS_SEARCHED, name)
        entries = audit.newest(connection, visit.caller, audit.AuditQuery(subject=name))
        warned = cautions(connection, name, visit.runtime.settings.retention_days)
    history = [entry for entry in entries if not entry.action.startswith(_ABOUT_OTHERS)]
    return visit.page(
        "model.html",
        model=model,
        versions=versions,
        leading=leading,
        document=document,
        flaws=flaws(document),
        tested=samples.test,
        unfinished=[job for job in recent if job.state in ("queued", "running")],
        history=history[:_HISTORY_SHOWN],
        actions=ACTIONS,
        short_retention=warned.get("short_retention"),
    )


@pages.get("/console/models/{name}/health", "read", in_reporter=True)
def show_health(visit: Visit, name: str) -> Response:
    """A badge, which pages fetch once they are shown, since a large log takes seconds to read."""
    with visit.connect() as connection:
        version = registry.live_version(connection, name)
    result = gauges.kept_monitoring(visit.runtime, name, version)
    return HTMLResponse(render("health.html", name=name, result=result))


def _leading(versions: Sequence[registry.VersionSummary]) -> registry.VersionSummary:
    """The live version, or else the newest."""
    return max(versions, key=lambda each: (each.live, each.version))
