"""The process that fits drafts. It keeps its libraries and the last dataset in memory."""

import contextlib
import logging
import os
import signal
import threading
import time
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, Row

from obligor.errors import MOST_FAULTS, Fault, InvalidInputError, NotFoundError, ObligorError
from obligor.intake.files.options import ReadOptions
from obligor.model.remedy import Remedy
from obligor.recipes.preview.session import Session
from obligor.recipes.tabulation import column_roles, tabulate_for
from obligor.service import datasets
from obligor.service.training.job import read_options
from obligor.service.workbench.drafts import Summary
from obligor.settings import Settings
from obligor.store import datasets as stored_datasets
from obligor.store import drafts as store
from obligor.store.database import open_database
from obligor.store.migrate import check_not_overtaken
from obligor.store.outages import OUTAGES, limit_reached
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.recipe_specs import parse_spec
from obligor.training.spec_keys import Mark, keys_marked
from obligor.validation.results.preview import Preview

log = logging.getLogger("obligor.workbench")

IDLE_SECONDS = 900
_POLL_SECONDS = 0.04
# An undone fit may take this long to end by itself, which keeps the dataset in memory.
_UNDO_SECONDS = 2
_MOST_ATTEMPTS = 2
_DIED = (
    "The process that fitted it died, froze or took longer than OBLIGOR_FIT_TIMEOUT_SECONDS, "
    "twice. The usual cause is too little memory."
)
# Ratios are sought afresh when one of these keys changes.
_BEHIND_RATIOS = keys_marked(ScorecardSpec, Mark.FILE, Mark.SPLIT, Mark.VALUES)


class Fitter:
    def __init__(self, database: Engine) -> None:
        self._database = database
        self._loaded: tuple[tuple[UUID, ReadOptions, object], Session] | None = None
        self._step_id: int | None = None

    def fit_next(self) -> bool:
        """Fit the oldest change that no other process is fitting. False if there is none."""
        with self._database.begin() as reservation:
            for step_id in store.queued(reservation):
                if store.reserve(reservation, step_id):
                    self._step_id = step_id
                    self._fit(step_id)
                    self._step_id = None
                    return True
            # Erasure is by deleting the dataset, so no copy of it may linger here.
            if self._loaded and stored_datasets.by_id(reservation, self._loaded[0][0]) is None:
                self._loaded = None
        return False

    def exit_if_undone(self) -> None:
        """Run in a thread, to end the process, since nothing less stops a fit."""
        while True:
            step_id = self._step_id
            time.sleep(_UNDO_SECONDS)
            if step_id is not None:
                with contextlib.suppress(*OUTAGES), self._database.connect() as connection:
                    if store.step(connection, step_id) is None and step_id == self._step_id:
                        os._exit(0)

    def _fit(self, step_id: int) -> None:
        with self._database.begin() as connection:
            check_not_overtaken(connection)
            step = store.begin_attempt(connection, step_id)
        if step is None:
            return
        values: dict[str, Any] = {"state": "failed", "problem": _DIED}
        try:
            if step.attempts <= _MOST_ATTEMPTS:
                preview = self._preview(step)
                summary = Summary.of(preview).model_dump(mode="json")
                values = {"state": "fitted", "preview": preview.to_json(), "summary": summary}
        except OUTAGES as error:
            if (limit := limit_reached(error)) is None:
                raise
            values["problem"] = limit
        except InvalidInputError as error:
            values["problem"] = " ".join(map(_in_words, error.faults[:MOST_FAULTS]))
        except ObligorError as error:
            values["problem"] = error.detail
        except Exception as error:
            log.exception("A draft's fit failed", extra={"fields": {"model": step.model}})
            name = type(error).__name__
            values["problem"] = f"An unexpected {name} stopped the fit. The worker's log has more."
        with self._database.begin() as connection:
            store.finish(connection, step_id, **values)

    def _preview(self, step: Row[Any]) -> Preview:
        spec = parse_spec(step.spec)
        assert isinstance(spec, ScorecardSpec)
        with self._database.connect() as connection:
            if (draft := store.draft(connection, step.model, step.version)) is None:
                raise NotFoundError("The dataset has been deleted.")
            options = read_options(connection, draft.dataset_id, spec)
            reading = draft.dataset_id, options, column_roles(spec)
            if self._loaded is None or self._loaded[0] != reading:
                self._loaded = None
                table = datasets.load(connection, draft.dataset_id, options, tabulate_for(spec))
                self._loaded = reading, Session(table)
            ratios = _earlier_ratios(connection, step)
        return self._loaded[1].preview(spec, ratios)


def _in_words(fault: Fault) -> str:
    """The analyst wrote no JSON, so the spec's key says more than a pointer into it."""
    return f"In `{fault.pointer.split('/')[1]}`: {fault.detail}" if fault.pointer else fault.detail


def _earlier_ratios(connection: Connection, step: Row[Any]) -> list[Remedy] | None:
    steps = store.steps_of(connection, step.model, step.version)
    fitted = [each.id for each in steps if each.state == "fitted"]
    before = store.step(connection, fitted[-1]) if fitted else None
    if before is None or any(before.spec.get(k) != step.spec.get(k) for k in _BEHIND_RATIOS):
        return None
    return [Remedy(**each) for each in before.preview["ratios"]]


def main(settings: Settings) -> int:
    """Work until there has been nothing to do for a while."""
    os.nice(10)  # scoring comes first
    fitter, last_fit = Fitter(open_database(settings.url)), time.monotonic()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    threading.Thread(target=fitter.exit_if_undone, daemon=True).start()
    try:
        while time.monotonic() - last_fit < IDLE_SECONDS:
            # The signal ends the process, even in the middle of a library's call.
            signal.setitimer(signal.ITIMER_REAL, settings.fit_timeout_seconds)
            if fitter.fit_next():
                last_fit = time.monotonic()
            else:
                time.sleep(_POLL_SECONDS)
    except OUTAGES:
        log.error("The workbench's fitter lost the database")
        return 1
    return 0
