"""What /docs offers to send is sent as it stands."""

import re

import pytest

from obligor.intake.simulated.panel import SPEC, simulate_panel
from tests.support.loans import loans_csv, upload

# The others may come in any order, and these need what an earlier request made.
LAST = {
    "start_backtest": 1,
    "start_shadow": 1,
    "record_outcomes": 1,
    "make_log_dataset": 2,
    "erase_applicant": 3,
}


@pytest.fixture
def setting_changes():
    return {"bundled_models": True}


@pytest.fixture
def declined(client, run_jobs):
    """Uploads the files that the examples name, and gives a decision that a notice can explain."""
    applicant = client.get("/v1/models/card-default").json()["example"]
    accounts = simulate_panel(12_000, months=24).select("account", "month", "months_in_arrears")
    header, *rows = accounts.write_csv().splitlines()
    values = ",".join(map(str, applicant.values()))
    book = [f"{header},{','.join(applicant)}", *(f"{row},{values}" for row in rows)]
    upload(client, "\n".join(book).encode(), "book")
    upload(client, loans_csv().replace(b"bad", b"default"))
    upload(client, b"reference,default\nexample-1,0\n", "outcomes")
    panel = {key: value for key, value in SPEC["panel"].items() if key != "opened"}
    spec = SPEC | {"dataset": "book", "panel": panel, "ignore": list(applicant), "splits": 1}
    client.post(
        "/v1/admin/models/housing/trainings", json=spec | {"benchmark": False, "promote": True}
    )
    run_jobs()
    risky = {"applicant": applicant | {"PAY_0": 2, "PAY_2": 2, "PAY_3": 2}}
    return client.post("/v1/models/card-default/score", json=risky).json()["id"]


def test_every_request_has_an_example_that_runs_as_given(client, run_jobs, declined):
    operations = [
        (method, path, operation)
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
        if "application/json" in operation.get("requestBody", {}).get("content", {})
    ]
    operations.sort(key=lambda each: LAST.get(each[2]["operationId"], 0))
    assert len(operations) > 20
    for method, path, operation in operations:
        example = operation["requestBody"]["content"]["application/json"]["example"]
        assert not re.search("override|'string'", str(example)), path
        offered = {
            each["name"]: each["schema"]["examples"][0]
            for each in operation.get("parameters", [])
            if "examples" in each["schema"]
        }
        response = client.request(method, path.format(id=declined, **offered), json=example)
        assert response.is_success, (path, response.text)
        assert '"error":{' not in response.text, path
        if response.status_code == 202:
            run_jobs()
            job = client.get(response.headers["Location"]).json()
            assert job["state"] == "succeeded", (path, job["error"])


def test_the_example_of_going_live_lets_no_blocked_version_through(client):
    path = "/v1/admin/models/card-default"
    document = client.get(f"{path}/versions/1").json()
    document["findings"] = [{"code": "leakage", "severity": "blocker", "message": "It leaks."}]
    assert client.post(f"{path}/versions", json=document).json()["version"] == 2
    operation = client.get("/openapi.json").json()["paths"]["/v1/admin/models/{name}/live"]["put"]
    example = operation["requestBody"]["content"]["application/json"]["example"]
    assert client.put(f"{path}/live", json=example | {"version": 2}).status_code == 409
