"""Erasing an applicant, on request or by age. The fact of each decision stays."""

import logging
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Self
from uuid import UUID

import anyio
from pydantic import BaseModel, Field, StrictInt, model_validator
from sqlalchemy import Connection, Engine

from obligor.errors import NotFoundError, UnavailableError
from obligor.model.parsing import Strict, is_empty
from obligor.phrases import counted
from obligor.service.keys import Principal
from obligor.service.notices.cautions import notices_to_keep
from obligor.service.notices.letter import NoticeWarning
from obligor.service.serving import waiting
from obligor.service.serving.runtime import Runtime
from obligor.settings import Settings
from obligor.store import audit, erasure, log_copies
from obligor.store.windows import lowest_id_at

log = logging.getLogger(__name__)

_ERASED_AT_ONCE = 10_000
_MOST_OFFERED = 100
_RETRY_SECONDS = 0.5
# After that, it is left to the next hour's run.
_RETENTION_WAIT_SECONDS = 600


class CopyUnderWayError(UnavailableError):
    def __init__(self) -> None:
        super().__init__(
            "A dataset or an export is being made from the log, and could hold the applicant, so "
            "nothing was erased. Try again when that job has ended, or cancel it."
        )


class ErasureRequest(Strict):
    decision_id: UUID | None = None
    reference: str | StrictInt | None = Field(None, description="Every decision made under it.")
    model: str | None = Field(None, description="Narrows a reference to one model.")
    client: str | None = Field(None, description="Narrows a reference to one key name.")

    @model_validator(mode="after")
    def _names_someone(self) -> Self:
        if (self.decision_id is None) == (self.reference is None):
            raise ValueError("Give either `decision_id` or `reference`")
        return self


class DatasetName(BaseModel):
    id: UUID
    name: str


class OtherDecision(BaseModel):
    id: UUID
    model: str
    client: str = Field(description="The name of the key that asked.")
    scored_at: datetime


class Erasure(BaseModel):
    decisions: list[UUID]
    datasets: list[DatasetName] = Field(
        description="Made from the log or recorded in it, they still hold the applicant. Delete "
        "them, or remake them."
    )
    files: list[UUID] = Field(
        [],
        exclude_if=is_empty,
        description="The jobs whose exports or scored files held the applicant, and were deleted.",
    )
    other_decisions: list[OtherDecision] = Field(
        [],
        exclude_if=is_empty,
        description="Not erased, but under the same reference, or linked by a rescoring. "
        f"Erase those that are the same person. These are the newest {_MOST_OFFERED}.",
    )
    warnings: list[NoticeWarning] = Field([], exclude_if=is_empty)


def erase_soon(runtime: Runtime, caller: Principal, asked: ErasureRequest) -> Erasure:
    """Erasures take turns, and wait a little for a copy of the log, with no connection held."""
    deadline = time.monotonic() + runtime.settings.erasure_wait_seconds

    def attempt() -> Erasure:
        with runtime.database.begin() as connection:
            return erase(connection, caller, asked)

    async def keep_trying() -> Erasure:
        while True:
            try:
                return await waiting.in_turn(runtime.erasures, attempt)
            except CopyUnderWayError:
                if time.monotonic() > deadline:
                    raise
            await anyio.sleep(_RETRY_SECONDS)

    return waiting.result_of(keep_trying)


def erase(connection: Connection, caller: Principal, asked: ErasureRequest) -> Erasure:
    reference = None if asked.reference is None else str(asked.reference)
    equal = {"id": asked.decision_id, "reference": reference}
    equal |= {"model": asked.model, "client": asked.client}
    if not log_copies.hold_off_copies(connection):
        raise CopyUnderWayError
    ids = erasure.ids_where(connection, {k: v for k, v in equal.items() if v is not None})
    if not ids:
        raise NotFoundError("No decision matches. Erasure removes the reference, so it works once.")
    erasure.forget_keys_named_for(connection, ids)
    warnings = list(_on_us_notices(connection, ids))
    sharing = erasure.sharing_a_reference(connection, ids, _MOST_OFFERED)
    others = [OtherDecision(**row._mapping) for row in sharing]
    erased = _erase(connection, ids)
    erased = erased.model_copy(update={"warnings": warnings, "other_decisions": others})
    details: dict[str, object] = {"decisions": ids, **_copies(erased)}
    details |= {"warnings": [each.code for each in warnings]} if warnings else {}
    audit.record(connection, caller.id, "decision.erase", str(ids[0]), details)
    return erased


def _on_us_notices(connection: Connection, ids: Sequence[UUID]) -> Iterator[NoticeWarning]:
    if count := notices_to_keep(connection, ids):
        message = (
            f"This erased {counted(count, 'US notice')} from the last 25 months. Regulation B, "
            "1002.12(b), has a notice and its application kept for that long, so keep your own "
            "copy unless the law has you erase that too."
        )
        yield NoticeWarning(code="erased_within_25_months", message=message)


def _erase(connection: Connection, ids: Sequence[UUID]) -> Erasure:
    """Erase these decisions and the files that copy them, and name the datasets that hold any."""
    erasure.erase(connection, ids)
    copies = [DatasetName(**row._mapping) for row in log_copies.copies_of(connection, ids)]
    erasure.forget_failures_on(connection, [copy.id for copy in copies])
    files = log_copies.delete_files_of(connection, ids)
    return Erasure(decisions=list(ids), datasets=copies, files=files)


def _copies(erased: Erasure) -> dict[str, list[UUID]]:
    """For the audit trail."""
    files = {"files": erased.files} if erased.files else {}
    return {"datasets": [copy.id for copy in erased.datasets], **files}


def apply_retention(database: Engine, settings: Settings) -> None:
    """Erase every decision older than the retention period, a few thousand to a commit."""
    if settings.retention_days is None:
        return
    limit = datetime.now(UTC) - timedelta(days=settings.retention_days)
    deadline = time.monotonic() + _RETENTION_WAIT_SECONDS
    while True:
        with database.begin() as connection:
            ids = erasure.unerased_below(connection, lowest_id_at(limit), _ERASED_AT_ONCE)
            if not ids:
                erasure.forget_keys_before(connection, limit)
                return
            if log_copies.hold_off_copies(connection):
                copies = _copies(_erase(connection, ids))
                details = {"decisions": len(ids), "before": limit, **copies}
                audit.record(connection, None, "decision.expire", "retention", details)
                continue
        if time.monotonic() > deadline:
            log.warning("Retention is put off, since a job is still copying the log")
            return
        time.sleep(_RETRY_SECONDS)
