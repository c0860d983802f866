"""Real clients and a real proxy, against a real server. `make test-stack` runs these."""

import importlib
import json
import os
import re
import socket
import subprocess
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.conftest import ROOT
from tests.console.test_browser import page  # noqa: F401
from tests.server.conftest import server  # noqa: F401
from tests.server.load import SCORE
from tests.support.documents import APPLICANT, RISKY
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import loans_csv
from tests.support.processes import wait_for

# ruff: noqa: F811
pytestmark = pytest.mark.stack

HERE = Path(__file__).parent
NGINX = """
    daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
        access_log off; client_body_temp_path body; proxy_temp_path proxy;
        fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
        server { listen 127.0.0.1:PORT; LOCATIONS }
    }
"""


@pytest.fixture(scope="module")
def proxy(server, tmp_path_factory):
    """nginx with the manual's own lines at /risk/, and with no word of its prefix at /silent/."""
    manual = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)[1]
    locations = manual.replace("http://127.0.0.1:8000", server.url)
    locations += f"location /silent/ {{ proxy_pass {server.url}/; }}"
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    folder = tmp_path_factory.mktemp("nginx")
    (folder / "conf").write_text(NGINX.replace("PORT", str(port)).replace("LOCATIONS", locations))
    with subprocess.Popen(["nginx", "-e", "stderr", "-p", folder, "-c", "conf"]) as nginx:
        try:
            wait_for((folder / "nginx.pid").exists, 20)
            yield f"http://127.0.0.1:{port}"
        finally:
            nginx.terminate()


def run(*command):
    variables = {"PATH": os.environ["PATH"], "KEY": ADMIN_KEY}
    return subprocess.check_output(command, env=variables, text=True, timeout=300)


def with_curl(*given):
    flags = ["-sS", "--http2", "-w", "\n", "-H", f"Authorization: Bearer {ADMIN_KEY}"]
    pairs = zip(given[::2], given[1::2], strict=True)
    return "".join(run("curl", *flags, url, "--data-binary", f"@{file}") for url, file in pairs)


@pytest.mark.parametrize(
    "post",
    [
        pytest.param(lambda *given: run("java", HERE / "Score.java", *given), id="java"),
        pytest.param(lambda *given: run("node", HERE / "score.mjs", *given), id="node"),
        pytest.param(with_curl, id="curl"),
    ],
)
def test_a_client_with_its_defaults_scores_and_reads_refusals(server, proxy, post, tmp_path):
    single, batch, huge = (tmp_path / name for name in ("single", "batch", "huge"))
    single.write_text(json.dumps({"applicant": RISKY}))
    batch.write_text(json.dumps({"requests": [{"applicant": RISKY}] * 6000}))
    huge.write_text(json.dumps({"applicant": RISKY | {"branch": "a" * 3_000_000}}))
    expected = server.client.post(SCORE, json={"applicant": RISKY}).json()["pd"]

    posts = [(SCORE, single), (f"{SCORE}-batch", batch), (SCORE, huge), (f"{SCORE}/", single)]
    bases = (server.url, f"{proxy}/risk")
    printed = post(
        *(part for base in bases for path, file in posts for part in (base + path, file))
    )
    answers = list(map(json.loads, printed.splitlines()))
    for first, many, refused, again in (answers[:4], answers[4:]):
        assert [each["pd"] for each in (first, again, *many["results"])] == [expected] * 6002
        assert refused["status"] == 413


def test_a_generated_client_has_every_route_and_type_and_scores(proxy, tmp_path, monkeypatch):
    with httpx.Client(trust_env=False, timeout=60) as direct:
        document = direct.get(f"{proxy}/risk/openapi.json").json()
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    flags = ["--meta", "none", "--path", "openapi.json", "--config", "config.json"]
    generated = subprocess.run(
        ["openapi-python-client", "generate", *flags, "--output-path", "generated"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    said = generated.stdout + generated.stderr
    # It cannot decode a download, and says so. Any other warning is a type or a route left out.
    warnings = re.findall(r"^(?:WARNING|Unable)[^\n]*\n\n[^\n]*", said, re.M)
    assert [each for each in warnings if "Unsupported content_type" not in each] == [], said
    operations = [each for item in document["paths"].values() for each in item.values()]
    assert len(list(tmp_path.glob("generated/api/*/[!_]*.py"))) == len(operations)

    monkeypatch.syspath_prepend(tmp_path)
    base = proxy + document["servers"][0]["url"]
    client = importlib.import_module("generated").AuthenticatedClient(
        base, ADMIN_KEY, httpx_args={"trust_env": False}
    )
    models = importlib.import_module("generated.models")
    with client:
        score = importlib.import_module("generated.api.live_models.score_with_loans")
        body = models.ScoreWithLoansBody.from_dict({"applicant": RISKY})
        assert score.sync(client=client, body=body).decision == "decline"
        what_if = importlib.import_module("generated.api.scoring.what_if")
        body = models.WhatIfBody.from_dict({"applicant": RISKY})
        assert what_if.sync("loans", client=client, body=body).options[0].changes[0].to > 500
        monitor = importlib.import_module("generated.api.monitoring.monitor_model")
        assert monitor.sync("loans", client=client, by="decision").segments[0].decisions > 0


def test_the_console_works_in_a_browser_under_a_prefix(proxy, page, tmp_path):
    requested, faults = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("response", lambda answer: answer.status >= 400 and faults.append(answer.url))
    page.goto(f"{proxy}/risk/console/datasets/")
    page.get_by_label("Key").fill(ADMIN_KEY)
    page.keyboard.press("Enter")
    (tmp_path / "loans.csv").write_bytes(loans_csv(100))
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "loans.csv")
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("link", name="Train a model on it")).to_be_visible()
    page.goto(f"{proxy}/risk/console/datasets")
    page.get_by_role("link", name="Models").click()
    page.get_by_role("link", name="Score with loans").click()
    page.get_by_role("link", name="Fill in a made-up applicant").click()
    page.get_by_role("button", name="Score", exact=True).click()
    expect(page.get_by_role("link", name="Score another")).to_be_visible()
    page.goto(f"{proxy}/risk/console/models/loans/versions/1")
    page.get_by_role("link", name="Read the report").click()
    page.get_by_role("link", name="Back to the version").click()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("You have signed out")).to_be_visible()
    assert faults == []
    assert [url for url in requested if not url.startswith(f"{proxy}/risk/")] == []


@pytest.mark.parametrize("docs", ["/risk/docs", "/silent/docs", "/silent/docs/"])
def test_the_docs_post_to_the_right_path(proxy, page, docs):
    page.goto(proxy + docs)
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".auth-container input").fill(ADMIN_KEY)
    page.get_by_role("button", name="Apply credentials").click()
    page.locator(".close-modal").click()
    page.locator(".opblock-summary-control").first.click()
    with page.expect_response(lambda answer: answer.request.method == "POST") as posted:
        page.get_by_role("button", name="Execute").click()
    assert posted.value.url == proxy + docs.partition("/docs")[0] + SCORE
    assert posted.value.request.post_data_json["applicant"].keys() == APPLICANT.keys()
    assert posted.value.status == 200
