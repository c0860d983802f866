"""The job that records outcomes from an uploaded file."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, time
from typing import TYPE_CHECKING
from uuid import UUID

from pydantic import Field
from sqlalchemy import Connection

from obligor.errors import InvalidInputError, suggestion
from obligor.intake.files.options import ReadOptions
from obligor.model.column_names import columns_named
from obligor.model.parsing import Strict, parse
from obligor.model.values import category_key
from obligor.phrases import listed
from obligor.service import datasets, outcome_reports, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind, OutcomesResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.outcome_reports import Report, Status
from obligor.store import audit
from obligor.store import outcomes as stored
from obligor.training.options.population import Cells
from obligor.validation.results.samples import TargetCoding

if TYPE_CHECKING:
    import polars as pl


KIND: Kind = "outcomes"
_CHUNK = 20_000
_ROWS_NAMED = 20
_TAKEN_UP = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n"), False
)


class OutcomeFile(Strict):
    """Each key that names a column defaults to a column of its own name."""

    dataset: str = Field(description="An id, or a name for its newest upload.")
    decision_id: str | None = None
    reference: str | None = Field(None, description="Used if there is no `decision_id` column.")
    default: str | None = None
    observed_at: str | None = None
    defaulted_at: str | None = None
    opened_at: str | None = None
    profit: str | None = Field(None, description="What each loan earned. A loss is negative.")
    taken_up: str | None = Field(None, description="A column of 0/1, true/false or yes/no.")
    bad: Cells | None = Field(None, description="Needless for 0/1, true/false, yes/no, bad/good.")
    good: Cells | None = Field(None, description="With it, rows in neither list are skipped.")
    not_taken_up: Cells | None = Field(None, description="Outcomes that mean no loan was made.")
    withdrawn: Cells | None = Field(None, description="Outcomes that withdraw what was reported.")
    read: ReadOptions = ReadOptions()


def submit(connection: Connection, caller: Principal, name: str, asked: OutcomeFile) -> queue.Job:
    registry.model(connection, name)
    dataset = datasets.requested(connection, "/dataset", asked.dataset)
    columns = _columns(asked, [column.name for column in dataset.columns])
    read = asked.read.model_dump(exclude_defaults=True)
    spec = asked.to_json() | columns | {"dataset": str(dataset.id), "read": read}
    return queue.submit(connection, caller, KIND, name, spec, {"/dataset": dataset})


def _columns(asked: OutcomeFile, header: list[str]) -> dict[str, str]:
    found = {}
    link = (
        ["reference"] if asked.reference and not asked.decision_id else ["decision_id", "reference"]
    )
    for key in (*link, "default", "observed_at", "defaulted_at", "opened_at", "profit", "taken_up"):
        wanted = getattr(asked, key)
        alike = columns_named(wanted or key, header)
        if len(alike) > 1:
            detail = f"This could be any of {listed(alike)}. Name the column under `{key}`."
            raise InvalidInputError.at(f"/{key}", detail)
        if alike:
            found[key] = alike[0]
        elif wanted or key == "default":
            detail = f"The file has no column '{wanted or key}'.{suggestion(wanted or key, header)}"
            raise InvalidInputError.at(f"/{key}", f"{detail} Name the column under `{key}`.")
    if not found.keys() & link:
        raise InvalidInputError.at(
            "/reference", "Name the column that holds each `reference`, or each `decision_id`."
        )
    return found


def run(job: RunningJob) -> OutcomesResult:
    """Unlike a request, a file may hold loans that were never scored here; they are counted."""
    asked = parse(OutcomeFile, job.spec)
    link = asked.decision_id or asked.reference or ""
    read = asked.read.model_copy(update={"text_columns": [*asked.read.text_columns, link]})
    job.progress(0, "reading the dataset")
    dataset = datasets.resolve(job.connection, UUID(asked.dataset))
    table = datasets.load(job.connection, dataset.id, read)
    table.require(filter(None, [asked.profit]))
    frame = table.frame
    reports, links, now = _reports(frame, asked, job), frame[link].to_list(), datetime.now(UTC)

    matched, unmatched = [], []
    for start in range(0, frame.height, _CHUNK):
        job.progress(0.1 + 0.4 * start / frame.height, "finding the decisions")
        places = range(start, min(start + _CHUNK, frame.height))
        rows = [(at, links[at], report) for at in places if (report := reports[at])]
        ids = _decisions(job, [(link, report) for _, link, report in rows], bool(asked.decision_id))
        for (at, _, report), decision_id in zip(rows, ids, strict=True):
            if decision_id:
                matched.append((decision_id, report))
            else:
                unmatched.append(at + 1)
    if not matched:
        raise InvalidInputError(
            f"No row that has an outcome matches a decision of '{job.model}' by its '{link}'."
        )
    _refuse_contradictions(matched)
    latest = sorted(outcome_reports.latest_of_each(matched, now).items())
    counts: Counter[str] = Counter()
    for start in range(0, len(latest), _CHUNK):
        job.progress(0.5 + 0.5 * start / len(latest), "recording the outcomes")
        part = dict(latest[start : start + _CHUNK])
        counts += outcome_reports.store(job.connection, job.created_by, part, now, job.id)
    file = {"file": dataset.name, "dataset": dataset.id, "sha256": dataset.sha256, "id": job.id}
    totals = {"recorded": len(latest), "unmatched": len(unmatched)}
    details = file | totals | outcome_reports.for_audit(counts)
    audit.record(job.connection, job.created_by, "outcome.file", job.model, details)
    return OutcomesResult(
        recorded=len(latest),
        corrected=counts["corrected"],
        defaults=counts["defaulted"],
        without_outcome=reports.count(None),
        unmatched=len(unmatched),
        first_unmatched_rows=unmatched[:_ROWS_NAMED],
        withdrawn=counts["withdrawn"],
        not_taken_up=counts["not_taken_up"],
        warnings=outcome_reports.warnings_of(counts),
    )


def _reports(frame: "pl.DataFrame", asked: OutcomeFile, job: RunningJob) -> list[Report | None]:
    """None for a row that says nothing. A date of default is read only beside a default."""
    from obligor.training.sample.profit import read_profits

    statuses = _statuses(frame[asked.default or ""], asked, _target_in_training(job))
    if asked.taken_up:
        _mark_untaken(statuses, frame[asked.taken_up])
    observed, defaulted, opened = (
        _times(frame[name], asked) if name else [None] * frame.height
        for name in (asked.observed_at, asked.defaulted_at, asked.opened_at)
    )
    profits = read_profits(frame[asked.profit]) if asked.profit else [None] * frame.height
    return [
        Report(status, seen, date if status == "defaulted" else None, made, profit)
        if status
        else None
        for status, seen, date, made, profit in zip(
            statuses, observed, defaulted, opened, profits, strict=True
        )
    ]


def _mark_untaken(statuses: list[Status | None], column: "pl.Series") -> None:
    for at, cell in enumerate(column):
        key = "" if cell is None else category_key(cell)
        where = f"'{column.name}' in row {at + 1:,}"
        if key and key not in _TAKEN_UP:
            detail = f"{where} is not 0/1, true/false or yes/no. Name a column that is."
            raise InvalidInputError.at("/taken_up", detail)
        if not _TAKEN_UP.get(key, True):
            if statuses[at] == "defaulted":
                detail = f"{where} says that no loan was made, and yet it defaulted. Correct one."
                raise InvalidInputError.at("/taken_up", detail)
            statuses[at] = "not_taken_up"


def _target_in_training(job: RunningJob) -> TargetCoding | None:
    state = registry.model(job.connection, job.model)
    version = state.live_version or state.latest_version
    return registry.validation(job.connection, job.model, version).target


def _statuses(
    column: "pl.Series", asked: OutcomeFile, target: TargetCoding | None
) -> list[Status | None]:
    from obligor.training.sample.target import CODINGS

    keys = [None if cell is None else category_key(cell) for cell in column]
    others: dict[str, Status] = {category_key(v): "withdrawn" for v in asked.withdrawn or ()}
    others |= {category_key(value): "not_taken_up" for value in asked.not_taken_up or ()}
    seen = {key for key in keys if key} - others.keys()
    bad, good = ({category_key(v) for v in values or ()} for values in (asked.bad, asked.good))
    held = f"'{column.name}' holds {listed(sorted(seen), 12) or 'no values'}."
    if both := others.keys() & (bad | good):
        place = "/withdrawn" if others[min(both)] == "withdrawn" else "/not_taken_up"
        raise InvalidInputError.at(place, f"{listed(sorted(both))} is also under `bad` or `good`.")
    if not seen and (others or asked.taken_up):
        return [others.get(key or "") for key in keys]
    if not bad and not good:
        coding = next((pair for pair in CODINGS if seen <= set(pair)), None)
        if coding is None or _may_be_inverted(column.name, coding, target):
            raise InvalidInputError.at("/bad", f"{held} List those that mean default under `bad`.")
        bad = {coding[0]}
    elif not (bad and good) and not (bad | good) & seen:
        # A misspelt value would otherwise give every loan the other outcome.
        raise InvalidInputError.at(
            "/bad" if bad else "/good",
            f"{held} None is listed. Correct the list, or give both `bad` and `good`.",
        )
    if bad & good:
        raise InvalidInputError.at("/good", f"{listed(sorted(bad & good))} is also under `bad`.")
    meaning: dict[str, Status] = dict.fromkeys(good or seen - bad, "repaid")
    meaning |= dict.fromkeys(bad or seen - good, "defaulted")
    return [meaning.get(key or "") or others.get(key or "") for key in keys]


def _may_be_inverted(name: str, coding: tuple[str, str], target: TargetCoding | None) -> bool:
    """Whether 1 or "yes" meant repaid in training, or the column's name suggests that it does."""
    from obligor.training.sample.target import suggests_repayment

    if target and category_key(name) == category_key(target.column):
        good = {category_key(value) for value in target.good}
        if good & set(coding):
            return coding[0] in good
    return coding[0] != "bad" and suggests_repayment(name)


def _times(column: "pl.Series", asked: OutcomeFile) -> Sequence[datetime | None]:
    from obligor.intake.files.values.dates import as_dates

    if column.null_count() == len(column):
        return [None] * len(column)
    days = as_dates(column, asked.read.date_order)
    return [day and datetime.combine(day, time(), UTC) for day in days]


def _decisions(
    job: RunningJob, rows: Sequence[tuple[str | None, Report]], are_ids: bool
) -> list[UUID | None]:
    links = {link for link, _ in rows if link}
    if not are_ids:
        # A column of numbers with a gap in it is often saved as 1042.0.
        whole = {link: re.sub(r"^(\d+)\.0+$", r"\1", link) for link in links}
        known = stored.by_reference(job.connection, job.model, [*links, *whole.values()], None)
        named = ((link and (known.get(link) or known.get(whole[link])), r) for link, r in rows)
        return [outcome_reports.decision_meant(r, found) if found else None for found, r in named]
    ids = {}
    for link in links:
        with contextlib.suppress(ValueError):
            ids[link] = UUID(link)
    models = stored.models_of(job.connection, list(ids.values()), None)
    ours = {link: found for link, found in ids.items() if models.get(found) == job.model}
    return [ours.get(link or "") for link, _ in rows]


def _refuse_contradictions(matched: Sequence[tuple[UUID, Report]]) -> None:
    """The order of a file's rows says nothing of which outcome came later."""
    seen: dict[tuple[UUID, datetime | None], Status] = {}
    for decision_id, report in matched:
        if seen.setdefault((decision_id, report.observed_at), report.status) != report.status:
            raise InvalidInputError(
                f"The file gives decision {decision_id} both outcomes. Keep one row for each "
                "loan, or name a column of dates under `observed_at`, and the latest will count."
            )
