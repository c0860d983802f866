"""The training job: fit, register the version and, if asked, promote it, all in one commit."""

from typing import Any
from uuid import UUID

from obligor.errors import ConflictError, ForbiddenError
from obligor.intake.files.reader import Table
from obligor.recipes.pipeline import train
from obligor.recipes.spec import parse_spec
from obligor.service import datasets, gate, keys, packed_datasets, registry
from obligor.service.job_runner import RunningJob


def run(job: RunningJob) -> dict[str, Any]:
    spec = parse_spec(job.spec)
    dataset_id = UUID(job.datasets["/dataset"]["id"])
    seconds = {name: job.datasets[place]["id"] for place, name in spec.second_datasets().items()}

    def open_dataset(name: str) -> Table:
        with job.database.connect() as connection:
            return datasets.load(connection, UUID(seconds[name]))

    job.progress(0, "reading the dataset")
    # A monthly panel may have tens of millions of rows, so it is held packed.
    load = packed_datasets.load if spec.recipe == "behavioural" else datasets.load
    with job.database.connect() as connection:
        table = load(connection, dataset_id, spec.read)
    trained = train(
        table,
        spec,
        progress=lambda fraction, stage: job.progress(0.98 * fraction, stage),
        open_dataset=open_dataset,
    )

    job.progress(0.98, "saving the version")
    source = registry.Provenance(
        "trained",
        job.created_by,
        trained.validation,
        dataset_id,
        table.hash,
        trained.row_hashes.astype("<u8").tobytes(),
    )
    version = registry.register(job.connection, job.model, trained.document, source)
    result = {"model": job.model, "version": version, "promoted": False}
    return result | _promote(job, version) if spec.promote else result


def _promote(job: RunningJob, version: int) -> dict[str, Any]:
    """A refusal leaves the version registered and the live one alone."""
    caller = keys.principal(job.connection, job.created_by)
    if caller is None:
        return {"not_promoted": "The key that asked for this training has been revoked."}
    request = gate.PromotionRequest(model=job.model, version=version)
    try:
        with job.connection.begin_nested():
            gate.promote(job.connection, job.settings, caller, request)
    except (ConflictError, ForbiddenError) as refusal:
        return {"not_promoted": refusal.detail}
    return {"promoted": True}
