"""Training, from a table and a spec to a document and its validation."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import Table, Tabulate, read_table, table_from_frame, table_of
from obligor.model.document import Document
from obligor.recipes.table import recipe_of
from obligor.recipes.tabulation import tabulate_for
from obligor.stats.threads import one_thread, threads_for
from obligor.training.assembly.assemble import assemble
from obligor.training.assessment.assess import Trained, assess
from obligor.training.assessment.population import population_of
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.fitted import Conclusion, Fitted, Revised
from obligor.training.fitting.blank_limits import fit_within_limits
from obligor.training.fitting.inference import (
    needs_first_fit,
    with_inferred_outcomes,
    with_real_errors,
)
from obligor.training.fitting.level import at_population_level, bare_document
from obligor.training.fitting.logit_checks import explain_empty_fit
from obligor.training.progress import Progress, Run
from obligor.training.recipe import Recipe
from obligor.training.recipe_specs import parse_spec
from obligor.training.sample.declared import with_declared_labels, with_declared_meanings
from obligor.training.sample.draw import draw_sample
from obligor.training.sample.rows import Sample
from obligor.training.sample.tape import seasoned
from obligor.training.sample.weighting import restated
from obligor.training.spec import Spec, SpecT
from obligor.validation.findings import Findings
from obligor.validation.results.fit import FitSummary
from obligor.validation.results.validation import Validation

# A Table, a Polars or pandas frame, or the path of a file.
Source = Any

# Fits that settle the discounts of young loans, which stop once they move by less than this share.
_SEASONING_FITS, _SETTLED = 3, 0.01


@dataclass(frozen=True)
class Built:
    """A document that is yet to be validated, with the recipe's own sections of the validation."""

    document: Document
    sample: Sample
    tables: Validation
    conclude: Conclusion | None = None
    blank_bonus: Mapping[str, float] = field(default_factory=dict)


def train(
    source: Source,
    spec: Spec | Mapping[str, Any],
    *,
    progress: Progress | None = None,
    open_dataset: Callable[[str], Source] = Path,
    development: Validation | None = None,
) -> Trained:
    """Train a model, or raise InvalidInputError saying what to change.

    `open_dataset` finds the second datasets that a spec may name; by default a name is a path.
    The validation recipe compares with `development`, which is the model's first validation.
    The same data, spec and seed give the same document.
    """
    spec = parse_spec(spec)
    findings = Findings()
    # A second file is likely to be written like the first, but has its own columns and layout.
    shared = spec.read_options().model_dump(include={"decimal", "date_order", "missing"})
    conventions = ReadOptions(**shared)
    run = Run(
        progress=progress or (lambda fraction, stage: None),
        open_dataset=lambda name: _table(open_dataset(name), conventions, findings),
        findings=findings,
        development=development if spec.recipe == "validation" else None,
    )
    sample, spec = sample_of(source, spec, run)
    with threads_for(len(sample.all)):
        built = build(sample, spec, run)
        trained = assess(
            built.document, built.sample, spec, run, built.tables, built.conclude, built.blank_bonus
        )
    run.progress(1.0, "done")
    return trained


def sample_of(source: Source, spec: SpecT, run: Run) -> tuple[Sample, SpecT]:
    """The first step of training: the sample, and the spec as the table completes it."""
    run.progress(0.0, "reading")
    spec = spec.model_copy(update={"read": spec.read_options()})
    recipe = recipe_of(spec)
    table = _table(source, spec.read, run.findings, tabulate_for(spec))
    # A stored dataset was read with its upload's options, and scoring must read values alike.
    spec = spec.model_copy(update={"read": spec.read.with_meanings_of(table.options)})
    run.progress(0.05, "preparing the sample")
    prepared = recipe.prepare(table, spec, run)
    spec = with_declared_meanings(spec.model_copy(update=prepared.settled), table, prepared)
    spec = spec.with_horizon(prepared.horizon_months)
    with one_thread():
        sample, spec = draw_sample(prepared, spec, run, table.is_logged)
    spec = with_declared_labels(spec, table, sample)
    sample = replace(sample, data_hash=table.hash, spellings=table.spellings)
    if sample.all.seasoning:
        run.progress(0.1, "allowing for young loans")
        with threads_for(len(sample.all)):
            sample = _with_settled_discounts(sample, spec, run)
    return sample, spec


def _with_settled_discounts(sample: Sample, spec: Spec, run: Run) -> Sample:
    """A young loan's discount depends on its PD, and the timing on the mix of PDs at each age."""
    plain = spec.for_rough_fit()
    for _ in range(_SEASONING_FITS):
        document, _ = _fit_approved(recipe_of(spec), sample, plain, run)
        scored, before = score_rows(document, sample.all, Findings()), sample.all.weights
        if scored.pd is None:
            break
        pd = np.full(len(before), scored.pd.mean())
        pd[slice(None) if scored.kept is None else scored.kept] = scored.pd
        sample = seasoned(sample, pd)
        if np.abs(sample.all.weights - before).sum() < _SETTLED * before.sum():
            break
    return sample


def build(sample: Sample, spec: Spec, run: Run) -> Built:
    """The second step: the fit, and its document."""
    recipe = recipe_of(spec)
    first, first_fit = None, None
    if needs_first_fit(sample):
        run.progress(0.1, "fitting the approved")
        first, first_fit = _fit_approved(recipe, sample, spec, run)
    if spec.rejects:
        sample = with_inferred_outcomes(sample, first, spec.rejects, run.findings)
    as_given, sample = sample, restated(sample, spec.default_rate)

    run.progress(0.2, "fitting")
    fitted = fit_within_limits(recipe, sample.augmented, spec, run)
    if isinstance(fitted, Fitted):
        fitted = at_population_level(fitted, sample, spec, sample.applicants.train)
    fit, tables = fitted.fit, fitted.tables
    if fit and sample.declined:
        fit = with_real_errors(fit, first_fit)
    if spec.sampling_weight or spec.default_rate:
        tables = tables.replace(population=population_of(as_given, spec))
    if isinstance(fitted, Revised):
        return Built(fitted.document, sample, tables.replace(fit=fit))
    run.progress(0.8, "setting baselines and policy")
    document = assemble(fitted, sample.applicants, spec, run.findings)
    if fit and not fitted.effects:
        fit = explain_empty_fit(fit, sample, run.findings)
    return Built(document, sample, tables.replace(fit=fit), fitted.conclude, fitted.blank_bonus)


def _fit_approved(
    recipe: Recipe[Spec], sample: Sample, spec: Spec, run: Run
) -> tuple[Document, FitSummary | None]:
    """A model of the real outcomes alone. It is not served, so it has no findings."""
    quiet = replace(run, progress=lambda fraction, stage: None, findings=Findings())
    spec, approved = spec.model_copy(update={"default_rate": None}), replace(sample, declined=None)
    fitted = fit_within_limits(recipe, approved, spec, quiet)
    if isinstance(fitted, Revised):
        return fitted.document, fitted.fit
    fitted = at_population_level(fitted, sample, spec, approved.train)
    return bare_document(fitted, sample, spec), fitted.fit


def _table(
    source: Source, options: ReadOptions, findings: Findings, tabulate: Tabulate = table_of
) -> Table:
    if isinstance(source, Table):
        table = source
    elif isinstance(source, str | os.PathLike):
        table = read_table(Path(source), options, tabulate=tabulate)
    else:
        table = table_from_frame(source, options, tabulate)
    for note in table.notes:
        findings.note("reading", note)
    return table
