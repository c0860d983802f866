"""Every key of a training spec, at any depth, with the types and the choices that it accepts."""

import json
from collections import defaultdict

from obligor.training.recipe_specs import recipe_names, spec_class

_COMMON = "every recipe"
_REQUIRED = "required"
_ANY = "any"


def accepted():
    """By recipe and then by path. What all recipes share is given once."""
    by_recipe = {name: paths_of(spec_class(name).model_json_schema()) for name in recipe_names()}
    first, *others = by_recipe.values()
    common = {
        path: forms
        for path, forms in first.items()
        if all(other.get(path) == forms for other in others)
    }
    return {_COMMON: common} | {
        name: {path: forms for path, forms in paths.items() if path not in common}
        for name, paths in by_recipe.items()
    }


def paths_of(schema):
    found = defaultdict(set)
    for path, form in _walk(schema, "", schema.get("$defs", {})):
        found[path].add(form)
    return {path: sorted(found[path]) for path in sorted(found)}


def _walk(schema, path, definitions):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        # A condition holds conditions, which are not followed into themselves.
        schema, definitions = definitions[name], definitions | {name: {}}
    if options := schema.get("anyOf") or schema.get("oneOf"):
        for option in options:
            yield from _walk(option, path, definitions)
        return
    if choices := [schema["const"]] if "const" in schema else schema.get("enum"):
        yield from ((path, json.dumps(choice)) for choice in choices)
        return
    yield path, schema.get("type", _ANY)

    properties = schema.get("properties", {})
    # Each kind of derivation or scale has keys of its own.
    if kind := properties.get("kind", {}).get("const"):
        path += f"({kind})"
        yield path, "object"
    for key, inner in properties.items():
        yield from _walk(inner, f"{path}.{key}", definitions)
    yield from ((f"{path}.{key}", _REQUIRED) for key in schema.get("required", ()))
    for inner in (schema.get("items"), *schema.get("prefixItems", ())):
        if inner:
            yield from _walk(inner, f"{path}[]", definitions)
    if isinstance(inner := schema.get("additionalProperties"), dict):
        yield from _walk(inner, f"{path}.*", definitions)


def breaks(old, new):
    """The ways in which a spec that was accepted would now be refused."""
    for recipe in sorted(old.keys() - {_COMMON}):
        if recipe in new:
            was, now = (each[_COMMON] | each[recipe] for each in (old, new))
            yield from (f"{recipe}: {found}" for found in path_breaks(was, now))
        else:
            yield f"the recipe {recipe} is gone"


def path_breaks(old, new):
    for path, forms in old.items():
        if path not in new:
            yield f"{path} is gone"
        elif refused := [form for form in forms if not _takes(new[path], form)]:
            yield f"{path} no longer takes {', '.join(refused)}"
    parents = {path.rpartition(".")[0] for path in old}
    for path, forms in new.items():
        is_demanded = _REQUIRED in forms and _REQUIRED not in old.get(path, ())
        if is_demanded and path.rpartition(".")[0] in parents:
            yield f"{path} is now required"


def _takes(forms, form):
    wider = "string" if form.startswith('"') else "number" if form == "integer" else form
    return form == _REQUIRED or bool({form, wider, _ANY} & set(forms))
