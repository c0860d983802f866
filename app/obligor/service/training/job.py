"""The training job: fit, register the version and, if asked, promote it, all in one commit."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from uuid import UUID

import numpy as np
from sqlalchemy import Connection

from obligor.errors import ConflictError, ForbiddenError
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import Table
from obligor.model.document import Finding, parse_document
from obligor.model.remedy import Remedy
from obligor.phrases import joined, quoted
from obligor.recipes.pipeline import train
from obligor.recipes.tabulation import tabulate_for
from obligor.service import datasets, keys, registry
from obligor.service.jobs.results import TrainingResult
from obligor.service.jobs.running import RunningJob
from obligor.service.promotion import gate
from obligor.service.training import approved_only, keep_rows, log_dataset
from obligor.service.versions import parents
from obligor.service.versions.development import development
from obligor.service.versions.kept_sample import with_its_rows
from obligor.service.versions.lineage import Lineage
from obligor.service.versions.making import (
    TrainingData,
    VersionRequest,
    make_version,
    with_findings,
)
from obligor.store import log_copies
from obligor.store import registry as stored_registry
from obligor.store.windows import time_of_decision
from obligor.training.assessment.against_live import (
    Champion,
    compare_with_live,
    seen_by,
    training_rows_among,
)
from obligor.training.assessment.assess import Trained
from obligor.training.recipe_specs import parse_spec
from obligor.training.sample.rows import Sample
from obligor.training.spec import Spec
from obligor.validation.results.validation import Validation

_REVOKED = "The key or session that asked for this training has been revoked."


def run(job: RunningJob) -> TrainingResult:
    spec = parse_spec(job.spec)
    dataset_id = job.dataset_ids["/dataset"]
    seconds = {name: job.dataset_ids[place] for place, name in spec.second_datasets().items()}

    def open_dataset(name: str) -> Table:
        with job.database.connect() as connection:
            return datasets.load(connection, seconds[name])

    job.progress(0, "reading the dataset")
    with job.database.connect() as connection:
        options = read_options(connection, dataset_id, spec)
        table = datasets.load(connection, dataset_id, options, tabulate_for(spec))
        developed = _development(connection, job)
    trained = train(
        table,
        spec,
        progress=lambda fraction, stage: job.progress(0.98 * fraction, stage),
        open_dataset=open_dataset,
        development=developed,
    )

    job.progress(0.98, "comparing with the live version")
    with job.database.connect() as connection:
        champion = _champion(connection, job.model, dataset_id, trained.sample)
        origin = _origin(connection, job)
        trained = _with_what_the_log_shows(connection, job, dataset_id, champion, trained)
    validation = trained.measured
    if champion:
        fitted_on = seen_by(origin, trained.sample.all) if origin else None
        validation = validation.replace(comparison=compare_with_live(trained, champion, fitted_on))
    if origin:
        # The ranking was learnt on the first training's rows, whatever it has been judged on since.
        validation = validation.replace(hashed_columns=list(origin.hashed_columns))
    hashes = origin.row_hashes if origin else trained.row_hashes

    job.progress(0.99, "saving the version")
    line = Lineage(**job.lineage or {})
    validation = validation.replace(inherited=line.inherited) if line.inherited else validation
    packed = None if hashes is None else hashes.astype("<u8").tobytes()
    request = VersionRequest(
        "trained",
        job.created_by,
        spec.note,
        line.parent,
        refit=line if job.lineage and not job.spec.get("document") else None,
        validation=validation,
        data=TrainingData(dataset_id, table.hash, packed),
    )
    flattering = list(training_rows_among(trained, origin)) if origin else []
    card = with_findings(trained.document, [*_inherited_filter(line, spec), *flattering])
    version = make_version(job.connection, job.model, card, request)
    read = [trained.document, *([champion.document] if champion else [])]
    fields = {field.name for document in read for field in document.all_inputs}
    sources = [dataset_id, *seconds.values()]
    keep_rows.keep(job.connection, job.model, version, trained.sample, fields, sources)
    if spec.promote:
        return _promote(job, version)
    return TrainingResult(model=job.model, version=version, promoted=False)


def _with_what_the_log_shows(
    connection: Connection,
    job: RunningJob,
    dataset_id: UUID,
    champion: Champion | None,
    trained: Trained,
) -> Trained:
    """What training cannot tell from the table alone."""
    document, measured = trained.document, trained.measured
    population = measured.population
    if population and population.default_rate and log_copies.is_copy(connection, dataset_id):
        # The log is no sample, so a rate that is given for it is the long run's.
        measured = measured.replace(population=population.replace(long_run=True))
    is_known = any(finding.code == approved_only.CODE for finding in document.findings)
    if champion and not is_known and not job.spec.get("document"):
        found = approved_only.finding(connection, job.model, champion, trained.sample)
        document = with_findings(document, [found] if found else [])
    return replace(trained, document=document, measured=measured)


def _inherited_filter(line: Lineage, spec: Spec) -> Iterator[Finding]:
    if line.filter_from:
        kept = joined([each.test.in_symbols() for each in spec.where])
        message = (
            f"Only the rows where {kept} were used. The request did not ask for that: it inherited "
            f"`where` from a run on another dataset, {quoted(line.filter_from)}."
        )
        remedy = Remedy(label="Use every row", set={"where": None})
        yield Finding(
            code="inherited_filter", severity="warning", message=message, remedies=(remedy,)
        )


def read_options(connection: Connection, dataset_id: UUID, spec: Spec) -> ReadOptions:
    dataset = datasets.resolve(connection, dataset_id)
    # We wrote a log's cells. A decimal comma inherited from an earlier file would misread them.
    stated = None if log_copies.is_copy(connection, dataset_id) else spec.read
    return datasets.read_options(dataset, stated).with_meanings_of(spec.read_options())


def _champion(connection: Connection, name: str, dataset_id: UUID, new: Sample) -> Champion | None:
    state = stored_registry.model(connection, name)
    if state is None or state.live_version is None:
        return None
    live = with_its_rows(connection, name, state.live_version)
    if not log_copies.is_copy(connection, dataset_id):
        return live
    made = registry.stored(connection, name, live.version, "created_at").created_at
    ids = new.all.column(log_dataset.ID_COLUMN)
    return replace(live, younger=np.array([time_of_decision(UUID(each)) > made for each in ids]))


def _origin(connection: Connection, job: RunningJob) -> Champion | None:
    """The fitted model that is being validated or calibrated, if that is what the job does."""
    spec = job.spec
    if not spec.get("document") or (document := parse_document(spec["document"])).training is None:
        return None
    if relative := parents.guess(connection, job.model, document, job.created_by):
        registered = with_its_rows(connection, *relative)
        if registered.document.fingerprint() == document.fingerprint():
            return registered
    return Champion(0, document)


def _development(connection: Connection, job: RunningJob) -> Validation | None:
    """What was first measured of the model that is being validated, if it is registered."""
    name, spec = job.model, job.spec
    if spec["recipe"] != "validation" or not spec.get("document"):
        return None
    document = parse_document(spec["document"])
    named = (spec.get("model") or name, spec["version"]) if spec.get("version") else None
    found = named or parents.guess(connection, name, document, job.created_by)
    stored = found and stored_registry.version(connection, *found, "scoring_hash")
    is_alike = stored and stored.scoring_hash == document.scoring_hash()
    return development(connection, *found) if found and is_alike else None


def _promote(job: RunningJob, version: int) -> TrainingResult:
    """A refusal leaves the version registered and the live one alone."""
    result = functools.partial(TrainingResult, model=job.model, version=version)
    caller = keys.principal(job.connection, job.created_by, job.created_at)
    if caller is None:
        return result(promoted=False, not_promoted=_REVOKED)
    request = gate.PromotionRequest(model=job.model, version=version)
    try:
        with job.connection.begin_nested():
            promotion = gate.promote(job.connection, job.settings, caller, request)
            # The gate takes a while, and a revocation does not wait for it.
            if keys.principal(job.connection, job.created_by, job.created_at) is None:
                raise ForbiddenError(_REVOKED)
    except (ConflictError, ForbiddenError) as refusal:
        return result(promoted=False, not_promoted=refusal.detail)
    return result(promoted=True, warnings=promotion.warnings)
