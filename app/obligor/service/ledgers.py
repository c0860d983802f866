"""Scoring an uploaded rent ledger, and training on one."""

import io
from datetime import date, datetime
from typing import Self
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import TooLargeError
from obligor.intake.files.options import DateOrder, DecimalMark, OutputFormat, ReadOptions
from obligor.intake.ledger.options import LedgerLayout, ScoringOptions
from obligor.intake.ledger.results import LedgerScores
from obligor.model.column_names import columns_named
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.keys import Principal
from obligor.service.registry import Version
from obligor.service.training import inheritance, submit
from obligor.store import ledgers

# A ledger is scored while its sender waits.
MOST_CELLS = 2_000_000
_MOST_LISTED = 200


class LedgerQuery(ScoringOptions):
    dataset: str = Field(description="The ledger: an id, or a name for its newest upload.")
    tenants: str | None = Field(None, description="A second dataset, with a row for each tenant.")
    version: Version | None = Field(None, description="By default, the live one.")
    date_order: DateOrder | None = Field(None, description="Where 03/04/2026 leaves it open.")
    decimal: DecimalMark | None = Field(None, description="Where 1,234 leaves it open.")
    format: OutputFormat | None = Field(None, description="A file, in place of JSON.")


class Totals(BaseModel):
    as_of: date
    tenants: int
    late: int
    owed: float
    scored: int

    @classmethod
    def of(cls, scores: LedgerScores) -> Self:
        return cls(
            as_of=scores.as_of,
            tenants=len(scores.tenants),
            late=sum(each.months_late > 0 for each in scores.tenants),
            owed=sum(each.owed or 0 for each in scores.tenants),
            scored=sum(each.decision is not None for each in scores.tenants),
        )


class KeptLedger(BaseModel):
    id: UUID
    name: str
    created_at: datetime
    # Of its last reading. None if it has not been understood yet.
    totals: Totals | None


def remember(
    connection: Connection, dataset_id: UUID, settings: dict[str, str], totals: Totals | None
) -> None:
    """`settings` are as they were typed."""
    summed = totals.model_dump(mode="json") if totals else None
    ledgers.save(connection, dataset_id, settings, summed)


def last_settings(connection: Connection, dataset_id: UUID) -> dict[str, str]:
    return ledgers.settings_of(connection, dataset_id)


def kept(connection: Connection, caller: Principal) -> list[KeptLedger]:
    """The newest first."""
    rows = ledgers.newest(connection, datasets.usable(connection, caller), _MOST_LISTED)
    return [KeptLedger(**row._mapping) for row in rows]


def score(connection: Connection, name: str | None, asked: LedgerQuery) -> LedgerScores:
    """With no model, only the payment records."""
    from obligor.intake.files.reader import Table
    from obligor.intake.ledger.sheet import with_cells
    from obligor.recipes.tenant.ledger_scoring import score_ledger

    def table(place: str, wanted: str) -> Table:
        dataset = datasets.requested(connection, place, wanted)
        if dataset.rows * len(dataset.columns) > MOST_CELLS:
            raise TooLargeError(
                f"The file has over {MOST_CELLS:,} cells. Split it by tenant, or use obligor score."
            )
        options = ReadOptions(date_order=asked.date_order, decimal=asked.decimal)
        return datasets.load(connection, dataset.id, options, with_cells)

    document = None
    if name is not None:
        version = asked.version or registry.live_version(connection, name)
        document = registry.document(connection, name, version)
    tenants = table("/tenants", asked.tenants) if asked.tenants else None
    return score_ledger(document, table("/dataset", asked.dataset), tenants, asked)


def as_file(scores: LedgerScores, form: OutputFormat, *, to_fill_in: bool = False) -> bytes:
    """The results, or else a table of the tenants with an empty column for each lacking fact."""
    import polars as pl

    from obligor.intake.files.writer import write_chunks

    table = scores.table()
    if to_fill_in:
        blanks = [pl.lit(None, pl.String).alias(heading) for heading in scores.facts.values()]
        table = table.select(
            *[pl.col("tenant").alias("Tenant"), pl.col("unit").alias("Unit")], *blanks
        )
    file = io.BytesIO()
    write_chunks([table], file, form)
    return file.getvalue()


def tenant_models(connection: Connection, caller: Principal) -> dict[str, int]:
    """The models that read late months, each with its live version, or else its newest.

    The landlord's own come before any that is only illustrative.
    """
    found = []
    for model in registry.every_model(connection, caller.models):
        version = model.live_version or model.latest_version
        document = registry.stored(connection, model.name, version, "document").document
        spec = (document.get("training") or {}).get("spec") or {}
        if "ledger" in spec or columns_named(
            "months_late", [f["name"] for f in document["inputs"]]
        ):
            found.append(
                (not model.live_version, bool(document.get("warnings")), model.name, version)
            )
    return {name: version for *_, name, version in sorted(found)}


def train(connection: Connection, caller: Principal, name: str, asked: LedgerQuery) -> queue.Job:
    """Train on the payment records alone. Facts that are known today may be results of default."""
    spec = {
        "recipe": "tenant",
        "dataset": asked.dataset,
        "ledger": {k: v for k, v in asked.to_json().items() if k in LedgerLayout.model_fields},
        "read": asked.model_dump(include={"date_order", "decimal"}, exclude_none=True) or None,
        "promote": True,
    }
    plan = inheritance.plan(connection, name, spec, inherit_settings=False)
    return submit.submit_plan(connection, caller, name, plan)
