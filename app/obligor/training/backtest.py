"""Back-testing versions on a file: reads its outcomes and dates as training does, then judges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import Cells, find_column
from obligor.intake.files.formats.open_file import cells_of_frame, open_cells, regular_file
from obligor.intake.files.inference.codes import roles_in, with_roles
from obligor.intake.files.inference.convert import convert
from obligor.intake.files.inference.scan import sound_rows, survey
from obligor.intake.files.model_inputs import Applicants
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import NO_ROWS, Table, as_polars, cells_hash, file_hash
from obligor.judging.backtest.book import UNDATED, Candidate, Scored, book_of, score
from obligor.judging.backtest.judge import auc_gain, judge
from obligor.judging.backtest.results import BacktestResults
from obligor.judging.monitoring.segments import MOST_SEGMENTS
from obligor.model.column_names import columns_named
from obligor.model.parsing import parse
from obligor.model.triable import own_fields, triable
from obligor.phrases import counted, quoted
from obligor.stats.arrays import Floats
from obligor.training.options.backtest import BacktestOptions, BacktestPeriods
from obligor.training.options.dates import USUAL_HORIZON_MONTHS
from obligor.training.options.validation import ValidationSpec
from obligor.training.sample.loan_ages import LoanAges, read_days, read_loan_ages
from obligor.training.sample.profit import read_profits
from obligor.training.sample.target import read_outcomes
from obligor.training.sample.young_loans import review_standing
from obligor.validation.findings import Findings
from obligor.validation.stability import bin_indexes, distribution_of
from obligor.validation.vintages import MONTHS_IN, vintages_of

Progress = Callable[[float, str], None]

# More rows than this share that cannot be scored may well differ from the rest.
_FEW_REFUSED = 0.01


def backtest_source(
    candidates: Sequence[Candidate], source: Any, options: Mapping[str, Any]
) -> BacktestResults:
    """`source` is a path, or a Polars or pandas frame."""
    asked = parse(BacktestOptions, dict(options))
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        cells = cells_of_frame(as_polars(source))
        return backtest(candidates, cells, cells_hash(cells), asked)
    with regular_file(source) as file, open_cells(file, asked.read) as cells:
        return backtest(candidates, cells, file_hash(file), asked)


def settled(
    asked: BacktestOptions, candidates: Sequence[Candidate], header: Sequence[str]
) -> BacktestOptions:
    """With each column named as the file names it, and what is left out taken from training."""

    def column(name: str | None, place: str) -> str | None:
        try:
            return name and find_column(name, header)
        except InvalidInputError as error:
            raise error.under(place) from None

    dates, target, codes = asked.dates, column(asked.target, "/target"), {}
    if dates:
        keys = "opened", "defaulted"
        dates = dates.model_copy(update={k: column(getattr(dates, k), f"/dates/{k}") for k in keys})
    specs = (each.document.training.spec for each in candidates if each.document.training)
    trained = next((spec for spec in specs if spec.get("target") in header), {})
    if target is None and not (dates and dates.defaulted):
        if not trained:
            detail = "Name the column of outcomes, or that of the dates of default under `dates`."
            raise InvalidInputError.at("/target", detail)
        target = trained["target"]
    if trained and target == trained["target"] and not asked.bad and not asked.good:
        codes = {key: trained.get(key) for key in ("bad", "good")}
    period = asked.period or (BacktestPeriods() if dates else None)
    if period:
        name = column(period.column, "/period/column") or (dates.opened if dates else None)
        if name is None:
            raise InvalidInputError.at("/period/column", "Name the column with each row's date.")
        period = BacktestPeriods(column=name, every=period.every)
    columns = {key: column(getattr(asked, key), f"/{key}") for key in ("profit", "by")}
    return asked.model_copy(
        update={"target": target, "dates": dates, "period": period} | columns | codes
    )


def backtest(
    candidates: Sequence[Candidate],
    cells: Cells,
    data_hash: str,
    asked: BacktestOptions,
    progress: Progress = lambda _fraction, _stage: None,
) -> BacktestResults:
    asked, about_file = settled(asked, candidates, cells.names), Findings()
    progress(0, "reading the outcomes")
    frame = _named_columns(cells, asked, _dates_of_training(candidates, cells.names), about_file)
    target = _target(frame, asked, about_file)
    if asked.target and target is not None and not asked.dates:
        horizon_months = candidates[0].document.horizon_months
        advice = "Name the loans' `dates` to allow for that."
        review_standing(frame, target, asked.target, horizon_months, advice, about_file)
    candidates = [_as_far_as_triable(each, cells, about_file) for each in candidates]
    facts = _facts(frame, asked, about_file)

    results, first, ages = [], None, None
    by_horizon: dict[int, LoanAges] = {}
    for done, candidate in enumerate(candidates):
        progress((done + 0.5) / (len(candidates) + 0.5), f"scoring version {candidate.version}")
        document, findings = candidate.document, Findings()
        horizon = document.horizon_months or USUAL_HORIZON_MONTHS
        if asked.dates and horizon not in by_horizon:
            by_horizon[horizon] = read_loan_ages(
                frame, asked.dates, horizon, target, about_file, date_order=asked.read.date_order
            )
        ages = by_horizon.get(horizon)
        y, age = (ages.y, ages.age) if ages else (target, np.full(len(frame), np.inf))
        assert y is not None
        scored = _score(candidate, cells, asked.read, findings)
        _review_sources(candidate, data_hash, asked, findings)
        book = book_of(candidate, facts, scored, y, age, horizon)
        every = asked.period.every if asked.period else None
        result = judge(
            candidate,
            book,
            scored.bins,
            horizon=horizon,
            every=every,
            by=asked.by,
            findings=findings,
        )
        if first is None:
            first = book.select("row", "risk")
        elif horizon == results[0].horizon_months or not ages:
            result.auc_gain, result.auc_gain_p_value = auc_gain(book, first)
        results.append(result)

    vintages = None
    if ages and ages.has_default_dates:
        known = ~np.isnan(ages.y) & scored.answers["error"].is_null().to_numpy()
        vintages = vintages_of(
            ages.opened.filter(known),
            ages.age[known],
            ages.months_to_default[known],
            pd=None if book["pd"].has_nulls() else scored.answers["pd"].to_numpy()[known],
            timing=document.timing,
        )
    if len(candidates) > 1:
        about_file.note(
            "approved_only",
            "If one of these versions chose who got a loan, the file flatters the others. It "
            "cannot show how anyone whom they alone approve would have done.",
        )
    return BacktestResults(
        rows=len(frame),
        as_of=ages.as_of if ages else None,
        every=every,
        by=asked.by,
        versions=results,
        vintages=vintages,
        findings=[each.model_copy(update={"remedies": ()}) for each in about_file],
    )


def _as_far_as_triable(candidate: Candidate, cells: Cells, findings: Findings) -> Candidate:
    """Without the parts of its policy whose own fields the file lacks."""
    own = own_fields(candidate.document)
    columns = {column for name in own for column in columns_named(name, cells.names)}
    filled = [
        column
        for column in columns
        if any(chunk[column].null_count() < len(chunk) for chunk in cells.chunks())
    ]
    document, untried = triable(candidate.document, filled)
    for each in untried.findings("file's rows"):
        message = f"Version {candidate.version}. {each.message}"
        findings.add(each.model_copy(update={"message": message}))
    return replace(candidate, document=document)


def _dates_of_training(candidates: Sequence[Candidate], header: Sequence[str]) -> list[str]:
    """The file's columns that held a training's dates. They can show that its loans are young."""
    specs = (each.document.training.spec for each in candidates if each.document.training)
    dates = [spec["dates"] for spec in specs if isinstance(spec.get("dates"), dict)]
    return [name for name in header if any(name in each.values() for each in dates)]


def _named_columns(
    cells: Cells, asked: BacktestOptions, likely_dates: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """Only the columns that the options name, typed as in a whole table."""
    dates = [asked.dates.opened, asked.dates.defaulted] if asked.dates else likely_dates
    named = asked.target, asked.profit, asked.by, asked.period and asked.period.column, *dates
    found = survey(cells, asked.read, only={name for name in named if name})
    if found.broken_rows or not found.rows:
        raise InvalidInputError(found.broken_rows or NO_ROWS)
    frame = pl.concat(convert(sound_rows(chunk), found.columns) for chunk in cells.chunks())
    Table(frame, [], "", found.problems).require(filter(None, [asked.profit]))
    for note in found.notes:
        findings.note("reading", note)
    return frame.rechunk()


def _target(frame: pl.DataFrame, asked: BacktestOptions, findings: Findings) -> Floats | None:
    if asked.target is None:
        return None
    spec = parse(ValidationSpec, asked.model_dump(include={"target", "bad", "good"}))
    return read_outcomes(frame[asked.target], np.ones(len(frame)), spec, findings).y


def _facts(frame: pl.DataFrame, asked: BacktestOptions, findings: Findings) -> pl.DataFrame:
    """Each row's segment and profit, and as its `month`, the first of its period."""
    blank = pl.repeat(None, len(frame), eager=True)
    days, profit = blank.cast(pl.Date), blank.cast(pl.Float64)
    if asked.period and asked.period.column:
        try:
            days = read_days(frame[asked.period.column], asked.read.date_order)
        except InvalidInputError as error:
            raise error.under("/period/column") from None
        days = days.dt.truncate(f"{MONTHS_IN[asked.period.every]}mo")
        if undated := days.null_count():
            findings.note(
                "loan_dates",
                f"{quoted(asked.period.column)} is empty in {counted(undated, 'row')}, which no "
                "period holds.",
            )
    if asked.profit:
        profit = read_profits(frame[asked.profit])
    month = days.cast(pl.Datetime("us")).fill_null(UNDATED)
    segment = _segments(frame[asked.by]) if asked.by else blank.cast(pl.String)
    return pl.DataFrame({"month": month, "segment": segment, "profit": profit})


def _segments(column: pl.Series) -> pl.Series:
    """Many numbers are cut into tenths. Of many other values, the rare are put together."""
    if column.n_unique() <= MOST_SEGMENTS:
        return column.cast(pl.String)
    spread = distribution_of("by", column, most_categories=MOST_SEGMENTS - 2)
    return pl.Series(spread.labels()).gather(bin_indexes(spread, column))


def _score(candidate: Candidate, cells: Cells, read: ReadOptions, findings: Findings) -> Scored:
    """Inputs are read as when a file is scored, by the types that the model gives them."""
    document = candidate.document
    applicants = Applicants(with_roles(cells, *roles_in(document)), document, read)
    scored = score(candidate, (inputs for _, inputs in applicants.chunks()))
    errors = scored.answers["error"]
    if len(refused := errors.is_not_null().arg_true()):
        message = (
            f"Version {candidate.version} could not score {counted(len(refused), 'row')}, first "
            f"row {refused[0] + 1:,} of the data. {errors[refused[0]]}"
        )
        if len(refused) == len(errors):
            raise InvalidInputError(message)
        report = findings.warn if len(refused) > _FEW_REFUSED * len(errors) else findings.note
        report("rows_dropped", message)
    for note in applicants.notes():
        findings.note("reading", note)
    return scored


def _review_sources(
    candidate: Candidate, data_hash: str, asked: BacktestOptions, findings: Findings
) -> None:
    document = candidate.document
    if document.training and document.training.data_hash == data_hash:
        findings.warn(
            "training_data",
            "The version was fitted on this same file, so these figures flatter it. Use loans "
            "that it has not seen.",
        )
    if asked.dates and asked.dates.defaulted and not document.horizon_months:
        findings.note(
            "immature_outcomes",
            f"The version states no horizon, so it is held to defaults within "
            f"{USUAL_HORIZON_MONTHS} months. If its PDs are for a loan's whole life, leave out the "
            "dates of default, and give a `target`.",
        )
