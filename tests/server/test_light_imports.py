"""A process that only serves must not pay the memory and start-up time of the training stack."""

import subprocess
import sys

PROGRAM = """
import sys
from fastapi.testclient import TestClient
from obligor.server.application import build_application
from obligor.service import job_worker
from obligor.service.startup import set_up
from obligor.settings import Settings

url, data_dir = sys.argv[1:]
settings = Settings(admin_key="k" * 20, data_dir=data_dir).with_database(url)
set_up(settings)
headers = {"Authorization": "Bearer " + "k" * 20}
with TestClient(build_application(settings), headers=headers) as client:
    client.get("/metrics").raise_for_status()
    document = client.get("/openapi.json").raise_for_status().json()
    scored = 0
    for path, item in document["paths"].items():
        if item.get("post", {}).get("operationId", "").startswith("score_with_"):
            example = item["post"]["requestBody"]["content"]["application/json"]["example"]
            client.post(path, json=example).raise_for_status()
            scored += 1
    assert scored > 1
    # The gate tries a version on applicants in the reporter, and a rollback on none.
    model = "/v1/admin/models/card-default"
    edited = client.get(f"{model}/versions/1").json()
    edited["terms"][0]["weight"] = 1.01
    for version in (client.post(f"{model}/versions", json=edited).json()["version"], 1):
        client.put(f"{model}/live", json={"version": version}).raise_for_status()
    for path in ("/readyz", "/v1/models", "/v1/admin/jobs"):
        client.get(path).raise_for_status()
    assert client.post("/v1/admin/models/tenant/trainings", json={}).status_code == 422
heavy = {"authlib", "matplotlib", "pandas", "polars", "scipy", "sklearn", "statsmodels"}
print(sorted(sys.modules.keys() & heavy))
"""


def test_serving_loads_nothing_heavy(database_url, tmp_path):
    command = [sys.executable, "-c", PROGRAM, database_url, str(tmp_path)]
    assert subprocess.check_output(command, text=True) == "[]\n"
