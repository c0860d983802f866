"""The level of a fit's PDs, moved from that of its evidence to that of the population."""

from dataclasses import replace

import numpy as np

from obligor.model.document import Document
from obligor.model.scale import Link
from obligor.stats.expansion import shift_to_rate
from obligor.training.assembly.assemble import assemble
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.fitted import Fitted
from obligor.training.sample.rows import Rows, Sample
from obligor.training.spec import PolicySpec, Spec
from obligor.validation.findings import Findings
from obligor.validation.results.application import FittedLink
from obligor.validation.results.fit import FitSummary


def bare_document(fitted: Fitted, sample: Sample, spec: Spec) -> Document:
    """The fit as it would be served, less the policy, on which no PD depends."""
    bare = spec.model_copy(update={"policy": PolicySpec(), "example": {}})
    return assemble(fitted, sample.applicants, bare, Findings(), may_round=False)


def needs_level(rows: Rows, spec: Spec) -> bool:
    return spec.default_rate is not None or bool(rows.expansion and rows.expansion.shift)


def level_shift(document: Document, rows: Rows, spec: Spec) -> float:
    """What the log-odds need for the mean PD of these rows' population to be its default rate."""
    scored = score_rows(document, rows.completed, Findings())
    assert scored.pd is not None
    rate = spec.default_rate or float(np.average(scored.y, weights=scored.weights))
    return shift_to_rate(scored.pd, scored.weights, rate)


def at_population_level(fitted: Fitted, sample: Sample, spec: Spec, rows: Rows) -> Fitted:
    """The fit with the intercept at which the population behind `rows` has its default rate."""
    if not needs_level(sample.all, spec):
        return fitted
    shift = level_shift(bare_document(fitted, sample, spec), rows, spec)
    if fitted.link == Link():
        fit = fitted.fit and with_intercept_moved(fitted.fit, shift)
        return replace(fitted, intercept=fitted.intercept + shift, fit=fit)
    link, tables = moved(fitted.link, shift), fitted.tables
    if tables.discriminant:
        summary = tables.discriminant.replace(link=FittedLink(**link.to_json()))
        tables = tables.replace(discriminant=summary)
    return replace(fitted, link=link, tables=tables)


def moved(link: Link, shift: float) -> Link:
    return Link(intercept=link.intercept + shift, slope=link.slope)


def with_intercept_moved(fit: FitSummary, shift: float) -> FitSummary:
    intercept, *others = fit.terms
    places = {key: getattr(intercept, key) for key in ("estimate", "lower", "upper")}
    intercept = intercept.replace(
        p_value=None, **{key: at + shift for key, at in places.items() if at is not None}
    )
    correction = (fit.intercept_correction or 0.0) + shift
    return fit.replace(terms=[intercept, *others], intercept_correction=correction)
