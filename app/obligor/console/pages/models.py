"""The models, and each one's health, versions and history."""

from collections.abc import Sequence

from sqlalchemy import Connection
from starlette.responses import HTMLResponse, Response

from obligor.console.next_steps import next_steps
from obligor.console.pages.audit import ACTIONS
from obligor.console.rendering import render
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.correction import flaws
from obligor.service import audit, datasets, registry
from obligor.service.jobs import queue
from obligor.service.monitoring import gauges
from obligor.service.notices.cautions import cautions
from obligor.service.promotion import rejection_check
from obligor.service.review import queue as referrals
from obligor.service.versions import listing
from obligor.service.versions.lineage import Parent

pages = Pages("models")

_JOBS_SEARCHED = 20
_HISTORY_SHOWN = 8
# A dataset or a key may have a model's name, and its entries are no part of the model's history.
_ABOUT_OTHERS = ("dataset.", "key.")


def list_models(visit: Visit) -> Response:
    """A scorer sees the live models, as it does over HTTP."""
    with visit.connect() as connection:
        states = [
            state
            for state in registry.every_model(connection, visit.caller.models)
            if visit.may("read") or (state.live_version and visit.may("score"))
        ]
        listed = [(state, _leading(registry.versions(connection, state.name))) for state in states]
        has_data = bool(datasets.newest(connection, None, 1))
    return visit.page("models.html", models=listed, has_data=has_data)


@pages.get("/console/models/{name}", "read", in_reporter=True)
def show_model(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        model = registry.model(connection, name)
        versions = registry.versions(connection, name)
        leading = _leading(versions).version
        document = registry.document(connection, name, leading)
        validation = registry.validation(connection, name, leading)
        unfinished = _unfinished(visit, connection, name)
        waiting = referrals.states(connection)[name].waiting
        entries = audit.newest(connection, visit.caller, audit.AuditQuery(subject=name))
        warned = cautions(connection, name, visit.runtime.settings.retention_days)
        rejections = {
            version: rejection_check.standing(connection, Parent(name, version))
            for version in {model.live_version, model.shadow_version, model.latest_version}
            if version
        }
    live = model.live_version
    log = gauges.kept_monitoring(visit.runtime, name, live) if live else None
    history = [entry for entry in entries if not entry.action.startswith(_ABOUT_OTHERS)]
    return visit.page(
        "model.html",
        model=model,
        log=log,
        steps=next_steps(
            model,
            versions,
            log,
            waiting,
            has_tape=bool(validation.tape and validation.tape.vintages),
            rejections=rejections,
        ),
        leading=leading,
        document=document,
        flaws=flaws(document),
        tested=validation.samples.test,
        unfinished=unfinished,
        history=history[:_HISTORY_SHOWN],
        actions=ACTIONS,
        short_retention=warned.get("short_retention"),
    )


@pages.get("/console/models/{name}/versions", "read", in_reporter=True)
def list_versions(visit: Visit, name: str) -> Response:
    with visit.connect() as connection:
        model = registry.model(connection, name)
        versions = sorted(listing.versions(connection, name), key=lambda each: -each.version)
        unfinished = _unfinished(visit, connection, name)
    return visit.page("versions.html", model=model, versions=versions, unfinished=unfinished)


@pages.get("/console/models/{name}/comparison", "read")
def compare_newest(visit: Visit, name: str) -> Response:
    home, newest = f"/console/models/{name}/versions", visit.model(name).latest_version
    if newest == 1:
        return visit.redirect(
            home, "There is only one version, so there is nothing to compare yet."
        )
    return visit.redirect(f"{home}/{newest}/comparison")


@pages.get("/console/models/{name}/health", "read", in_reporter=True)
def show_health(visit: Visit, name: str) -> Response:
    """A badge, which pages fetch once they are shown, since a large log takes seconds to read."""
    with visit.connect() as connection:
        version = registry.live_version(connection, name)
    result = gauges.kept_monitoring(visit.runtime, name, version)
    return HTMLResponse(render("health.html", name=name, result=result))


def _unfinished(visit: Visit, connection: Connection, name: str) -> list[queue.Job]:
    recent = queue.newest(connection, visit.caller, _JOBS_SEARCHED, name)
    return [job for job in recent if job.state in ("queued", "running")]


def _leading(versions: Sequence[registry.VersionSummary]) -> registry.VersionSummary:
    """The live version, or else the newest."""
    return max(versions, key=lambda each: (each.live, each.version))
