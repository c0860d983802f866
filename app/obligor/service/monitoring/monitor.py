"""Monitoring a model: gathers the sums from the log, and has them judged."""

import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import polars as pl
from sqlalchemy import Connection, Engine

from obligor.errors import InvalidInputError, printable, suggestion
from obligor.judging.monitoring import drift, early
from obligor.judging.monitoring.alerts import alerts
from obligor.judging.monitoring.cells import Cells, OutcomeCell, UntakenCell, VolumeCell, rows_in
from obligor.judging.monitoring.figures import Yardstick, figures, score_counts
from obligor.judging.monitoring.health import health_of
from obligor.judging.monitoring.like_for_like import like_for_like
from obligor.judging.monitoring.results import Monitoring, Month, Segment
from obligor.judging.monitoring.segments import (
    MOST_SEGMENTS,
    by_label,
    by_period,
    names_scored,
)
from obligor.model.applicant.scorer import Scorer
from obligor.model.inputs import Input
from obligor.model.values import PLAIN_NUMBER
from obligor.service import registry
from obligor.service.monitoring import loans
from obligor.service.monitoring.query import MonitoringQuery
from obligor.service.periods import horizon_or_usual
from obligor.service.serving.nesting import context_fields
from obligor.service.versions.development import development
from obligor.store import monitoring as log
from obligor.store.erasure import oldest_unerased
from obligor.store.registry import fields_of_any_version, scoring_alike
from obligor.store.windows import Window, time_of_decision
from obligor.training.sample.rare_values import rare_keys
from obligor.validation.results.stability import Distribution, Reference
from obligor.validation.results.validation import Validation, reference_of
from obligor.validation.results.vintages import CohortLength
from obligor.validation.stability import BANDS, auc_fall_p_value, bin_counts, distribution_of
from obligor.validation.tally import unpack

# Inputs are kept as JSON, so their drift is measured on samples of these sizes.
SAMPLED = 3000
LATEST = 500
FIRST = 1000
# A rarer value of a field, such as a name or an address, would point to a person.
_FEWEST_NAMED = 20
_PERIODS: tuple[CohortLength, ...] = ("month", "quarter", "year")


@dataclass(frozen=True)
class Subject:
    version: int
    scorer: Scorer
    yardstick: Yardstick
    reference: Reference | None
    source: Literal["training", "first_decisions"] | None
    validation: Validation


class Applicants(NamedTuple):
    """Rows that have an `applicant` and a `score`. The sample may still be on its way."""

    latest: log.Rows
    sampled: Callable[[], log.Rows]


def monitor(
    database: Engine, name: str, query: MonitoringQuery, sees_applicants: bool = True
) -> Monitoring:
    with database.connect() as connection:
        subject = _subject(connection, name, query.version)
        window = query.window(connection, name)
        latest = log.at_end(connection, window, subject.yardstick.versions, LATEST)
        fewest = 1 if sees_applicants else _FEWEST_NAMED
        by, bands = _segmenting(connection, window, subject, query.by, fewest)
    if query.version and not latest:
        # The other versions' figures would pass for those of the one that was asked about.
        return judge(name, subject, query, Cells(), Applicants([], list))
    yardstick, reference = subject.yardstick, subject.reference

    def scan(read: Callable[..., log.Rows], *arguments: Any) -> log.Rows:
        with database.connect() as connection:
            log.prepare(connection)
            return read(connection, window, *arguments)

    with ThreadPoolExecutor(2) as beside:
        lent = beside.submit(scan, log.loans, by, datetime.now(UTC))
        risks = beside.submit(scan, log.outcome_risks, by)
        volumes = scan(log.volumes, by, reference.score.cuts if reference else [])
        cells = Cells([VolumeCell._make(row) for row in volumes])
        own = rows_in(cell for cell in cells.volumes if cell.version in yardstick.versions)
        sample = beside.submit(scan, log.sampled, yardstick.versions, SAMPLED / max(own, SAMPLED))
        cells.outcomes = [
            OutcomeCell._make(row)._replace(risks=unpack([row.risks])) for row in risks.result()
        ]
        cells.untaken = [UntakenCell._make(row) for row in scan(log.untaken, by)]
        versions = {row.version for row in lent.result()}
        with database.connect() as connection:
            documents = {each: registry.document(connection, name, each) for each in versions}
        cells.loans = loans.loan_cells(lent.result(), documents)
        result = judge(name, subject, query, cells, Applicants(latest, sample.result), by, bands)
    if not sees_applicants:
        # A period may be so short that its bins are one person's answers.
        result.inputs = [each for each in result.inputs if each.rows >= fewest]
    result.vintages = loans.vintages(cells.loans, documents)
    return result


def judge(
    name: str,
    subject: Subject,
    query: MonitoringQuery,
    cells: Cells,
    applicants: Applicants,
    by: log.Segmenting | None = None,
    bands: Distribution | None = None,
) -> Monitoring:
    """Everything that follows from what was read from the log."""
    yardstick, reference, latest = subject.yardstick, subject.reference, applicants.latest
    overall, months = figures(cells, yardstick), by_period(cells, "month")
    by_owner = cells.split(lambda cell: cell.version in yardstick.versions)
    alone = by_owner[True]
    judged = overall if alone.decisions == overall.decisions else figures(alone, yardstick)
    segments = _segments(cells, yardstick, query.by, by, bands)
    scored_by = names_scored(subject.scorer.document)
    if by and not by.is_field:
        scored_by = {"grade", "decision", log.POLICY_SEGMENT}
    # One grade's scores, say, are bound to differ from everyone's, so it is given no PSI.
    of_segments = replace(yardstick, score=None) if by and by.name in scored_by else yardstick
    tested = subject.validation.samples.test
    like = like_for_like(subject.scorer.document, subject.validation, alone)
    result = Monitoring(
        **dict(overall),
        **dict(query) | {"model": name, "version": subject.version},
        health="too_early",
        health_reason="",
        horizon_months=horizon_or_usual(subject.scorer.document.horizon_months),
        reference=subject.source,
        validation_auc=tested and tested.auc,
        validation_auc_std_error=tested and tested.auc_std_error,
        like_for_like=like,
        auc_fall_p_value=like and auc_fall_p_value(like.test_auc, like.auc, like.auc_std_error),
        score=None,
        inputs=[],
        months=[
            Month(month=month, **dict(figures(part, yardstick))) for month, part in months.items()
        ],
        so_far_by_cohort=early.by_cohort(cells.loans),
        so_far_by_grade=early.by_grade(cells.loans, yardstick.grades),
        vintages=None,
        segments=[
            Segment(segment=label, **dict(figures(part, of_segments)))
            for label, part in segments.items()
        ],
        findings=[],
    )
    if reference is not None:
        scores = pl.Series([row.score for row in latest], dtype=pl.Float64)
        counts = score_counts(cells, yardstick, reference.score)
        result.score = drift.drift_of(reference.score, counts, bin_counts(reference.score, scores))
        result.inputs = drift.input_drift(
            reference,
            _columns(subject.scorer, applicants.sampled()),
            _columns(subject.scorer, latest),
        )
    own_segments = {
        label: part.split(lambda cell: cell.version in yardstick.versions)[True]
        for label, part in segments.items()
        if by is not None
    }
    result.findings = alerts(result, judged, subject.validation, by_owner, own_segments)
    result.health, result.health_reason = health_of(result.findings, judged, like)
    return result


def context_names(connection: Connection, name: str) -> list[str]:
    """The commonest fields of recent contexts, to offer as segments."""
    contexts = log.newest_contexts(connection, Window(name), LATEST)
    seen = Counter(key for each in contexts if type(each) is dict for key in context_fields(each))
    return sorted(key for key, _ in seen.most_common(MOST_SEGMENTS))


def _subject(connection: Connection, name: str, asked: int | None) -> Subject:
    version = asked or registry.live_version(connection, name)
    scorer = Scorer(registry.document(connection, name, version))
    validation = development(connection, name, version)
    versions = scoring_alike(connection, name, version)
    reference = reference_of(validation)
    source: Any = reference and "training"
    if reference is None:
        first = log.at_end(connection, Window(name), versions, FIRST, newest=False)
        if len(first) == FIRST:
            scores = [row.score for row in first]
            if first[-1].applicant is None and (kept := oldest_unerased(connection)):
                # Retention has taken their inputs, so the oldest that remain stand in for them.
                window = Window(name, start=time_of_decision(kept))
                first = log.at_end(connection, window, versions, FIRST, newest=False)
            columns = _columns(scorer, first)
            rare = {name: rare_keys(x) for name, x in columns.items() if x.dtype == pl.String}
            reference = drift.reference_from(scorer.document, columns, scores, rare)
            source = "first_decisions"
    grades = [grade.name for grade in scorer.document.policy.grades]
    yardstick = Yardstick(versions, reference.score if reference else None, grades)
    return Subject(version, scorer, yardstick, reference, source, validation)


def _columns(scorer: Scorer, rows: log.Rows) -> drift.Columns:
    return drift.read_columns(scorer, (row.applicant for row in rows))


def _segmenting(
    connection: Connection, window: Window, subject: Subject, by: str | None, fewest: int
) -> tuple[log.Segmenting | None, Distribution | None]:
    """How to segment and, for a field that holds many numbers, its bands."""
    if by is None or by == "month":
        return None, None
    has_segments = bool(subject.scorer.document.policy.segments)
    if by in log.SEGMENT_COLUMNS or (by == log.POLICY_SEGMENT and has_segments):
        return log.Segmenting(by), None
    known = ["month", *log.SEGMENT_COLUMNS, *fields_of_any_version(connection, window.model)]
    name = by if by in known else by.removeprefix("applicant.")
    if name not in known:
        return _segmenting_by_context(connection, window, by, known, fewest)
    segmenting = log.Segmenting(name, is_field=True, fewest_named=fewest)
    field = next((each for each in subject.scorer.document.all_inputs if each.name == name), None)
    recent = log.at_end(connection, window, None, FIRST)
    cells = [row.applicant.get(name) for row in recent if row.applicant]
    if field is not None:
        # The model has checked these, and takes "3" for 3. Elsewhere such text may be a code.
        cells = [_number(cell) if isinstance(cell, str) else cell for cell in cells]
    return _banded(segmenting, cells, field)


def _segmenting_by_context(
    connection: Connection, window: Window, by: str, known: list[str], fewest: int
) -> tuple[log.Segmenting | None, Distribution | None]:
    """A bare name must be in a recent context, so that a misspelling is not one empty segment."""
    contexts = [context_fields(each) for each in log.newest_contexts(connection, window, FIRST)]
    seen = {name for context in contexts for name in context}
    name = by if by in seen else by.removeprefix("context.")
    if name == by and by not in seen:
        if by in _PERIODS:
            return None, None
        raise InvalidInputError.at(
            "/query/by",
            f"Cannot segment by '{printable(by)}'.{suggestion(by, [*known, *seen])} Give "
            f"{', '.join(_PERIODS + log.SEGMENT_COLUMNS)}, a field of the applicant, or "
            "context.NAME.",
        )
    segmenting = log.Segmenting(name, is_field=True, in_context=True, fewest_named=fewest)
    return _banded(segmenting, [context.get(name) for context in contexts], None)


def _banded(
    segmenting: log.Segmenting, cells: list[Any], field: Input | None
) -> tuple[log.Segmenting, Distribution | None]:
    numbers = pl.Series([cell for cell in cells if type(cell) in (int, float)], dtype=pl.Float64)
    most = MOST_SEGMENTS if field is None else BANDS
    if (field and not field.is_numeric) or numbers.n_unique() <= most:
        return segmenting, None
    bands = distribution_of(segmenting.name, numbers, special=field.special if field else ())
    if segmenting.fewest_named > 1:
        if len(numbers) < BANDS * segmenting.fewest_named:
            return segmenting, None
        # Each cut is somebody's own number, which may be a telephone's.
        bands = bands.replace(cuts=sorted({float(f"{cut:.3g}") for cut in bands.cuts}))
    return replace(segmenting, cuts=bands.cuts, special=bands.special), bands


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(PLAIN_NUMBER, text.strip()) else None


def _segments(
    cells: Cells,
    yardstick: Yardstick,
    asked: str | None,
    by: log.Segmenting | None,
    bands: Distribution | None,
) -> dict[str, Cells]:
    if by is None:
        return next((by_period(cells, every) for every in _PERIODS if every == asked), {})
    if bands is not None:
        labels = bands.labels()
        parts = cells.split(lambda cell: labels[int(cell.segment or -1)])
        return {label: parts[label] for label in labels if label in parts}
    orders = {"grade": yardstick.grades, "decision": ["approve", "refer", "decline"]}
    first = [] if by.is_field else orders.get(by.name, [])
    return by_label(cells, fold=by.is_field, first=first, fewest=by.fewest_named)
