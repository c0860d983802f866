"""Completing a training's spec from its parent's settings and the choices that it is to keep."""

import copy
import functools
import operator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Connection, Row

from obligor.errors import InvalidInputError, NotFoundError
from obligor.model.choices import Choices, changed
from obligor.model.parsing import parse
from obligor.model.scale import Scale
from obligor.service import registry
from obligor.service.promotion import gate
from obligor.service.training import log_spec, spec_choices
from obligor.service.versions import lineage
from obligor.service.versions.lineage import Lineage, Parent, settings_in
from obligor.store import jobs as stored_jobs
from obligor.store import registry as stored_registry
from obligor.training.options.validation import ExistingModelSpec
from obligor.training.recipe_specs import SPECS, parse_spec, spec_class
from obligor.training.spec import DEFAULT_RECIPE, Spec

Json = dict[str, Any]

_JOBS_SEARCHED = 200
_VERSIONS_CHECKED = 5


class Plan(NamedTuple):
    """A training that is ready to be queued."""

    spec: Json
    lineage: Lineage


@dataclass(frozen=True)
class _Source:
    """What a training starts from."""

    parent: Parent | None = None
    lineage: Lineage = field(default_factory=Lineage)
    settings: Json = field(default_factory=dict)
    # Who asked for the unfinished trainings that it follows, since no version names them.
    shaped_by: list[UUID] = field(default_factory=list)


def plan(
    connection: Connection,
    name: str,
    given: Json,
    parent: int | None = None,
    *,
    inherit_settings: bool = True,
) -> Plan:
    """`given`, with the keys that it leaves out taken from the model's past. A null clears a key.

    Without a `parent`, the settings are those of the model's last training by the same recipe.
    """
    recipe = given.get("recipe", last_recipe(connection, name)) or DEFAULT_RECIPE
    source = _source(connection, name, recipe, parent)
    earlier = source.settings if inherit_settings else {}
    dataset = given.get("dataset", earlier.get("dataset"))
    inherited = log_spec.adapt_to_dataset(connection, earlier, dataset, recipe)
    if given.get("target", inherited.get("target")) != inherited.get("target"):
        # What meant default in another column could invert this one.
        inherited = {key: value for key, value in inherited.items() if key not in ("bad", "good")}
    spec = inherited | given | {"recipe": recipe}
    if _works_on_a_model(recipe):
        result = _on_existing_model(connection, name, earlier, spec)
    else:
        result = _refit(connection, name, source, spec, given)
    fields = spec_class(recipe).model_fields
    taken = [
        key
        for key, value in result.spec.items()
        if key not in (*given, "recipe", "model", "version", "document")
        if value not in (None, [], {}, fields[key].default)
    ]
    is_moved = "where" in taken and log_spec.name_of(connection, dataset) != earlier.get("dataset")
    told = {"inherited": taken, "filter_from": earlier.get("dataset") if is_moved else None}
    return result._replace(lineage=result.lineage.model_copy(update=told))


def plan_again(connection: Connection, name: str, version: int, before: Json, after: Json) -> Plan:
    """A version fitted again by the whole spec `after`, which was `before` until it was changed.

    Only those changes are new choices. The others in it may have been overtaken since.
    """
    if _works_on_a_model(after["recipe"]):
        return _on_existing_model(connection, name, {}, after)
    source = _of_version(connection, name, version)
    old, new = (
        spec_choices.choices_in(spec, spec.scale or spec.usual_scale)
        for spec in map(parse_spec, (before, after))
    )
    spec = settings_in(after) | {"note": after.get("note")}
    return _refit(connection, name, source, spec, {}, changed(old, new))


def last_settings(connection: Connection, name: str, recipe: str, dataset: str) -> Json:
    """A spec for an analyst to start from. Its policy and scale are left to be inherited."""
    given: Json = {"recipe": recipe, "dataset": dataset}
    if not _works_on_a_model(recipe):
        parent = settings_source(connection, name, recipe)
        return plan(connection, name, given | {"policy": None}, parent).spec | {"scale": None}
    model = registry.model(connection, name)
    spec = plan(connection, name, given | {"version": model.latest_version}).spec
    return spec | {"version": None if model.live_version else model.latest_version}


def last_recipe(connection: Connection, name: str) -> str | None:
    """The recipe by which the model was last fitted."""
    recipes = [job.spec["recipe"] for job in _jobs(connection, name)]
    if live := registry.live_if_any(connection, name):
        recipes.append(lineage.of_version(connection, name, live).settings.get("recipe"))
    return next((each for each in recipes if each and not _works_on_a_model(each)), None)


def settings_source(connection: Connection, name: str, recipe: str | None = None) -> int | None:
    """The newest trained version that the gate does not block, or else the live or the newest.

    None if a training is still under way, or there is no version, since none has its settings.
    """
    recipes = [recipe] if recipe else [each for each in SPECS if not _works_on_a_model(each)]
    jobs = [job for job in _jobs(connection, name) if job.spec["recipe"] in recipes]
    if jobs and jobs[0].result is None:
        return None
    trained = [job.result["version"] for job in jobs if job.result]
    for version in trained[:_VERSIONS_CHECKED]:
        is_proven = stored_registry.has_been_live(connection, name, version)
        if is_proven or not gate.check(connection, name, version).blockers:
            return _heir(connection, name, version)
    return registry.live_if_any(connection, name) or next(iter(trained), None)


def _works_on_a_model(recipe: object) -> bool:
    return issubclass(spec_class(recipe), ExistingModelSpec)


def _jobs(connection: Connection, name: str) -> list[Row[Any]]:
    states = ("queued", "running", "succeeded")
    return list(stored_jobs.newest(connection, _JOBS_SEARCHED, name, "training", states))


def _source(connection: Connection, name: str, recipe: str, parent: int | None) -> _Source:
    spec_class(recipe)
    job = next((each for each in _jobs(connection, name) if each.spec["recipe"] == recipe), None)
    if job and (parent is None or _works_on_a_model(recipe)):
        line = Lineage(**job.lineage or {})
        settings = line.settings or with_uploads(settings_in(job.spec), job.datasets, "name")
        if job.result is None:
            return _Source(line.parent, line, settings, [*line.shaped_by, job.created_by])
        made = _of_version(connection, name, _heir(connection, name, job.result["version"]))
        return _Source(made.parent, made.lineage, settings)
    if (state := stored_registry.model(connection, name)) is None:
        return _Source()
    source = _of_version(connection, name, parent or state.live_version or state.latest_version)
    return (
        source
        if source.settings.get("recipe") == recipe
        else _Source(source.parent, source.lineage)
    )


def _of_version(connection: Connection, name: str, version: int) -> _Source:
    line = lineage.of_version(connection, name, version)
    return _Source(Parent(name, version), line, line.settings)


def _heir(connection: Connection, name: str, version: int) -> int:
    """Until a version is live, the newest edit of a trained one holds the lender's choices."""
    if registry.live_if_any(connection, name):
        return version
    line = {version}
    for each in stored_registry.version_summaries(connection, name):
        if each.origin == "imported" and each.parent_model == name and each.parent_version in line:
            line.add(each.version)
    return max(line)


def _refit(
    connection: Connection,
    name: str,
    source: _Source,
    spec: Json,
    given: Json,
    changes: Choices | None = None,
) -> Plan:
    standing = Lineage()
    if live := registry.live_if_any(connection, name):
        document = registry.document(connection, name, live)
        standing = lineage.of_version(connection, name, live).as_built(document)
    kept, checked = source.lineage.merged_with(standing), _checked(spec)
    if "scale" not in spec and (followed := kept.scale()) not in (None, checked.usual_scale):
        checked = _checked(spec := spec | {"scale": followed and followed.to_json()})
    scale: Scale = checked.scale or spec_class(spec["recipe"]).usual_scale
    columns = spec_choices.columns_of(connection, checked)
    # What was set in the workbench is in no spec that a client keeps, and so counts as an edit.
    how: lineage.How = "spec" if changes is None else "edit"
    if changes is None:
        changes = spec_choices.requested(given, checked, scale, kept, standing, columns)
    kept = kept.choosing(changes, how)
    asked = changes | spec_choices.choices_in(checked, scale)
    settings = log_spec.as_for_a_file(
        connection, source.settings, settings_in(spec | checked.to_json())
    )
    versions = filter(None, [Parent(name, live) if live else None, source.parent])
    earlier = [registry.document(connection, *each) for each in dict.fromkeys(versions)]
    keys = spec_choices.with_choices(checked, kept, asked, scale, columns, earlier)
    if live and "labels" not in given and log_spec.is_log(connection, checked.dataset):
        keys["labels"] = log_spec.file_labels(document, columns, kept) | keys.get("labels", {})
    line = Lineage(
        parent=source.parent, history=kept.history, settings=settings, shaped_by=source.shaped_by
    )
    return Plan(spec | keys, line)


def _checked(spec: Json) -> Spec:
    """A form starts from a spec whose recipe may yet lack its own keys, such as a panel."""
    try:
        return parse_spec(spec)
    except InvalidInputError as error:
        try:
            return parse(Spec, {key: x for key, x in spec.items() if key in Spec.model_fields})
        except InvalidInputError:
            raise error from None


def _on_existing_model(connection: Connection, name: str, earlier: Json, spec: Json) -> Plan:
    """A validation or a calibration is an edit of the version that it names."""
    checked = parse_spec(spec).to_json()
    settings = {key: x for key, x in settings_in(checked).items() if key != "scale"}
    settings = log_spec.as_for_a_file(connection, earlier, settings)
    settings |= {"protected": checked["protected"]} if "protected" in checked else {}
    model, version = checked.get("model") or name, checked.get("version")
    try:
        if not spec.get("document"):
            version = version or registry.live_version(connection, model)
            document = registry.stored(connection, model, version, "document").document
            spec = spec | {"model": model, "version": version, "document": document}
    except NotFoundError as error:
        raise InvalidInputError.at("/version", error.detail) from None
    row = stored_registry.version(connection, model, version, "document") if version else None
    parent = (
        Parent(model, version) if version and row and row.document == spec["document"] else None
    )
    return Plan(spec, Lineage(parent=parent, settings=settings))


def with_uploads(spec: Json, uploads: dict[str, Json], key: str) -> Json:
    """The spec with each dataset given by its `id`, or by its `name` to mean the newest upload."""
    spec = copy.deepcopy(spec)
    for place, upload in uploads.items():
        *parents, last = place.split("/")[1:]
        functools.reduce(operator.getitem, parents, spec)[last] = str(upload[key])
    return spec
