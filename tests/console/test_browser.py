"""A real browser against a real server and its worker."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.review.desk import Desk
from tests.review.test_notices import WITH_SCORE
from tests.support.documents import make_live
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


@pytest.mark.slow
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
    desktop = page.viewport_size
    page.set_viewport_size(PHONE)
    # Wide enough for the longest choice, "Protected trait".
    assert page.get_by_label("Use of DEBTINC").bounding_box()["width"] > 170
    page.set_viewport_size(desktop)
    page.get_by_role("button", name="Train").click()
    expect(page.get_by_role("progressbar")).to_be_visible()

    page.get_by_role("link", name="Read the report").click()
    expect(page.get_by_role("heading", name="Ranking")).to_be_visible()
    validation = server.client.get("/v1/admin/models/hmeq/versions/1/validation").json()
    auc = f"{validation['samples']['test']['auc']:.3f}"
    expect(page.locator(".headlines")).to_contain_text(auc)
    page.get_by_role("link", name="Back to the version").click()
    expect(page.locator("#verdict .figures")).to_contain_text(auc)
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


def test_an_officer_decides_referrals_and_prints_a_notice(database_url, launch, page):
    server = launch("serve", "--no-jobs", DATABASE_URL=database_url).ready()
    make_live(server.client)
    origination = Desk(server.client, {})
    origination.set_notice(**WITH_SCORE, wording={"addressee": "{applicant.name_and_address}"})
    first, second = origination.score("refer", "A-1"), origination.score("refer", "A-2")
    appealed = origination.score("decline", "A-3")
    key = server.client.post("/v1/admin/keys", json={"name": "Ana", "role": "reviewer"}).json()
    faults, visited = [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("load", lambda _: visited.append(page.url))

    page.goto(server.url)
    page.get_by_label("Key").fill(key["key"])
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Review the oldest").click()
    for heading in ("A-1", "Why it was referred", "What would reach approval", "Applicant"):
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
    page.get_by_label("Reason to decline").select_option(label="We could not verify your income")
    for button in ("Approve", "Decline"):
        expect(page.get_by_role("button", name=button)).to_be_in_viewport(ratio=1)
    page.get_by_text("Add your own words, or a note").click()
    page.get_by_label("The reason in your own words").press("Enter")
    page.get_by_label("Note on the decline").fill("The employer did not answer.")
    page.get_by_role("button", name="Decline").click()

    page.get_by_role("link", name="Notice").click()
    letter = page.frame_locator("iframe").locator("body")
    expect(letter).to_contain_text("Draft: not issued")
    page.get_by_label("Name and address").fill("Sam Example\n4 Elm Street\nSpringfield, IL 62704")
    page.get_by_label("Credit score", exact=True).fill("612")
    page.get_by_label("Credit score date").fill("2026-05-31")
    page.get_by_label("Credit score factors").fill("Late payments\nDebt\nAge\nMix\nInquiries")
    page.get_by_role("button", name="Preview").click()
    expect(letter).to_contain_text("Sam Example")
    page.get_by_role("button", name="Issue the notice").click()
    page.get_by_role("link", name="Open to print").click()
    expect(page.get_by_text("We could not verify your income")).to_be_visible()
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    page.go_back()

    page.get_by_role("link", name="Next referral").click()
    page.get_by_role("button", name="Approve").click()
    page.get_by_role("link", name="Next referral").click()
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()

    page.get_by_role("navigation").get_by_role("link", name="Decisions").click()
    page.get_by_role("link", name="A-3").click()
    page.get_by_text("Review the model's decision").click()
    page.get_by_label("Reason to approve").select_option("information_corrected")
    page.get_by_role("button", name="Approve").click()
    expect(page.get_by_label("The answer")).to_contain_text("After review")

    feed = origination.get("reviews").json()["reviews"]
    assert [(each["decision_id"], each["decision"], each["reviewer"]) for each in feed] == [
        (first, "decline", "Ana"),
        (second, "approve", "Ana"),
        (appealed, "approve", "Ana"),
    ]
    assert feed[0]["note"] == "The employer did not answer."
    assert [each["issued_by"] for each in origination.decision(first)["notices"]] == ["Ana"]
    page.set_viewport_size(PHONE)
    for url in list(dict.fromkeys(visited)):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], url
    assert faults == []
