import io
import json

import pytest
from typer.testing import CliRunner

from obligor.cli.main import build_app
from obligor.intake.simulated.panel import SPEC, simulate_panel

ADMIN = "/v1/admin"


def upload(client, name, frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    assert client.post(f"{ADMIN}/datasets?name={name}", content=file.getvalue()).status_code == 201


def finished(client, run_jobs, path, body):
    started = client.post(f"{ADMIN}/models/housing/{path}", json=body)
    assert started.status_code == 202, started.text
    run_jobs()
    return client.get(started.headers["Location"]).json()


def test_a_panel_is_trained_scored_and_surveyed_over_http_as_it_is_offline(
    client, run_jobs, make_key, tmp_path
):
    register = simulate_panel(48_000, months=24)
    upload(client, "book", register.select("account", "month", "months_in_arrears", "institution"))
    upload(client, "loans", register.select("account", "opened", "asset_value").unique())
    spec = SPEC | {"panel": SPEC["panel"] | {"accounts": "loans"}, "ignore": ["institution"]}
    spec |= {"dataset": "book", "splits": 1, "benchmark": False, "promote": True}
    job = finished(client, run_jobs, "trainings", spec)
    assert job["result"] == {"model": "housing", "version": 1, "promoted": True}, job["error"]
    example = client.get("/v1/models/housing").json()["example"]
    assert "arrears_history" in example
    assert client.post("/v1/models/housing/score", json={"applicant": example}).status_code == 200

    options = {"by": ["institution"], "months": 1}
    job = finished(client, run_jobs, "surveillances", options | {"dataset": "book"})
    assert job["state"] == "succeeded", job["error"]
    address = f"{ADMIN}/surveillances/{job['result']['surveillance']}"
    run = client.get(address).json()
    assert (run["version"], run["month"], run["baseline"]) == (1, "2024-12", "2023-12")
    chart = client.get(run["charts"][-1]["url"])
    assert chart.headers["content-type"] == "image/svg+xml"
    assert "Bank F" in chart.text
    (listed,) = client.get(f"{ADMIN}/models/housing/surveillances").json()["surveillances"]
    assert (listed["id"], listed["accounts"]) == (run["id"], 2000)
    assert client.get(address, headers=make_key()).status_code == 403
    assert client.get(f"{address}/charts/nothing.svg").status_code == 404

    model, book, asked = (tmp_path / name for name in ("model.json", "book.csv", "options.json"))
    model.write_bytes(client.get(f"{ADMIN}/models/housing/versions/1").content)
    register.write_csv(book)
    asked.write_text(json.dumps(options | {"panel": {"accounts": None}}))
    arguments = ["survey", model, book, "--options", asked, "--charts", tmp_path / "charts"]
    offline = json.loads(CliRunner().invoke(build_app(), list(map(str, arguments))).stdout)
    assert offline["book"]["series"][-1] == pytest.approx(run["book"]["series"][-1])
    assert offline["book"]["migration"] == run["book"]["migration"]
    assert len(list((tmp_path / "charts").glob("*.svg"))) == len(run["charts"])
    assert run["charts"][-1]["title"] in (tmp_path / "charts/index.html").read_text()

    failed = finished(client, run_jobs, "surveillances", {"dataset": "book", "by": ["branch"]})
    assert (failed["state"], failed["errors"][0]["pointer"]) == ("failed", "/by/0")
    refused = client.post(f"{ADMIN}/models/housing/surveillances", json={"dataset": "bok"})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/dataset")
    assert client.delete(address).status_code == 204
    assert client.get(address).status_code == client.get(run["charts"][0]["url"]).status_code == 404
