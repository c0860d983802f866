"""What a retraining inherits from the model's last spec and from its live version."""

from typing import Any

from sqlalchemy import Connection

from obligor.errors import InvalidInputError, NotFoundError
from obligor.model.document import Document
from obligor.service import registry
from obligor.service.training import log_spec, what_if, wording
from obligor.store import jobs as stored_jobs
from obligor.store import registry as stored_registry
from obligor.training.recipe_specs import parse_spec, spec_class
from obligor.training.spec import DEFAULT_RECIPE

# These recipes work on a model that exists, and keep its own policy and scale.
_ON_EXISTING_MODEL = ("calibration", "validation")
_NEVER_INHERITED = ("promote", "note", "document", "model", "version")
_THRESHOLDS = ("approve_from", "decline_below", "cutoff", "approval_rate", "decline_rate")
_SPECS_SEARCHED = 200

JsonObject = dict[str, Any]


def complete_spec(connection: Connection, name: str, given: JsonObject) -> JsonObject:
    """`given`, with the keys it leaves out taken from the model's past. A null clears a key."""
    state = stored_registry.model(connection, name)
    live_version = state and state.live_version
    live = registry.document(connection, name, live_version) if live_version else None
    earlier = _earlier_specs(connection, name, live)

    fitting = (spec["recipe"] for spec in earlier if spec["recipe"] not in _ON_EXISTING_MODEL)
    recipe = given.get("recipe", next(fitting, None))
    recipe = DEFAULT_RECIPE if recipe is None else recipe
    spec_class(recipe)

    inherited = next((spec for spec in earlier if spec["recipe"] == recipe), {})
    dataset = given.get("dataset", inherited.get("dataset"))
    inherited = log_spec.suited(connection, inherited, dataset, recipe)
    dropped = set(_NEVER_INHERITED)
    if given.get("target", inherited.get("target")) != inherited.get("target"):
        # What meant default in another column could invert this one.
        dropped |= {"bad", "good"}
    if recipe in _ON_EXISTING_MODEL:
        dropped |= {"policy", "scale"}
    spec = {key: value for key, value in inherited.items() if key not in dropped}
    spec |= given | {"recipe": recipe}

    if recipe in _ON_EXISTING_MODEL:
        return spec if spec.get("document") else spec | _existing_model(connection, name, spec)
    if live is None:
        return spec
    if "changeable" not in given:
        spec = what_if.carried(connection, live, spec)
    spec = wording.carried(connection, name, live, spec, given)
    return with_policy_of(live, spec, given.get("policy", {}))


def last_settings(connection: Connection, name: str, recipe: str, dataset: str) -> JsonObject:
    """A spec for an analyst to start from. Its policy and scale are left to follow the live one."""
    given: JsonObject = {"recipe": recipe, "dataset": dataset}
    if recipe not in _ON_EXISTING_MODEL:
        return complete_spec(connection, name, given | {"policy": None}) | {"scale": None}
    model = registry.model(connection, name)
    spec = complete_spec(connection, name, given | {"version": model.latest_version})
    return spec | {"version": None if model.live_version else model.latest_version}


def _earlier_specs(connection: Connection, name: str, live: Document | None) -> list[JsonObject]:
    """Newest first, each naming its dataset so as to mean the newest upload of that name."""
    states = ("queued", "running", "succeeded")
    specs = []
    for job in stored_jobs.newest(connection, _SPECS_SEARCHED, name, "training", states):
        spec = dict(job.spec)
        for pointer, upload in job.datasets.items():
            *parents, key = pointer.split("/")[1:]
            holder = spec
            for parent in parents:
                holder = holder[parent]
            holder[key] = upload["name"]
        specs.append(spec)
    if live and live.training and "recipe" in live.training.spec:
        specs.append({**live.training.spec, "dataset": None})
    return specs


def with_policy_of(version: Document, spec: JsonObject, given: Any) -> JsonObject:
    """A version's policy, changed by the keys in `given`. Its scores hold only on its own scale."""
    if not isinstance(given, dict):
        return spec
    if "scale" not in spec and not version.scale.is_total:
        spec = spec | {"scale": version.scale.to_json()}
    policy = version.policy.to_json()
    dropped = set(_THRESHOLDS) if given.keys() & _THRESHOLDS else set()
    if parse_spec(spec | {"policy": None}).scale != version.scale:
        dropped |= {*_THRESHOLDS, "grades", "reason_baseline"}
    kept = {key: value for key, value in policy.items() if key not in dropped}
    return spec | {"policy": kept | given}


def _existing_model(connection: Connection, name: str, spec: JsonObject) -> JsonObject:
    checked = parse_spec(spec).to_json()
    source = checked.get("model") or name
    try:
        version = checked.get("version") or registry.live_version(connection, source)
        document = registry.stored(connection, source, version, "document").document
    except NotFoundError as error:
        raise InvalidInputError.at("/version", error.detail) from None
    return {"model": source, "version": version, "document": document}
