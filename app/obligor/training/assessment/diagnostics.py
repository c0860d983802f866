"""The parts of a validation that need the rows themselves: stability, fairness, the benchmark."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.model.table.inputs import match_columns, read_values
from obligor.phrases import joined, quoted
from obligor.stats.expansion import Expansion
from obligor.training.assessment.development import against_development
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.progress import Run
from obligor.training.sample.rows import Rows, Sample
from obligor.training.spec import Spec
from obligor.validation import benchmark, fairness
from obligor.validation.curves import sample_curves
from obligor.validation.findings import Findings
from obligor.validation.geography import review_geography
from obligor.validation.jurisdiction import jurisdiction_findings
from obligor.validation.results.fairness import FairnessTable
from obligor.validation.results.part import SampleName
from obligor.validation.results.rivals import BlackBoxBenchmark
from obligor.validation.results.samples import Samples, ValidationCurves
from obligor.validation.results.stability import Distribution, Reference, Shift, Shifts, Stability
from obligor.validation.results.validation import Validation
from obligor.validation.stability import bin_counts, bin_indexes, distribution_of, shift
from obligor.validation.summary import Scored

# Shares measured on more rows than this are no more exact for any purpose of ours.
_PROFILED_ROWS = 100_000
_PROXY_CATEGORIES = 1000
_BOOSTED_CATEGORIES = 100


@dataclass(frozen=True)
class _Part:
    """The training or test rows that the document accepted, beside its answers."""

    document: Document
    rows: Rows
    scored: Scored

    @cached_property
    def profiled(self) -> Rows:
        return self.rows.at_most(_PROFILED_ROWS).undiscounted

    @cached_property
    def scores(self) -> pl.Series:
        return pl.Series(self.scored.score[self.rows.positions_of_sample(_PROFILED_ROWS)])

    @cached_property
    def values(self) -> dict[str, pl.Series]:
        """The inputs, and the derived values that terms read, as scoring sees them."""
        document, header = self.document, self.rows.table.columns
        columns = match_columns(document.inputs, document.derived, header, document.ignored)
        frame = self.profiled.frame(columns.values() or header[:1])
        values = read_values(document.inputs, document.derived, frame, document.ignored).frame
        wanted = {name for term in document.terms for name in names_read(term.effect)}
        wanted |= {field.name for field in document.inputs}
        return {column.name: column for column in values if column.name in wanted}


def row_diagnostics(
    document: Document,
    sample: Sample,
    scored: Mapping[SampleName, Scored],
    samples: Samples,
    spec: Spec,
    run: Run,
) -> Validation:
    """The sections `curves`, `stability`, `development`, `fairness` and `benchmark`."""
    findings = run.findings
    parts = {name: _part(document, sample, name, answers) for name, answers in scored.items()}
    # Drift and approval rates are of everyone who applied, and not of those who were approved.
    everyone = parts
    if sample.declined:
        applicants = _with_evidence(sample)
        everyone = {name: _part(document, applicants, name) for name in scored}
    for finding in jurisdiction_findings(document):
        findings.add(finding)
    curves = {name: sample_curves(part.scored) for name, part in parts.items()}
    compared = _benchmark(sample, parts, spec.seed) if spec.benchmark and len(parts) == 2 else None
    if compared:
        benchmark.review_benchmark(compared, findings)
    by_trait = [_fairness(column, everyone) for column in sample.protected]
    fairness.review_fairness(by_trait, findings)
    review_geography(document, findings)
    sections = Validation(
        curves=ValidationCurves(train=curves.get("train"), test=curves.get("test")),
        stability=_stability(everyone, findings),
        fairness=by_trait,
        benchmark=compared,
    )
    if run.development and run.development.samples.judged and samples.test:
        reference = run.development.stability
        shifts = _shifts(reference, everyone["test"]) if reference else None
        if shifts and (moved := _moved(shifts)):
            findings.warn(
                "population_shift",
                f"These rows differ from those of the model's development in {moved}. It now "
                "scores another population than the one that it was made for.",
            )
        held = against_development(run.development, scored["test"], samples.test, shifts, findings)
        sections = sections.replace(development=held)
    return sections


def _with_evidence(sample: Sample) -> Sample:
    """Everyone who applied, weighted like the rows with real outcomes."""
    everyone, unit = sample.beside_declined, sample.all.expansion or Expansion()
    weights = everyone.all.weights / unit.of(everyone.all.y)
    return replace(everyone, all=replace(everyone.all, weights=weights, expansion=unit))


def _part(
    document: Document, sample: Sample, name: SampleName, answers: Scored | None = None
) -> _Part:
    rows = sample.test if name == "test" and sample.test else sample.train
    answers = answers or score_rows(document, rows, Findings())
    return _Part(document, rows if answers.kept is None else rows.take(answers.kept), answers)


def _stability(parts: Mapping[SampleName, _Part], findings: Findings) -> Stability:
    """A model fitted elsewhere has no training rows, so its test rows become the reference."""
    sample, base = next(iter(parts.items()))
    weights, fields = base.profiled.population, {f.name: f for f in base.document.inputs}
    score = distribution_of("score", base.scores, weights)
    inputs = [
        distribution_of(
            name,
            values,
            weights,
            fields[name].special if name in fields else (),
            document=base.document,
            unnamed=() if values.dtype.is_numeric() else base.profiled.unnamed(name),
        ).replace(derived=name not in fields)
        for name, values in base.values.items()
    ]
    size = _effective_rows(base.profiled)
    score, *inputs = (each.replace(rows=size) for each in (score, *inputs))
    tested = None
    if len(parts) == 2:
        tested = _shifts(Reference(score=score, inputs=inputs), parts["test"])
        if moved := _moved(tested):
            findings.warn(
                "population_shift",
                f"The test rows differ from the training rows in {moved}. If the test rows are the "
                "later ones, the population is moving and the model may age quickly.",
            )
    return Stability(sample=sample, score=score, inputs=inputs, test=tested)


def _shifts(reference: Reference, part: _Part) -> Shifts:
    inputs = (each for each in reference.inputs if each.name in part.values)
    return Shifts(
        score=_shift(reference.score, part.scores, part.profiled),
        inputs=[_shift(each, part.values[each.name], part.profiled) for each in inputs],
    )


def _shift(distribution: Distribution, values: pl.Series, rows: Rows) -> Shift:
    counts = bin_counts(distribution, values, rows.population)
    return shift(distribution, counts, _effective_rows(rows))


def _effective_rows(rows: Rows) -> int:
    """The rows of a plain sample that would measure shares as well. Chance is judged by it."""
    if rows.expansion is None:
        return len(rows)
    return min(len(rows), round(rows.expansion.effective_rows(rows.y, rows.population)))


def _moved(shifts: Shifts) -> str:
    """A phrase on whatever has shifted, which is empty if nothing has."""
    named = [("the score", shifts.score), *((quoted(each.name), each) for each in shifts.inputs)]
    moved = ((name, each) for name, each in named if each.status in ("warning", "alert"))
    return joined([f"{name} (PSI {each.psi:.2f})" for name, each in moved], 10)


def _fairness(column: str, parts: Mapping[SampleName, _Part]) -> FairnessTable:
    """Groups are compared on the test rows; proxies are sought among the training rows."""
    base, (sample, judged) = next(iter(parts.values())), list(parts.items())[-1]
    trait = base.profiled.column(column)
    grouping = fairness.Grouping.of(column, trait, base.profiled.unnamed(column))
    special = {field.name: field.special for field in base.document.inputs}
    bins = {
        name: bin_indexes(
            distribution_of(name, values, None, special.get(name, ()), _PROXY_CATEGORIES), values
        )
        for name, values in base.values.items()
    }
    proxies = fairness.find_proxies(grouping, trait, bins, base.profiled.weights)
    groups, reference = fairness.compare_groups(grouping, judged.rows.column(column), judged.scored)
    return FairnessTable(
        column=column, sample=sample, reference=reference, groups=groups, proxies=proxies
    )


def _benchmark(
    sample: Sample, parts: Mapping[SampleName, _Part], seed: int
) -> BlackBoxBenchmark | None:
    """The black box may use every column that the recipe could choose from."""
    train, test = parts["train"], parts["test"]
    schema = train.rows.table.schema
    is_category = {
        field.name: field.type == "category"
        for field in train.document.inputs
        if field.name in schema
        and (field.type == "category" or (field.is_numeric and schema[field.name].is_numeric()))
    } | {predictor.name: predictor.kind == "category" for predictor in sample.predictors}
    if not is_category:
        return None
    most = benchmark.rows_allowed(len(is_category))
    fitted, places = train.rows.at_most(most), test.rows.positions_of_sample(most)
    categories = {
        name: distribution_of(name, _text(fitted, name), most_categories=_BOOSTED_CATEGORIES)
        for name, categorical in is_category.items()
        if categorical
    }

    def cases(rows: Rows) -> benchmark.Cases:
        columns = [
            bin_indexes(categories[name], _text(rows, name)) if categorical else rows.numbers(name)
            for name, categorical in is_category.items()
        ]
        x = np.column_stack(columns).astype(np.float64)
        return benchmark.Cases(x, rows.y, rows.weights, rows.seasoning)

    risk = test.scored.risk
    return benchmark.boosting_benchmark(
        cases(fitted), cases(test.rows.take(places)), [*is_category.values()], risk[places], seed
    )


def _text(rows: Rows, name: str) -> pl.Series:
    return rows.column(name).cast(pl.String)
