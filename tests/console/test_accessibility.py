"""axe, on every kind of page that the console has, at both widths."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
from axe_playwright_python.sync_playwright import Axe

from obligor.console.mount import _TOPICS
from tests.console.test_browser import PHONE, page  # noqa: F401
from tests.recipes.test_points_table import CARD
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import loans_csv, upload

pytestmark = pytest.mark.stack

DESKTOP = {"width": 1280, "height": 900}
MODEL = "/v1/admin/models/loans"
# Reports and notices stand in frames that run no script. Each is checked as a page of its own.
OPTIONS = {"resultTypes": ["violations"], "iframes": False}
LINKS = "[...document.querySelectorAll('a[href], iframe')].map(each => each.href || each.src)"
NOT_PAGES = re.compile(r"/export|download|/result|\.csv|/sign-out|/(file|spec)$|format=text")
# These lead on to a page, or are part of one.
PASSED_THROUGH = re.compile(
    r"/console$|/(sign-in|sso|callback|use|next|health)$|{name}/comparison$"
)
OVERFLOW = "document.documentElement.scrollWidth > innerWidth"


def finished(client, path, body):
    job = client.post(path, json=body).raise_for_status()
    while (state := client.get(job.headers["Location"]).json()["state"]) != "succeeded":
        assert state in ("queued", "running")
        time.sleep(1)
    return job.json()["id"]


def fill(client):
    """A model with a past: two versions, a challenger, decisions of each kind, and outcomes."""
    upload(client, loans_csv(1500))
    spec = {"dataset": "loans", "target": "bad", "benchmark": False, "promote": True}
    finished(client, f"{MODEL}/trainings", spec | {"note": "The first card"})
    edited = client.get(f"{MODEL}/versions/1").json()
    edited["terms"][0]["weight"] = 0.5
    client.post(f"{MODEL}/versions?note=A softer first input", json=edited).raise_for_status()
    client.post(f"{MODEL}/cards?approve_from=510", content=CARD).raise_for_status()
    client.put(f"{MODEL}/shadow", json={"version": 2}).raise_for_status()
    finished(client, f"{MODEL}/backtests", {"dataset": "loans", "versions": [1, 2], "by": "home"})
    rows = [row.split(",") for row in loans_csv(200, seed=1).decode().split("\n")[1:]]
    requests = [{"applicant": {"age": a, "income": i, "home": h}} for a, i, h, _ in rows]
    answers = client.post("/v1/models/loans/score-batch", json={"requests": requests}).json()
    outcomes = [
        {"decision_id": answer["id"], "default": row[-1] == "1"}
        for answer, row in zip(answers["results"], rows, strict=True)
        if answer["decision"] == "approve"
    ]
    client.post("/v1/outcomes", json={"outcomes": outcomes}).raise_for_status()
    return {each["decision"]: each["id"] for each in answers["results"]}


def fill_the_rest(client, folder):
    """A surveyed book, a model that is not live, and a rent ledger. Gives their pages."""
    datasets = {}
    for kind, rows in (("panel", 40_000), ("ledger", 1500)):
        file, spec = folder / f"{kind}.csv", folder / f"{kind}.json"
        command = ["sample", kind, "--rows", str(rows), "--out", file, "--spec", spec]
        subprocess.run([sys.executable, "-m", "obligor", *command], check=True)
        datasets[kind] = upload(client, file.read_bytes(), kind)["id"]
    book, spec = "/v1/admin/models/book", json.loads((folder / "panel.json").read_text())
    finished(client, f"{book}/trainings", spec | {"dataset": "panel"})
    survey = finished(client, f"{book}/surveillances", {"dataset": "panel", "version": 1})
    return [
        f"/console/ledgers/{datasets['ledger']}",
        f"/console/surveillances/{survey}",
        "/console/models/book/score",
        "/console/models/book/upload",
        f"/console/train/settings?model=book&recipe=behavioural&dataset={datasets['panel']}",
    ]


def unseen_routes(paths):
    return [
        route.path
        for topic in _TOPICS
        for route in topic.pages.routes
        if "GET" in route.methods
        and not (NOT_PAGES.search(route.path) or PASSED_THROUGH.search(route.path))
        and not any(map(route.path_regex.match, paths))
    ]


def kind_of(url):
    return re.sub(r"[0-9a-f-]{36}|\d+", "N", re.split(r"[?#]", url)[0])


def test_axe_finds_nothing_serious(database_url, launch, page, tmp_path):  # noqa: F811
    url = launch("serve", DATABASE_URL=database_url, OBLIGOR_BUNDLED_MODELS="false").ready().url
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with httpx.Client(base_url=url, headers=headers, timeout=120) as client:
        decisions, others = fill(client), fill_the_rest(client, tmp_path)
        client.get(f"/v1/decisions/{decisions['decline']}/notice").raise_for_status()
        # The reporter measured it, and sent the figures back.
        assert client.get(f"{MODEL}/versions/2/validation").json()["edit"]["figures"] == "measured"
    axe, faults, seen, checked = Axe(), set(), set(), set()

    def check():
        checked.add(urlsplit(page.url).path)
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for size in (DESKTOP, PHONE):
            page.set_viewport_size(size)
            place = kind_of(page.url).removeprefix(kind_of(url))
            faults.update(
                (place, found["id"], node["html"][:120])
                for found in axe.run(page, options=OPTIONS).response["violations"]
                if found["impact"] in ("serious", "critical")
                for node in found["nodes"][:2]
            )
            if page.evaluate(OVERFLOW):
                faults.add((place, "wider than the screen", size["width"]))
            if folder := os.environ.get("OBLIGOR_PICTURES"):
                name = f"{place.replace('/', '_')}-{size['width']}.png"
                page.screenshot(path=Path(folder) / name, full_page=True)

    page.goto(url)
    check()
    page.get_by_label("Key").fill(ADMIN_KEY)
    page.get_by_role("button", name="Sign in").click()
    starts = [
        "/",
        "/console/nowhere",
        *(f"/console/decisions/{each}" for each in decisions.values()),
    ]
    starts += ["/console/train?model=loans&recipe=scorecard&dataset=loans"]
    starts += ["/console/models/loans/versions/2", *others]
    starts += ["/console/models/loans/versions/2/sign-offs"]
    starts += [f"/console/decisions/{decisions['decline']}/notice/draft"]
    waiting = [url + path for path in starts]
    while waiting:
        page.goto(address := waiting.pop(0))
        seen.add(kind_of(address))
        check()
        for link in page.evaluate(LINKS):
            is_new = kind_of(link) not in {*seen, *map(kind_of, waiting)}
            if is_new and link.startswith(f"{url}/console/") and not NOT_PAGES.search(link):
                waiting.append(link)

    page.goto(f"{url}/console/models/loans/versions/1/card")
    page.get_by_role("main").get_by_role("button").first.click()
    page.get_by_text("Test AUC").first.wait_for()
    check()

    page.goto(f"{url}/console/decisions/{decisions['approve']}")
    page.get_by_text("Erase this applicant").click()
    page.get_by_role("button", name="Erase").click()
    page.get_by_role("heading", name="Erased").wait_for()
    check()

    # With no script to follow its job, the page of a landlord's training stays to be checked.
    page.route("**/console.js*", lambda route: route.abort())
    page.goto(url + others[0])
    page.get_by_role("button", name="Learn from my tenants").click()
    page.get_by_role("progressbar").wait_for()
    check()
    assert not unseen_routes(checked)
    assert not faults, "\n".join(map(str, sorted(faults)))
