"""The validation of a document, measured through the scorer that serves it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from obligor.model.document import Document
from obligor.training.assessment.blanks import blank_costs
from obligor.training.assessment.cutoffs import cutoff_table
from obligor.training.assessment.diagnostics import row_diagnostics
from obligor.training.assessment.population import reject_inference
from obligor.training.assessment.row_hashes import Hashes, row_hashes
from obligor.training.assessment.scored_rows import Scoring
from obligor.training.assessment.sound_remedies import with_sound_remedies
from obligor.training.assessment.tape import loan_tape
from obligor.training.assessment.too_good import check_plausible
from obligor.training.fitted import Conclusion
from obligor.training.progress import Run
from obligor.training.sample.rows import Rows, Sample
from obligor.training.spec import Spec
from obligor.validation.results.part import SampleName
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation
from obligor.validation.review import review_samples
from obligor.validation.summary import sample_summary


@dataclass(frozen=True)
class Trained:
    document: Document
    measured: Validation
    sample: Sample

    @cached_property
    def validation(self) -> dict[str, Any]:
        """What was measured, as JSON."""
        return self.measured.to_json()

    @cached_property
    def row_hashes(self) -> Hashes:
        """The sorted hashes of the fitted rows, over the validation's `hashed_columns`."""
        hashes = row_hashes(self.sample.all, self.measured.hashed_columns)
        return np.sort(hashes[~self.sample.is_test])


def assess(
    document: Document,
    sample: Sample,
    spec: Spec,
    run: Run,
    tables: Validation,
    conclude: Conclusion | None = None,
    limited_blanks: Collection[str] | None = None,
) -> Trained:
    """Validate `document`, and write the findings into it. `tables` are the recipe's own sections.

    A sample that is all held out validates a model that was fitted elsewhere. Given the inputs
    whose blanks the fit held to a limit, the cost of the rules for blanks is measured too.
    """
    run.progress(0.9, "validating")
    tables = sample.tables.adding(tables)
    parts: dict[SampleName, Rows | None] = {"train": sample.train, "test": sample.test}
    scorings = {name: Scoring(document, rows) for name, rows in parts.items() if rows}
    if limited_blanks is not None:
        judged = scorings.get("test") or scorings["train"]
        costs = blank_costs(judged, sample, limited_blanks, spec, run.findings)
        tables = tables.replace(blanks=costs) if costs else tables
    scored = {name: scoring.scored(run.findings) for name, scoring in scorings.items()}
    for finding in next(iter(scorings.values())).untried.findings("rows"):
        run.findings.add(finding)
    grades = [grade.name for grade in document.policy.grades]
    figures = {
        name: sample_summary(part, grades, in_sample=name == "train")
        for name, part in scored.items()
    }
    samples = Samples(train=figures.get("train"), test=figures.get("test"))
    review_samples(samples.train, samples.test, run.findings)
    if spec.recipe != "behavioural":
        check_plausible(document, sample, samples.test or samples.train, run.findings)
    if conclude:
        tables = tables.adding(conclude(document, samples))
    tables = tables.adding(row_diagnostics(document, sample, scored, samples, spec, run))
    if sample.tape:
        tables = tables.replace(tape=loan_tape(sample, scored))
    first, *held_out = scored.values()
    policy = spec.policy
    if sample.declined:
        tables = tables.replace(rejects=reject_inference(document, sample, spec))
        # The cut-off in use was chosen for everyone who applied, so it is in that table.
        policy = policy.model_copy(update={"cutoff": None})
    findings = with_sound_remedies(run.findings, spec)
    measured = tables.replace(
        recipe=spec.recipe,
        fingerprint=document.fingerprint(),
        target=sample.target,
        samples=samples,
        cutoffs=cutoff_table(first, policy, *held_out),
        hashed_columns=_hashed_columns(document, sample, spec),
        findings=findings,
    )
    return Trained(document.replace(findings=findings), measured, sample)


def _hashed_columns(document: Document, sample: Sample, spec: Spec) -> list[str]:
    """What describes a case. Row numbers and outcomes are left out, as they change on re-export."""
    described = {part.name for part in sample.predictors} | {part.name for part in document.inputs}
    described -= {derivation.name for derivation in spec.derived}
    schema = sample.all.table.schema
    return [name for name, dtype in schema.items() if name in described and not dtype.is_nested()]
