"""A job as the function that does its work sees it."""

import functools
import time
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, Row

from obligor.settings import Settings
from obligor.store import jobs

_PROGRESS_SECONDS = 0.2


class SupersededError(BaseException):
    """The job was cancelled or given to another worker. No `except Exception` may swallow this."""


class RunningJob:
    def __init__(self, row: Row[Any], database: Engine, settings: Settings) -> None:
        self.id: UUID = row.id
        self.model: str = row.model
        self.spec: dict[str, Any] = row.spec
        # By their JSON pointers in the spec.
        self.dataset_ids = {place: UUID(upload["id"]) for place, upload in row.datasets.items()}
        # Of a training: its parent, and the choices that went into its spec.
        self.lineage: dict[str, Any] | None = row.lineage
        self.created_by: UUID = row.created_by
        self.created_at: datetime = row.created_at
        self.attempt: int = row.attempt
        self.database = database
        self.settings = settings
        self._reported = ("", 0.0)

    @functools.cached_property
    def connection(self) -> Connection:
        """What is written here is committed with the job's success, or not at all."""
        return self.database.connect()

    def progress(self, fraction: float, stage: str) -> None:
        last_stage, last_time = self._reported
        if stage == last_stage and time.monotonic() - last_time < _PROGRESS_SECONDS:
            return
        self._reported = stage, time.monotonic()
        values = {"progress": min(max(float(fraction), 0.0), 1.0), "stage": stage}
        with self.database.begin() as connection:
            if not jobs.update_attempt(connection, self.id, self.attempt, **values):
                raise SupersededError
