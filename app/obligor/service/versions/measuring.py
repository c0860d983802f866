"""Measuring an edited document on its parent's test rows. It runs in the reporter."""

from typing import Any, NoReturn

from obligor.errors import InvalidInputError
from obligor.model.document import parse_document
from obligor.service import registry
from obligor.service.serving.runtime import Runtime
from obligor.service.trials import applicants
from obligor.service.versions import stale_baselines
from obligor.service.versions.kept_sample import rows_of, sample_of, with_its_rows
from obligor.store import registry as stored_registry
from obligor.training.assessment.against_live import compare_with_live, seen_by
from obligor.training.assessment.assess import assess
from obligor.training.progress import Run
from obligor.training.recipe_specs import parse_spec
from obligor.training.spec import Spec
from obligor.validation.results.validation import Validation


def run(
    runtime: Runtime, name: str, document: dict[str, Any], rows_model: str, rows_version: int
) -> dict[str, Any]:
    """The validation of a new version of `name`, as JSON."""
    with runtime.database.connect() as connection:
        kept = applicants.held_out_rows(connection, rows_model, rows_version)
        trained = registry.validation(connection, rows_model, rows_version)
        origin = with_its_rows(connection, rows_model, rows_version)
        state = stored_registry.model(connection, name)
        live = state and state.live_version
        champion = with_its_rows(connection, name, live) if live else None
    if all(case.defaulted is None for case in kept.cases):
        raise InvalidInputError("None of them has an outcome.")
    sample = sample_of(kept, trained)
    quietly = Run(progress=lambda fraction, stage: None, open_dataset=_no_dataset)
    edited = parse_document(document)
    for finding in stale_baselines.findings(origin.document, edited, rows_of(kept)):
        quietly.findings.add(finding)
    result = assess(edited, sample, _spec(trained), quietly, Validation())
    measured = result.measured
    if champion:
        # Only the rows of a validation, and not those of a training, can have been fitted before.
        fitted_on = None if trained.samples.train else seen_by(origin, sample.all)
        measured = measured.replace(comparison=compare_with_live(result, champion, fitted_on))
    return measured.to_json()


def _spec(trained: Validation) -> Spec:
    """The settings by which the parent's figures were worked out."""
    spec: dict[str, Any] = {"recipe": "validation"}
    if cutoffs := trained.cutoffs:
        spec["policy"] = cutoffs.model_dump(include={"loss", "margin", "approval_rates"})
    if rejects := trained.rejects:
        spec["rejects"] = rejects.model_dump(include={"column", "values", "odds"})
        spec["rejects"]["pd"] = rejects.pd_column
    return parse_spec(spec)


def _no_dataset(name: str) -> NoReturn:
    raise InvalidInputError("An edit reads no dataset.")
