"""A real browser against a real server and its worker."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.fixtures import ADMIN_KEY

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PHONE = {"width": 360, "height": 740}
APPLICANT = {
    "LOAN": "15000",
    "CLAGE": "40",
    "DELINQ": "2",
    "DEROG": "1",
    "DEBTINC": "47",
    "JOB": "Sales",
}


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page()
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        yield page
        browser.close()


def test_from_a_file_to_a_decision(shared, database_url, launch, page):
    server = launch("serve", DATABASE_URL=database_url).ready()
    faults, requests, visited = [], [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.on("load", lambda _: visited.append(page.url.partition("?example")[0]))

    page.goto(server.url)
    expect(page.get_by_label("Key")).to_be_focused()
    page.keyboard.type(ADMIN_KEY)
    page.keyboard.press("Enter")

    page.get_by_role("link", name="Upload a file").click()
    page.get_by_label("File", exact=True).set_input_files(shared / "data" / "hmeq.csv")
    page.get_by_text("How to read it").click()
    page.get_by_label("Header row").fill("first")
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_label("Header row")).to_have_accessible_description(re.compile("a number"))
    assert ["422" in fault for fault in faults] == [True]
    faults.clear()
    # The file is still chosen.
    page.get_by_label("Header row").clear()
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_text("5,960 rows and 13 columns")).to_be_visible()

    page.get_by_role("link", name="Train a model on it").click()
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_label("Target")).to_have_value("BAD")
    page.get_by_text("Columns: leave out").click()
    page.get_by_label("What-if for DEBTINC").select_option("down")
    page.get_by_role("button", name="Train").click()
    expect(page.get_by_role("progressbar")).to_be_visible()

    report = page.frame_locator("iframe")
    expect(report.get_by_role("heading", name="Ranking")).to_be_visible()
    validation = server.client.get("/v1/admin/models/hmeq/versions/1/validation").json()
    expect(report.locator(".headlines")).to_contain_text(
        f"{validation['samples']['test']['auc']:.3f}"
    )
    page.get_by_role("button", name="Make version 1 live").click()

    page.get_by_role("link", name="Score an applicant").click()
    page.get_by_role("link", name="Fill in a made-up applicant").click()
    page.wait_for_url("**?example=1")
    for name, value in APPLICANT.items():
        page.locator(f"[name='applicant/{name}']").fill(value)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="What would reach approval")).to_be_visible()
    decision = server.client.get(f"/v1/decisions/{page.url.split('/')[-1]}").json()
    assert {name: str(decision["applicant"][name]) for name in APPLICANT} == APPLICANT
    expect(page.get_by_label("The answer")).to_contain_text(f"{decision['score']:.1f}")
    expect(page.get_by_label("The answer")).to_contain_text("Decline")
    expect(page.locator(".reasons")).to_contain_text(decision["reasons"][0]["text"])

    page.get_by_role("link", name="Models").click()
    expect(page.get_by_text("1 decision, 0.0% approved")).to_be_visible()

    page.set_viewport_size(PHONE)
    for url in dict.fromkeys(url for url in visited if "/jobs/" not in url):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], url

    assert faults == []
    assert [url for url in requests if not url.startswith(f"{server.url}/")] == []
