"""Training a version again, on the same data, with the changes that its findings ask for."""

import contextlib
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from obligor.errors import ConflictError, NotFoundError
from obligor.model.document import Finding
from obligor.model.remedy import Remedy
from obligor.phrases import quoted
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.keys import Principal
from obligor.service.training import inheritance, submit
from obligor.store import jobs as stored_jobs
from obligor.training.spec import LONGEST_NOTE


def on_offer(connection: Connection, name: str, version: int) -> list[Finding]:
    """The findings that have remedies. A version that was imported or edited has no training."""
    if stored_jobs.training_of(connection, name, version) is None:
        return []
    return [f for f in registry.validation(connection, name, version).findings if f.remedies]


def retrain(
    connection: Connection, caller: Principal, name: str, version: int, remedies: Sequence[Remedy]
) -> queue.Job:
    """The version's own spec is changed, and not the model's latest. Nothing is promoted."""
    job = stored_jobs.training_of(connection, name, version)
    if job is None:
        raise ConflictError(f"Version {version} was not trained here, so it cannot be again.")
    uploads = {place: _same_data(connection, upload) for place, upload in job.datasets.items()}
    spec = before = inheritance.with_uploads(job.spec, uploads, "id")
    for remedy in remedies:
        spec = remedy.applied_to(spec)
    note = f"Version {version}, with: {'; '.join(remedy.label for remedy in remedies)}"
    spec = spec | {"promote": False, "note": note[:LONGEST_NOTE]}
    plan = inheritance.plan_again(connection, name, version, before, spec)
    return submit.submit_plan(connection, caller, name, plan)


def _same_data(connection: Connection, upload: dict[str, Any]) -> dict[str, Any]:
    """The very upload that was read or, if that has been deleted, the newest of its name."""
    for wanted in (upload["id"], upload["name"]):
        with contextlib.suppress(NotFoundError):
            return {"id": datasets.resolve(connection, wanted).id}
    raise ConflictError(
        f"Its dataset {quoted(upload['name'])} has been deleted. Upload it again under that name."
    )
