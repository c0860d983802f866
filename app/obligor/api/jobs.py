"""Training, and the jobs that do it."""

from functools import reduce
from operator import or_
from typing import Annotated, Any
from uuid import UUID

from fastapi import Body, Path, Query, Response
from pydantic import BaseModel, BeforeValidator

from obligor.api.routing import Caller, RuntimeDep, admin_router, needs
from obligor.service.jobs import queue
from obligor.service.registry import NAME_PATTERN
from obligor.service.training import submit
from obligor.training.recipe_specs import SPECS

router = admin_router("Training and jobs")

# Described as any recipe's spec, but checked only once it is completed with what it inherits.
PostedSpec = Annotated[
    dict[str, Any],
    BeforeValidator(lambda spec: spec, json_schema_input_type=reduce(or_, SPECS.values())),
]


class Jobs(BaseModel):
    jobs: list[queue.Job]


def accepted(job: queue.Job, response: Response) -> queue.Job:
    response.headers["Location"] = f"/v1/admin/jobs/{job.id}"
    return job


@router.post("/models/{name}/trainings", status_code=202)
@needs("develop")
def start_training(
    # A bundled model would pass on settings that name its own columns.
    name: Annotated[str, Path(pattern=NAME_PATTERN, examples=["loans"])],
    spec: Annotated[PostedSpec, Body()],
    runtime: RuntimeDep,
    caller: Caller,
    response: Response,
) -> queue.Job:
    """Train a new version. Keys left out come from the model's last spec of the same recipe.

    Where that and the live version differ in a choice, such as a rule, the later choice wins. A
    key that is null inherits nothing, and takes its default.
    """
    with runtime.database.begin() as connection:
        job = submit.submit(connection, caller, name, spec)
    return accepted(job, response)


@router.get("/jobs")
@needs("develop")
def list_jobs(
    runtime: RuntimeDep,
    caller: Caller,
    model: str | None = None,
    state: queue.State | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Jobs:
    """Newest first."""
    with runtime.database.connect() as connection:
        return Jobs(jobs=queue.newest(connection, caller, limit, model, state))


@router.get("/jobs/{id}")
@needs("develop")
def get_job(id: UUID, runtime: RuntimeDep) -> queue.Job:
    with runtime.database.connect() as connection:
        return queue.get(connection, id)


@router.post("/jobs/{id}/cancel")
@needs("develop")
def cancel_job(id: UUID, runtime: RuntimeDep, caller: Caller) -> queue.Job:
    """Stop a queued or running job. Nothing of it is saved."""
    with runtime.database.begin() as connection:
        return queue.cancel(connection, caller, id)
