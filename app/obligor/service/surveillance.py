"""Surveillance: the job that scores a whole book, and the runs that it leaves."""

from dataclasses import asdict
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from obligor.errors import NotFoundError, printable
from obligor.model.parsing import parse
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.jobs.results import Kind, SurveillanceResult
from obligor.service.jobs.running import RunningJob
from obligor.service.keys import Principal
from obligor.service.registry import Version
from obligor.store import audit
from obligor.store import surveillance as stored
from obligor.validation.surveillance.options import SurveillanceOptions, book_layout
from obligor.validation.surveillance.results import Chart, Flag, Surveillance

KIND: Kind = "surveillance"
_ACCOUNTS = "/panel/accounts"
_READING_SHARE = 0.2
_SCORING_SHARE = 0.7


class SurveillanceRequest(SurveillanceOptions):
    dataset: str = Field(description="An id, or a name for its newest upload.", examples=["book"])
    version: Version | None = Field(None, description="By default, the live one.")


class _Run(BaseModel):
    id: UUID
    model: str
    version: int
    dataset_id: UUID
    dataset_sha256: str
    options: dict[str, Any]
    created_at: datetime


class SurveillanceSummary(_Run):
    month: int | str
    accounts: int
    mean_pd: float | None
    expected_defaults: float
    flags: list[Flag]
    was_tested: bool | None = Field(
        None, description="False if the book was too small or too new to flag. Null for old runs."
    )


class ChartLink(BaseModel):
    name: str
    title: str
    url: str


class SurveillanceRun(Surveillance, _Run):
    charts: list[ChartLink]


def submit(
    connection: Connection, caller: Principal, name: str, asked: SurveillanceRequest
) -> queue.Job:
    """Fix the version and the uploads now, so that later changes do not alter a queued job."""
    version = asked.version or registry.live_version(connection, name)
    layout = book_layout(registry.document(connection, name, version), asked)
    book = datasets.requested(connection, "/dataset", asked.dataset)
    datasets.read_options(book, asked.read)
    used = {"/dataset": book}
    if layout.accounts is not None:
        datasets.require_usable(connection, caller, str(layout.accounts))
        used[_ACCOUNTS] = datasets.requested(connection, _ACCOUNTS, str(layout.accounts))
    spec = asked.to_json() | {"dataset": str(book.id), "version": version}
    return queue.submit(connection, caller, KIND, name, spec, used)


def run(job: RunningJob) -> SurveillanceResult:
    from obligor.intake.panel.packed import packed_table_for
    from obligor.validation.surveillance.charts import charts
    from obligor.validation.surveillance.survey import survey

    asked, version = parse(SurveillanceRequest, job.spec), job.spec["version"]
    job.progress(0, "reading the dataset")
    with job.database.connect() as connection:
        document = registry.document(connection, job.model, version)
        book = datasets.load(
            connection, UUID(asked.dataset), asked.read, packed_table_for(document)
        )
        second = job.dataset_ids.get(_ACCOUNTS)
        accounts = datasets.load(connection, second) if second else None
    result = survey(
        document,
        book,
        asked,
        accounts,
        lambda done, stage: job.progress(_READING_SHARE + _SCORING_SHARE * done, stage),
    )
    job.progress(_READING_SHARE + _SCORING_SHARE, "drawing the charts")
    now = result.book.series[-1].model_dump(
        include={"month", "accounts", "mean_pd", "expected_defaults"}
    )
    stored.insert(
        job.connection,
        [asdict(chart) for chart in charts(result)],
        id=job.id,
        model=job.model,
        version=version,
        dataset_id=UUID(asked.dataset),
        dataset_sha256=book.hash,
        options={key: job.spec[key] for key in job.spec if key not in ("dataset", "version")},
        summary=now
        | result.model_dump(mode="json", include={"flags"})
        | {"was_tested": result.was_tested},
        result=result.model_dump(mode="json"),
        created_by=job.created_by,
    )
    return SurveillanceResult(surveillance=job.id, month=result.month, flags=len(result.flags))


def newest(
    connection: Connection, name: str, limit: int = 100, offset: int = 0
) -> list[SurveillanceSummary]:
    registry.model(connection, name)
    rows = stored.newest(connection, name, limit, offset)
    return [SurveillanceSummary(**_about(row), **row.summary) for row in rows]


def get(connection: Connection, run_id: UUID) -> SurveillanceRun:
    row = stored.by_id(connection, run_id)
    if row is None:
        raise _no_such_run(run_id)
    links = [
        ChartLink(
            name=drawn.name,
            title=drawn.title,
            url=f"/v1/admin/surveillances/{run_id}/charts/{drawn.name}.svg",
        )
        for drawn in charts_of(connection, run_id)
    ]
    return SurveillanceRun(**_about(row), **row.result, charts=links)


def charts_of(connection: Connection, run_id: UUID) -> list[Chart]:
    rows = stored.charts_of(connection, run_id)
    if not rows:
        raise _no_such_run(run_id)
    return [Chart(name=row.name, title=row.title, svg=row.svg) for row in rows]


def chart(connection: Connection, run_id: UUID, name: str) -> Chart:
    drawn = {each.name: each for each in charts_of(connection, run_id)}
    if name not in drawn:
        raise NotFoundError(f"There is no chart '{printable(name)}'. There are {', '.join(drawn)}.")
    return drawn[name]


def delete(connection: Connection, caller: Principal, run_id: UUID) -> None:
    model = stored.delete(connection, run_id)
    if model is None:
        raise _no_such_run(run_id)
    audit.record(connection, caller.id, "surveillance.delete", model, {"id": run_id})


def _about(row: Row[Any]) -> dict[str, Any]:
    return {name: getattr(row, name) for name in _Run.model_fields}


def _no_such_run(run_id: UUID) -> NotFoundError:
    return NotFoundError(
        f"There is no surveillance {run_id}. One exists once its job has succeeded."
    )
