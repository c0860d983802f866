"""A head of credit risk writes her policy in a real browser, and it outlives the card."""

import re

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect
from scipy.special import expit

from tests.console.test_browser import PHONE, page  # noqa: F401
from tests.support.fixtures import ADMIN_KEY
from tests.support.loans import upload

MODEL = "/v1/admin/models/loans"


def simulated_loans(seed, rows=2500):
    draw = np.random.default_rng(seed)
    late, use = draw.choice([0, 1, 2], rows, p=[0.7, 0.2, 0.1]), draw.random(rows).round(2)
    income = draw.integers(1000, 6000, rows)
    pd = expit(-2.2 + 1.1 * late + 2 * use - income / 2500)
    columns = {"late": late, "use": use, "income": income}
    return pl.DataFrame(columns | {"bad": (draw.random(rows) < pd).astype(int)})


@pytest.mark.slow
def test_from_a_policy_to_a_counter_offer_and_a_new_card(database_url, launch, page):  # noqa: F811
    server = launch("serve", DATABASE_URL=database_url).ready()
    api, main, faults = server.client, page.get_by_role("main"), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def press(button):
        with page.expect_navigation():
            page.get_by_role("button", name=button).first.click()

    def fill(within, texts):
        for label, text in texts.items():
            control = within.get_by_label(label, exact=True)
            if control.evaluate("element => element.tagName") == "SELECT":
                option = control.get_by_text(re.compile(f"^{text}$", re.IGNORECASE))
                control.select_option(option.get_attribute("value"))
            else:
                control.fill(text)

    def write(title, tests, cells):
        for number, test in enumerate(tests, 1):
            labels = (
                f"{x} of test {number} of {title}" for x in ("Subject", "Comparison", "Value")
            )
            fill(page, dict(zip(labels, test, strict=True)))
        fill(row(title), cells)

    def row(title):
        return page.get_by_role("group", name=title.capitalize(), exact=True)

    def train(seed, version):
        dataset = upload(api, simulated_loans(seed).write_csv().encode(), f"loans-{seed}")
        page.goto(f"{server.url}/console/datasets/{dataset['id']}")
        page.get_by_role("link", name="Train a model on it").click()
        page.get_by_label("Model name").fill("loans")
        press("Continue")
        page.get_by_role("button", name="Train").click()
        expect(page.get_by_role("heading", name=re.compile(f"^Version {version}"))).to_be_visible()

    page.goto(server.url)
    page.get_by_label("Key").fill(ADMIN_KEY)
    press("Sign in")
    train(seed=1, version=1)
    draw = np.random.default_rng(2)
    recent = simulated_loans(2, 1000).with_columns(
        bureau=draw.integers(500, 820, 1000), amount=draw.integers(10, 300, 1000) * 100
    )
    upload(api, recent.write_csv().encode(), "with-bureau")
    first = api.get(f"{MODEL}/versions/1").json()["policy"]
    best = [grade["name"] for grade in first["grades"][:2]]

    page.get_by_role("link", name="Edit the policy").click()
    fill(page, {"Name of field 1": "bureau", "Name of field 2": "amount"})
    press("Add these to the lists below")
    tests = [("use", "is above", "0.8"), ("amount", "is above", "15000")]
    write("rule 1", tests, {"Reason given": "The amount is too large beside your debts"})
    lower = str(first["decline_below"] - 10)
    cutoffs = {"Name": "strong file", "Approve from": lower, "Decline below": lower}
    write("segment 1", [("bureau", "is at least", "720")], cutoffs)
    write("price 1", [("The grade", "is one of", ", ".join(best))], {"Yearly rate": "0.089"})
    write("everyone else", [], {"Yearly rate": "0.159", "Largest amount": "25000"})
    loan = {"Amount asked": "amount", "Or a fixed term": "24", "Least counter-offer": "1000"}
    check = {"Monthly income": "income", "Largest share of income": "0.2"}
    fill(page, loan | check | {"In steps of": "100"})
    press("Preview")
    expect(row("rule 1")).to_contain_text("Not tried")

    datasets = page.get_by_label("Try it on")
    datasets.select_option(datasets.get_by_text("with-bureau").get_attribute("value"))
    press("Preview")
    stopped = len(recent.filter((pl.col("use") > 0.8) & (pl.col("amount") > 15000)))
    expect(row("rule 1")).to_contain_text(f"{stopped} of 1,000 dataset rows")
    expect(row("rule 1")).to_contain_text("Their default rate")
    expect(row("segment 1")).to_contain_text(f"{(recent['bureau'] >= 720).sum()} of 1,000")
    desktop = page.viewport_size
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.set_viewport_size(desktop)
    press("Save as a new version")
    page.get_by_role("link", name="Read the report").click()
    expect(page.locator("#cutoffs")).to_contain_text("strong file")
    page.get_by_role("link", name="Back to the version").click()
    press("Make version 2 live")
    written = api.get(f"{MODEL}/versions/2").json()["policy"]

    page.get_by_role("link", name="Settings", exact=True).click()
    fill(page, {"Your name": "Example Credit", "Your address": "1 High Street"})
    press("Save")
    page.get_by_role("link", name="Score", exact=True).click()
    applicant = {"late": 0, "use": 0.05, "income": 5000, "bureau": 760, "amount": 24000}
    for name, value in applicant.items():
        page.locator(f"[name='applicant/{name}']").fill(str(value))
    press("Score")
    expect(main.get_by_role("heading", name="Counter-offer")).to_be_visible()
    answer = api.get(f"/v1/decisions/{page.url.split('/')[-1]}").json()
    # What 1,000 a month repays in two years, to the step below.
    monthly = (0.089 if answer["grade"] in best else 0.159) / 12
    most = int(1000 * (1 - (1 + monthly) ** -24) / monthly / 100) * 100
    assert (answer["segment"], answer["offer"]["amount"]) == ("strong file", most)
    main.get_by_role("link", name="Notice", exact=True).click()
    press("Issue the notice")
    page.get_by_role("link", name="Open to print").click()
    expect(page.locator("body")).to_contain_text(f"{most:,}")
    expect(page.locator("body")).to_contain_text("The instalment is too large for your income")

    train(seed=3, version=3)
    before, after = (api.get(f"{MODEL}/versions/{version}").json() for version in (2, 3))
    assert after["terms"] != before["terms"]
    for table in ("inputs", "rules", "segments", "offer", "grades"):
        assert after["policy"][table] == written[table] != []
    assert faults == []
