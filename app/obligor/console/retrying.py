"""Filling a job's form again as it was sent, with what went wrong beside the fields."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import Connection

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form, Json
from obligor.console.visit import Visit
from obligor.errors import Fault, InvalidInputError
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind


def earlier_job(visit: Visit, connection: Connection, kind: Kind) -> queue.Job | None:
    """The one whose settings are being changed, which the address names."""
    try:
        job = queue.get(connection, UUID(visit.query("job")))
    except ValueError:
        return None
    return job if job.kind == kind else None


def show_faults(visit: Visit, form: Form, job: queue.Job | None) -> None:
    if job and job.errors and not visit.posted:
        form.refuse(InvalidInputError([Fault(each.pointer, each.detail) for each in job.errors]))
        # Nothing is wrong with this request.
        form.status = 200


def job_form(visit: Visit, kind: Kind, fields: Iterable[Field], usual: Json | None = None) -> Form:
    """It holds what was posted, or the earlier job's settings, or else `usual`."""
    with visit.connect() as connection:
        job = earlier_job(visit, connection, kind)
    form = visit.form(fields, _as_typed(job.spec, "dataset" in (usual or {})) if job else usual)
    show_faults(visit, form, job)
    return form


def _as_typed(spec: Json, has_dataset_field: bool) -> Json:
    """A period was typed in days, and is kept as moments, the last of which is outside it."""
    typed = {key: x for key, x in spec.items() if key != "dataset" or has_dataset_field}
    for key, before in (("from", timedelta()), ("to", timedelta(microseconds=1))):
        if typed.get(key):
            typed[key] = f"{datetime.fromisoformat(typed[key]) - before:%Y-%m-%d}"
    return typed
