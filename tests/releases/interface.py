"""What a release offers its users, and whether a later one still offers it."""

import inspect
import math

import typer.main

import obligor
from obligor.api.app import create_app
from obligor.api.docs import fixed_document
from obligor.cli.main import build_app
from obligor.settings import Settings
from obligor.training.recipe_specs import recipe_names, spec_class

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
# The results of kinds of job that only newer routes start. Older kinds keep their own.
_LATER_RESULTS = {("object", "BacktestResult"), ("object", "LogExportResult")}


def openapi_document():
    return fixed_document(create_app(Settings().with_database("postgresql://")))


def names():
    """Commands and flags, settings, spec keys, and Python functions with their parameters."""
    found = [f"setting {name}" for name in Settings.model_fields]
    for command_name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        required = [each.opts[0] for each in command.params if each.required]
        found.append(f"command {command_name} requires {required}")
        found += [f"command {command_name} {at}: {each.name}" for at, each in enumerate(arguments)]
        found += [f"command {command_name} {flag}" for each in command.params for flag in each.opts]
    for recipe in recipe_names():
        found += [f"recipe {recipe} {key}" for key in spec_class(recipe).model_fields]

    public = {name: getattr(obligor, name) for name in obligor.__all__}
    public |= {f"Model.{n}": each for n, each in vars(obligor.Model).items() if n[0] != "_"}
    for name, each in public.items():
        found.append(f"python {name}")
        if inspect.isfunction(each):
            parameters = inspect.signature(each).parameters.values()
            named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
            found.append(
                f"python {name} requires {[p.name for p in named if p.default is p.empty]}"
            )
            found += [
                f"python {name} {'keyword' if p.kind is p.KEYWORD_ONLY else at}: {p.name}"
                for at, p in enumerate(named)
            ]
    return sorted(found)


def holds(new, old):
    """Whether decoded JSON still says all that it said. Objects may have gained keys."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(k in new and holds(new[k], old[k]) for k in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(new, old, rel_tol=1e-12, abs_tol=1e-12)
    return new == old


class Comparison:
    """The ways in which a new OpenAPI document would break a client of an old one."""

    def __init__(self, old, new):
        self._old, self._new, self._seen = old, new, set()

    def breaks(self):
        for path, operations in self._old["paths"].items():
            for method, old in operations.items():
                new = self._new["paths"].get(path, {}).get(method)
                if new is None:
                    yield f"{method} {path} is gone"
                else:
                    yield from self._operation(f"{method} {path}", old, new)

    def _operation(self, place, old, new):
        yield from self._schema(place, _parameters(old), _parameters(new), sent=True)
        old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
        if new_body.get("required") and not old_body.get("required"):
            yield f"{place} now needs a body"
        yield from self._content(f"{place} body", old_body, new_body, sent=True)
        for status, response in old["responses"].items():
            if status not in new["responses"]:
                yield f"{place} no longer answers {status}"
            else:
                yield from self._content(f"{place} {status}", response, new["responses"][status])

    def _content(self, place, old, new, sent=False):
        for media_type, content in old.get("content", {}).items():
            if (now := new.get("content", {}).get(media_type)) is None:
                yield f"{place} is no longer {media_type}"
            else:
                yield from self._schema(
                    place, content.get("schema", {}), now.get("schema", {}), sent
                )

    def _schema(self, place, old, new, sent):
        """What clients send must still be accepted. What they get must be what they expect."""
        pair = (old.get("$ref"), new.get("$ref"), sent)
        if pair[0] and pair in self._seen:
            return
        self._seen.add(pair)
        old_forms, new_forms = _forms(old, self._old), _forms(new, self._new)
        narrow, wide = (old_forms, new_forms) if sent else (new_forms, old_forms)
        kinds = set(narrow) - _LATER_RESULTS
        if _is_open_object(wide.get("object")):
            kinds = {kind for kind in kinds if narrow[kind].get("type") != "object"}
        if None not in wide and not kinds <= wide.keys():
            yield f"{place} changed its type"
        for kind in old_forms.keys() & new_forms.keys():
            yield from self._form(place, old_forms[kind], new_forms[kind], sent)

    def _form(self, place, old, new, sent):
        # A condition holds conditions, so a form can be met again inside itself.
        if "title" in old and (pair := (id(old), id(new), sent)) in self._seen:
            return
        self._seen.update([pair] if "title" in old else [])
        narrow, wide = (old, new) if sent else (new, old)
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{place}/{name} is {'now required' if sent else 'no longer always there'}"
        if sent and _is_stricter(new, old):
            yield f"{place} refuses values that it took"
        for name, field in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{place}/{name} is gone"
            else:
                yield from self._schema(f"{place}/{name}", field, new["properties"][name], sent)
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self._schema(f"{place}/*", old[key], new[key], sent)


def _parameters(operation):
    """An operation's parameters, as the schema of one object."""
    given = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    return {
        "properties": {name: each["schema"] for name, each in given.items()},
        "required": [name for name, each in given.items() if each.get("required")],
    }


def _forms(schema, document):
    """A schema's alternatives, by their type. Objects of a union also go by their titles."""
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    options = schema.get("anyOf") or schema.get("oneOf")
    if not options:
        kinds = schema.get("type")
        return dict.fromkeys(kinds if isinstance(kinds, list) else [kinds], schema)
    forms = {}
    for option in options:
        for kind, form in _forms(option, document).items():
            forms[(kind, form.get("title")) if kind in forms else kind] = form
    return forms


def _is_open_object(form):
    """One that says nothing of its keys, and so covers every object of a union."""
    return (
        bool(form) and "properties" not in form and form.get("additionalProperties", True) is True
    )


def _is_stricter(new, old):
    return (
        any(new.get(key, -math.inf) > old.get(key, -math.inf) for key in _LOWER_BOUNDS)
        or any(new.get(key, math.inf) < old.get(key, math.inf) for key in _UPPER_BOUNDS)
        or ("enum" in new and not set(old.get("enum", [object()])) <= set(new["enum"]))
        or new.get("pattern") not in (None, old.get("pattern"))
    )
