"""What OpenAPI says of specs and job results is whole, and agrees with the server."""

import pytest
from jsonschema_rs import Draft202012Validator

from obligor.intake.simulated import applications, areas, panel, tenants
from obligor.training.recipe_specs import SPECS, parse_spec
from tests.releases.interface import openapi_document


@pytest.fixture(scope="module")
def openapi():
    return openapi_document()


@pytest.fixture(scope="module")
def spec_schema(openapi):
    operation = openapi["paths"]["/v1/admin/models/{name}/trainings"]["post"]
    return operation["requestBody"]["content"]["application/json"]["schema"]


def objects_under(schema, openapi, seen):
    if isinstance(schema, dict):
        if "$ref" in schema:
            if schema["$ref"] in seen:
                return
            seen.add(schema["$ref"])
            schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
            yield schema
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        yield from objects_under(part, openapi, seen)


def test_every_key_of_every_spec_and_result_is_described(openapi, spec_schema):
    result = openapi["components"]["schemas"]["Job"]["properties"]["result"]
    found = {each["title"]: each for each in objects_under([spec_schema, result], openapi, set())}
    assert found.keys() >= {"TrainingResult", "Rule", *(each.__name__ for each in SPECS.values())}
    assert [
        f"{title}.{key}"
        for title, each in found.items()
        for key, field in each["properties"].items()
        if not field.get("description")
    ] == []


def test_the_schema_takes_partial_specs_nulls_and_shorthand(openapi, spec_schema):
    validator = Draft202012Validator(spec_schema | {"components": openapi["components"]})
    whole = [module.SPEC for module in (applications, areas, panel, tenants)]
    for spec in (
        {},
        {"splits": 3},
        {"holdout": 0.2, "bad": 1, "ignore": "id", "inputs": "age", "policy": {"loss": 2}},
        *whole,
        *(parse_spec(each).to_json() for each in whole),
        *(dict.fromkeys(shape.model_fields) for shape in SPECS.values()),
    ):
        assert validator.is_valid(spec), spec
    for spec in ({"targt": "bad"}, {"seed": "x"}, {"bad": []}, {"recipe": "logit", "splits": 3}):
        assert not validator.is_valid(spec), spec


def test_no_key_has_a_default_that_a_generated_client_would_send_over_what_is_inherited(openapi):
    for shape in SPECS.values():
        fields = openapi["components"]["schemas"][shape.__name__]["properties"]
        assert not any("default" in field for field in fields.values())
