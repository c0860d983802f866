"""Trying another policy on a version, and saving it."""

from fastapi import Response

from obligor.api.registry import Note
from obligor.api.relay import in_reporter
from obligor.api.routing import Caller, ModelName, RuntimeDep, VersionNumber, admin_router, needs
from obligor.service.policies import editing, simulation
from obligor.service.policies.results import PolicyRequest, Simulation
from obligor.service.versions.edits import Editor

router = admin_router("Registry")


@router.post("/models/{name}/versions/{version}/simulate")
@needs("develop")
@in_reporter
def simulate_policy(
    name: ModelName, version: VersionNumber, body: PolicyRequest, runtime: RuntimeDep
) -> Simulation:
    """What the whole policy would do to the test rows and to recent applicants. Changes nothing."""
    with runtime.database.connect() as connection:
        return simulation.simulate(connection, name, version, body)


@router.post("/models/{name}/versions/{version}/policy", status_code=201)
@needs("develop")
@in_reporter
def save_policy(
    name: ModelName,
    version: VersionNumber,
    body: PolicyRequest,
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
    note: Note = None,
) -> editing.SavedPolicy:
    """Register a copy of the version with the policy that `simulate` shows. It does not go live."""
    saved = editing.save(name, version, body, Editor(runtime, caller.id), note)
    response.headers["Location"] = f"/v1/admin/models/{name}/versions/{saved.version}"
    return saved
