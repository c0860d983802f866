"""The job that turns the decision log into a dataset to retrain on."""

import contextlib
import json
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any
from uuid import UUID

from pydantic import Field, field_validator
from sqlalchemy import Connection, Row

from obligor.errors import InvalidInputError
from obligor.intake.files.options import ReadOptions
from obligor.judging.applicants import as_read_by
from obligor.model.arrears import SUMMARIES, summarise_history
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.parsing import parse
from obligor.model.values import BadValueError, value_reader
from obligor.phrases import counted
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind, LogDatasetResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.periods import OutcomePeriod, horizon_or_usual
from obligor.store import log_copies, logged_applicants
from obligor.training.options.dates import Dates, Day
from obligor.validation.results.samples import TargetCoding

if TYPE_CHECKING:
    import polars as pl


KIND: Kind = log_copies.LOG_DATASET_JOB
ID_COLUMN = "decision_id"
SOURCE_COLUMN, INFERRED = "outcome_source", "inferred"
PD_COLUMN = "pd_when_decided"
PROFIT_COLUMN = "loan_profit"

_HISTORY = parse(Input, {"name": "arrears_history", "type": "history", "required": False})
_read_history = value_reader(_HISTORY)


class LogDataset(OutcomePeriod):
    name: str | None = Field(None, description="By default, the model's name followed by -log.")
    as_of: Day = Field(
        None,
        description="The day up to which every default has been reported. Young loans are then "
        "used for the time that they were seen, and a loan with no outcome is good so far.",
    )

    @field_validator("as_of")
    @classmethod
    def _is_past(cls, day: date | None) -> date | None:
        if day and day > datetime.now(UTC).date():
            raise ValueError("Defaults cannot be known for the future. Give today or earlier")
        return day


def submit(connection: Connection, caller: Principal, model: str, asked: LogDataset) -> queue.Job:
    registry.live_version(connection, model)
    try:
        name = datasets.check_name(asked.name or f"{model}-log")
    except InvalidInputError as error:
        raise InvalidInputError.at("/name", error.faults[0].detail) from None
    return queue.submit(connection, caller, KIND, model, asked.to_json() | {"name": name})


def run(job: RunningJob) -> LogDatasetResult:
    asked, connection = parse(LogDataset, job.spec), job.connection
    live = registry.live_version(connection, job.model)
    validation = registry.validation(connection, job.model, live)
    target, bad, good = _coding(validation.target)
    document = registry.document(connection, job.model, live)
    log_copies.hold_off_erasures(connection)
    frame, counts, dates = _read(job, asked, document, target, {True: bad, False: good, None: None})

    job.progress(0.7, "saving the dataset")
    texts = [f.name for f in document.all_inputs if not f.is_numeric and f.name in frame.columns]
    options = ReadOptions(decimal=".", text_columns=texts)
    dataset = datasets.create_from_frame(
        connection, job.created_by, asked.name or "", frame, options
    )
    log_copies.note_copy(connection, dataset.id, [UUID(each) for each in frame[ID_COLUMN]])
    population = validation.population
    return LogDatasetResult(
        dataset=dataset.id,
        name=dataset.name,
        rows=dataset.rows,
        **counts,
        target=target,
        bad=[bad],
        long_run_rate=population.default_rate if population and population.long_run else None,
        dates=dates,
        horizon_months=horizon_or_usual(document.horizon_months)
        if dates
        else document.horizon_months,
        profit=PROFIT_COLUMN if PROFIT_COLUMN in frame.columns else None,
        note=_note(counts, dates),
    )


def _read(
    job: RunningJob,
    asked: LogDataset,
    document: Document,
    target: str,
    spelling: dict[bool | None, str | None],
) -> tuple["pl.DataFrame", dict[str, int], Dates | None]:
    """The dataset, the counts of the job's result, and how a training is to read its dates."""
    import polars as pl

    from obligor.service.training import log_rows, log_tape

    frames, parts = [], [pl.DataFrame(schema=log_rows.FACTS)]
    window = asked.window(job.connection, job.model)
    for rows in logged_applicants.every(job.connection, window, asked.as_of):
        job.progress(0.1, "reading the log")
        frames.append(_frame(rows, document))
        columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
        columns["erased"] = tuple(applicant is None for applicant in columns["applicant"])
        told = {name: columns[name] for name in log_rows.FACTS}
        parts.append(pl.DataFrame(told, schema=log_rows.FACTS))
    facts = pl.concat(parts)
    if asked.as_of:
        facts = log_rows.with_silence_as_good(log_tape.as_it_stood(facts, asked.as_of))
    _require_outcomes(job.model, facts.drop_nulls("defaulted"))
    populations = {
        version: registry.validation(job.connection, job.model, version).population
        for version in facts["version"].unique()
    }
    set_levels = {key: each for key, each in populations.items() if each and each.default_rate}
    choice = log_rows.choose(facts, set_levels)
    pds = choice.pds.filter(choice.used)
    frame = pl.concat(frames, how="diagonal").filter(choice.used)
    # A field may have been sent only in decisions that are left out.
    read = {field.name for field in document.inputs}
    frame = frame.select(c for c in frame if c.name in read or c.null_count() < len(c))
    used, dates = facts.filter(choice.used), None
    is_bad = used["defaulted"]
    if asked.as_of:
        horizon = horizon_or_usual(document.horizon_months)
        tape, dates = log_tape.tape_of(used, asked.as_of, horizon)
        frame = frame.with_columns(tape.cast(pl.String))
        if dates.defaulted:
            # Training applies its own horizon to the dates, and that may be a longer one.
            is_bad |= used["defaulted_on"].is_not_null()
    # Losses alone, or earnings alone, would not say what a cut-off is worth.
    if used.drop_nulls("profit")["defaulted"].n_unique() == 2:
        frame = frame.with_columns(used["profit"].cast(pl.String).alias(PROFIT_COLUMN))
    frame = frame.with_columns(pl.Series(target, [spelling[each] for each in is_bad], pl.String))
    source = pl.when(pds.is_null()).then(pl.lit("observed")).otherwise(pl.lit(INFERRED))
    frame = frame.with_columns(source.alias(SOURCE_COLUMN), pds.cast(pl.String).alias(PD_COLUMN))
    counts = {"defaults": int(used["defaulted"].sum()), "inferred": pds.count()}
    return frame, counts | choice.left_out, dates


def _require_outcomes(model: str, known: "pl.DataFrame") -> None:
    matured = known.filter("is_due")
    if matured["erased"].all():
        raise InvalidInputError(
            f"No decision of '{model}' has both a matured outcome and its inputs: "
            f"{len(known) - len(matured):,} outcomes are of decisions younger than the model's "
            f"horizon (`as_of` or `include_immature` can use them), and "
            f"{len(matured):,} of erased ones."
        )


def _note(counts: dict[str, int], dates: Dates | None) -> str:
    note = "Outcomes exist only for those who got the loan."
    if dates:
        note += (
            f" Every loan with no default reported by {dates.as_of} counts as good so far, so "
            "an approval that led to no loan must be reported as not taken up."
        )
        if dates.defaulted is None:
            note += " Too many defaults lack a `defaulted_at` for their dates to be used."
    if counts["inferred"]:
        note += (
            f" For {counted(counts['inferred'], 'applicant')} with none, the PD that they were "
            "given stands in. That keeps what was known about them, and adds nothing to it."
        )
    if counts["without_pd"]:
        note += (
            f" Left out {counted(counts['without_pd'], 'applicant')} with neither an outcome nor "
            "a PD, so a model fitted on these rows may have seen nobody of the kind that was "
            "declined. Calibrate a points table, so that its decisions carry a PD."
        )
    return note


def _coding(target: TargetCoding | None) -> tuple[str, str, str]:
    """The target as the live model's training file wrote it, so that its spec still applies."""
    from obligor.training.sample.target import says_running

    # A tape with only dates of default had no column of outcomes.
    if target and target.bad and target.good:
        # A training would take "Current" for a loan that has had no time to default.
        return target.column, target.bad[0], min(target.good, key=says_running)
    return "default", "1", "0"


def _frame(rows: Sequence[Row[*tuple[Any, ...]]], document: Document) -> "pl.DataFrame":
    """Text throughout, so that the reader types each column from all of its cells."""
    import polars as pl

    inputs = document.inputs_as_read()
    logged = as_read_by(document, [row.applicant or {} for row in rows])
    applicants = list(map(_summarised, logged))
    names = dict.fromkeys(name for applicant in applicants for name in applicant)
    readers = {field.name: value_reader(field) for field in inputs if field.is_numeric}
    columns = {
        name: [_cell(applicant.get(name), readers.get(name)) for applicant in applicants]
        for name in names
    }
    columns[ID_COLUMN] = [str(row.id) for row in rows]
    columns["scored_at"] = [row.scored_at.isoformat(timespec="seconds") for row in rows]
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _summarised(applicant: dict[str, Any]) -> dict[str, Any]:
    """A history of arrears becomes its summaries, which are what a model is trained on."""
    if _HISTORY.name not in applicant:
        return applicant
    rest = {name: value for name, value in applicant.items() if name != _HISTORY.name}
    try:
        history = _read_history(applicant[_HISTORY.name])
    except BadValueError:
        # The version that decided had no use for it, and so never checked it.
        return rest
    if history is None:
        return rest
    return rest | {summary: summarise_history(summary, history) for summary in SUMMARIES}


def _cell(value: Any, read_number: Callable[[Any], Any] | None) -> str | None:
    """A number that was sent as text, such as "61%", is written as the live version reads it."""
    if read_number and isinstance(value, str):
        with contextlib.suppress(BadValueError):
            value = read_number(value)
    return value if value is None or isinstance(value, str) else json.dumps(value)
