"""Schemathesis on the live OpenAPI document: no 500, and no answer that the document lacks.

For a longer search: OBLIGOR_FUZZ_EXAMPLES=100 pytest tests/api/test_schemathesis.py
"""

import os

import pytest
from hypothesis import Phase, given, settings

from tests.support.documents import APPLICANT, import_version, make_live
from tests.support.loans import upload

EXAMPLES = int(os.environ.get("OBLIGOR_FUZZ_EXAMPLES", 5))


@pytest.fixture
def real_values(client):
    """Values that exist, so that not every generated request ends at a 404."""
    make_live(client)
    import_version(client)
    spec = {"recipe": "logit", "dataset": upload(client)["id"], "target": "bad"}
    job = client.post("/v1/admin/models/loans/trainings", json=spec).json()
    decision = client.post("/v1/models/loans/score", json={"applicant": APPLICANT}).json()
    ids = {"decisions": decision["id"], "jobs": job["id"], "datasets": spec["dataset"]}

    def values_for(path):
        known = {"name": "loans", "version": 1}
        if topic := next((topic for topic in ids if f"/{topic}/" in path), None):
            known["id"] = ids[topic]
        return {name: value for name, value in known.items() if f"{{{name}}}" in path}

    return values_for


def test_no_generated_request_gets_a_500_or_an_answer_outside_the_schema(client, real_values):
    import schemathesis
    from hypothesis import strategies
    from schemathesis.specs.openapi import checks

    wanted = [
        schemathesis.checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    # Deletions last, so that the others find what they look for.
    operations = sorted(
        (each.ok() for each in schema.get_all_operations()), key=lambda o: o.method == "delete"
    )
    succeeded = set()

    def send(case, use_real_values):
        if use_real_values:
            case.path_parameters = case.path_parameters | real_values(case.path)
        request = prepare(case)
        response = client.request(
            request.method, request.url, content=request.body, headers=request.headers
        )
        response.read()
        case.validate_response(response, checks=wanted)
        if response.is_success:
            succeeded.add(case.operation.label)

    for operation in operations:
        cases = strategies.one_of(
            operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode
        )
        search = settings(max_examples=EXAMPLES, phases=[Phase.generate])
        search(given(cases, strategies.sampled_from([True, True, False]))(send))()
    assert len(succeeded) > len(operations) / 2


def prepare(case):
    import requests

    arguments = case.as_transport_kwargs(base_url="http://testserver")
    request = requests.Request(**arguments).prepare()
    request.headers = {
        name: value.encode("latin-1") if isinstance(value, str) else value
        for name, value in request.headers.items()
        if name.lower() != "authorization"
    }
    return request
