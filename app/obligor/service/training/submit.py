"""Starting a training: completing its spec from what came before, and checking it."""

from typing import Any

from sqlalchemy import Connection

from obligor.errors import Fault, InvalidInputError, NotFoundError
from obligor.service import datasets
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind
from obligor.service.keys import Principal
from obligor.service.training import inheritance
from obligor.service.training.inheritance import Plan
from obligor.training.recipe_specs import parse_spec
from obligor.training.spec import Spec

KIND: Kind = "training"


def submit(
    connection: Connection, caller: Principal, name: str, given: dict[str, Any]
) -> queue.Job:
    return submit_plan(connection, caller, name, inheritance.plan(connection, name, given))


def submit_plan(connection: Connection, caller: Principal, name: str, plan: Plan) -> queue.Job:
    spec = parse_spec(plan.spec)
    if source := plan.spec.get("model"):
        caller.require_model(source)
    uploads = _resolve_datasets(connection, caller, spec)
    resolved = spec.to_json() | {"dataset": str(uploads["/dataset"].id)}
    names = {place: {"name": each.name} for place, each in uploads.items()}
    settings = inheritance.with_uploads(plan.lineage.settings, names, "name")
    lineage = plan.lineage.model_copy(update={"settings": settings}).model_dump(mode="json")
    return queue.submit(connection, caller, KIND, name, resolved, uploads, lineage)


def _resolve_datasets(
    connection: Connection, caller: Principal, spec: Spec
) -> dict[str, datasets.Dataset]:
    """Fix which uploads are meant now, so that a later one does not change a queued job."""
    if spec.dataset is None:
        raise InvalidInputError.at(
            "/dataset", "Give the name or id of an upload. To upload: POST /v1/admin/datasets."
        )
    uploads, faults = {}, []
    for pointer, wanted in {"/dataset": str(spec.dataset), **spec.second_datasets()}.items():
        datasets.require_usable(connection, caller, wanted)
        try:
            uploads[pointer] = datasets.resolve(connection, wanted)
        except NotFoundError as error:
            faults.append(Fault(pointer, error.detail))
    if faults:
        raise InvalidInputError(faults)
    return uploads
