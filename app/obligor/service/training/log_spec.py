"""An inherited training spec, fitted to a dataset that was made from the decision log."""

from collections.abc import Collection
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from obligor.errors import NotFoundError
from obligor.model.choices import Choice
from obligor.model.column_names import name_key
from obligor.model.derivations import Derivation
from obligor.model.document import Document
from obligor.service import datasets
from obligor.service.jobs.results import LogDatasetResult
from obligor.service.training.log_dataset import INFERRED, PD_COLUMN, SOURCE_COLUMN
from obligor.service.versions import lineage
from obligor.service.versions.lineage import Lineage
from obligor.store import log_copies
from obligor.training.recipe_specs import spec_class
from obligor.training.spec import DEFAULT_RECIPE
from obligor.training.spec_keys import Mark, keys_marked

_NARROWED = (Mark.FILE, Mark.PER_COLUMN)
_DERIVATION = TypeAdapter[Derivation](Derivation)
_DECLINED = {"column": SOURCE_COLUMN, "values": [INFERRED]}

JsonObject = dict[str, Any]


def adapt_to_dataset(
    connection: Connection, inherited: JsonObject, dataset: object, recipe: str = DEFAULT_RECIPE
) -> JsonObject:
    """`inherited` with the log's target, and without what held only for the earlier file.

    For any other dataset, it loses only what held for a log.
    """
    if (found := _found(connection, dataset)) is None:
        return inherited
    names = [column.name for column in found.columns]
    if not (made := log_copies.making_of(connection, found.id)):
        marker = (inherited.get("rejects") or {}).get("column")
        is_stale = marker == SOURCE_COLUMN and marker not in names
        return inherited | {"rejects": None} if is_stale else inherited
    # The log holds only what the live versions read, which may not be enough to derive a value.
    derived = []
    for each in inherited.get("derived", ()):
        sources = list(_DERIVATION.validate_python(each).sources())
        if _about(sources, names) == sources:
            derived.append(each)
            names.append(each["name"])
    inherited = inherited | {"derived": derived or None}
    of_the_file, per_column = (keys_marked(spec_class(recipe), mark) for mark in _NARROWED)
    spec = {key: value for key, value in inherited.items() if key not in of_the_file}
    spec |= {key: _about(spec[key], names) for key in per_column if key in spec}
    holdout = spec.get("holdout")
    if isinstance(holdout, dict) and not _about(
        [holdout.get("column") or holdout.get("by")], names
    ):
        spec["holdout"] = {"share": holdout["share"]} if "share" in holdout else None
    result = LogDatasetResult.model_validate(made)
    # Release 0.1.0 made datasets of the approved alone.
    if SOURCE_COLUMN in names:
        spec["rejects"] = _DECLINED | {"pd": PD_COLUMN}
    # The old PDs are what a calibration is to correct, so it infers its own from real outcomes.
    if recipe == "calibration" and result.inferred:
        spec["rejects"] = _DECLINED
    if result.long_run_rate:
        spec["default_rate"] = result.long_run_rate
    if result.dates:
        spec["dates"] = result.dates.to_json()
    # The log's outcomes are of the live version's horizon, which its spec may only have implied.
    if result.horizon_months:
        spec["horizon_months"] = spec.get("horizon_months") or result.horizon_months
    if result.profit:
        spec["profit"] = result.profit
    return spec | {"target": result.target, "bad": result.bad}


def as_for_a_file(connection: Connection, earlier: JsonObject, used: JsonObject) -> JsonObject:
    """The settings that a training hands on: those that it `used`, with all that a log took out."""
    if not earlier or not is_log(connection, used.get("dataset")):
        return used
    shape = spec_class(used["recipe"])
    adapted = adapt_to_dataset(connection, earlier, used["dataset"], used["recipe"])
    restored = keys_marked(shape, Mark.FILE)
    if adapted.get("holdout") != earlier.get("holdout"):
        restored.append("holdout")
    if used.get("derived") == adapted.get("derived"):
        restored.append("derived")
    settings = used | {key: earlier.get(key) for key in restored}
    for key in keys_marked(shape, Mark.PER_COLUMN):
        before, shown, now = (each.get(key) for each in (earlier, adapted, used))
        if now == shown:
            settings[key] = before
        elif isinstance(before, dict) and isinstance(now or {}, dict):
            settings[key] = {n: x for n, x in before.items() if n not in (shown or ())} | (
                now or {}
            )
        # With no `inputs` every column is one, so those that were left out need no naming.
        elif isinstance(before, list) and isinstance(now or [], list) and (now or key != "inputs"):
            settings[key] = [*(x for x in before if x not in (shown or ())), *(now or ())]
    return {key: value for key, value in settings.items() if value is not None}


def file_labels(live: Document, columns: Collection[str], kept: Lineage) -> dict[str, str]:
    """The log has no column labels, so it takes those that came with the live version's file."""
    recorded = lineage.recorded_spec(live).get("labels", {})
    return {
        column: label
        for column, label in recorded.items()
        if column in columns and Choice.of_column("labels", column) not in kept.chosen
    }


def is_log(connection: Connection, dataset: object) -> bool:
    found = _found(connection, dataset)
    return found is not None and log_copies.is_copy(connection, found.id)


def name_of(connection: Connection, dataset: object) -> str | None:
    found = _found(connection, dataset)
    return found.name if found else None


def _found(connection: Connection, dataset: object) -> datasets.Dataset | None:
    """A dataset that is not there is refused later."""
    try:
        return None if dataset is None else datasets.resolve(connection, str(dataset))
    except NotFoundError:
        return None


def _about(value: Any, columns: Collection[str]) -> Any:
    """The entries of a list or a map that are about these columns, or about none in particular."""
    keys = set(map(name_key, columns))
    if isinstance(value, dict):
        return {name: item for name, item in value.items() if name_key(name) in keys} or None
    if isinstance(value, list):
        return [x for x in value if not isinstance(x, str) or name_key(x) in keys] or None
    return value
