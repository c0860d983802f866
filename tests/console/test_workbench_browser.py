"""From a file to a live card in whole points, in a real browser, with no JSON typed."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect
from scipy.special import expit

from tests.conftest import ROOT
from tests.console.test_browser import PHONE, page  # noqa: F401
from tests.support.fixtures import ADMIN_KEY


def like_hmeq(rows=4000):
    """Simulated, with the columns of the HMEQ file that the analyst works on."""
    rng = np.random.default_rng(0)
    value = rng.lognormal(11.4, 0.45, rows).round()
    owed = (value * rng.uniform(0.3, 1.0, rows)).round()
    jobs = rng.choice(["Mgr", "Office", "Other", "ProfExe", "Sales", "Self"], rows)
    columns = {"LOAN": rng.integers(11, 600, rows) * 100, "MORTDUE": owed, "VALUE": value}
    columns |= {"JOB": jobs, "YOJ": rng.integers(0, 30, rows) * 1.0}
    columns |= {"DELINQ": rng.poisson(0.5, rows) * 1.0, "CLAGE": rng.gamma(4, 45, rows)}
    columns["DEBTINC"] = rng.normal(34, 7, rows)
    risk = (
        -4.5 + 4 * owed / value + 0.7 * columns["DELINQ"] + 0.6 * np.isin(jobs, ["Sales", "Self"])
    )
    risk += 0.08 * (columns["DEBTINC"] - 34) - (columns["CLAGE"] - 180) / 150
    bad = rng.random(rows) < expit(risk)
    columns["DELINQ"][rng.random(rows) < 0.1] = np.nan
    columns["DEBTINC"][rng.random(rows) < np.where(bad, 0.6, 0.1)] = np.nan
    return pl.DataFrame({"BAD": bad * 1} | columns).fill_nan(None)


@pytest.fixture
def hmeq(tmp_path):
    shared = Path(os.environ.get("OBLIGOR_SHARED", ROOT.parent / "shared"))
    if (path := shared.resolve() / "data" / "hmeq.csv").exists():
        return path
    like_hmeq().write_csv(path := tmp_path / "hmeq.csv")
    return path


@pytest.mark.slow
def test_from_a_file_to_a_live_card_in_whole_points(hmeq, database_url, launch, page, tmp_path):  # noqa: F811
    server = launch("serve", DATABASE_URL=database_url).ready()
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def press(button, said=None):
        page.get_by_role("button", name=button).first.click()
        if said:
            expect(page.locator("#bins p[role=status]")).to_contain_text(said)

    def show(name):
        page.get_by_label("Inputs").get_by_role("link", name=name, exact=True).click()
        expect(page.get_by_label("The input").locator("code").first).to_have_text(name)

    page.goto(server.url)
    page.get_by_label("Key").fill(ADMIN_KEY)
    press("Sign in")
    page.get_by_role("link", name="Upload a file").click()
    page.get_by_label("File", exact=True).set_input_files(hmeq)
    press("Upload")
    page.get_by_role("link", name="Train a model on it").click()
    press("Continue")
    press("Train")
    page.get_by_role("link", name="Shape the card").click()
    press("Open the workbench", "Version 1")
    auc = server.client.get("/v1/admin/models/hmeq/versions/1/validation").json()["samples"][
        "test"
    ]["auc"]
    expect(page.get_by_label("The draft")).to_contain_text(f"{auc:.4f}")

    show("CLAGE")
    page.get_by_label("Bands start at").fill("100, 150, 250")
    press("Set the bands", "Set the bands of 'CLAGE'")
    expect(page.get_by_label("The draft")).to_contain_text(f"{auc:.4f} →")
    press("Split bin 4", "Split 'from 250'")
    expect(page.get_by_label("Bins of CLAGE", exact=True)).to_be_in_viewport()
    expect(page.get_by_role("heading", level=1)).not_to_be_in_viewport()
    press("Undo", "Set the bands")
    press("Merge with next, bin 1", "Merged 'below 100'")
    page.get_by_label("Shape", exact=True).select_option("falling")
    page.get_by_label("Label").fill("Age of the oldest credit line")
    page.get_by_label("Reason when too low").fill("Your credit history is short")
    press("Apply", "Set the label, shape, reasons of 'CLAGE'")

    show("JOB")
    page.get_by_text("Order the categories").click()
    page.get_by_label("Order", exact=True).fill("Office, ProfExe, Other, Mgr, Self, Sales")
    press("Set the order", "Ordered 'JOB'")
    page.get_by_text("Group the categories").click()
    for job, number in {
        "Office": 1,
        "ProfExe": 1,
        "Other": 2,
        "Mgr": 2,
        "Self": 3,
        "Sales": 3,
    }.items():
        page.get_by_label(f"Bin of {job}").fill(str(number))
    press("Regroup", "Regrouped 'JOB'")

    show("DELINQ")
    page.get_by_label("A blank earns").select_option("worst")
    press("Apply", "rule for blanks")
    show("YOJ")
    press("Drop this input", "Dropped 'YOJ'")
    page.get_by_label("Column", exact=True).select_option("YOJ")
    press("Add the column", "Added 'YOJ'")
    press("Undo", "Dropped 'YOJ'")
    show("DELINQ")
    page.get_by_label("Shape", exact=True).select_option("falling")
    press("Apply", "Set the shape of 'DELINQ'")
    press("Let the data choose", "Let the data choose")
    page.get_by_label("Keep rows where").select_option("LOAN")
    page.get_by_label("Test", exact=True).select_option(">=")
    page.get_by_label("Value", exact=True).fill("3000")
    press("Add the filter", "Kept only the rows")
    press("÷", "÷")
    press("Round to whole points", "Rounded")

    page.reload()
    expect(page.get_by_label("Changes").locator("tbody tr")).to_have_count(13)
    expect(page.get_by_label("The draft")).to_contain_text("flatter the card")
    page.set_viewport_size(PHONE)
    for name in ("JOB", "CLAGE"):
        show(name)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    shown = page.get_by_label("Bins of CLAGE", exact=True).locator("td b").all_inner_texts()
    assert server.client.get("/v1/admin/models/hmeq/versions/2").status_code == 404

    expect(page.locator("#save")).to_contain_text("what-if settings of version 1")
    page.get_by_label("Why this version was made").fill("For the committee")
    press("Save as a new version")

    page.get_by_role("link", name="Choose the cut-off").click()
    preview = page.get_by_label("The preview")
    page.get_by_label("Approve from").fill("70")
    page.get_by_label("Decline below").fill("50")
    expect(preview).to_contain_text("so it approves everyone")
    preview.get_by_role("img", name="Approval rate").click()
    expect(preview).not_to_contain_text("so it approves everyone")
    page.get_by_label("Set it by").select_option("profit")
    page.get_by_label("A default costs").fill("8")
    expect(preview).to_contain_text("a loss of 8")
    page.get_by_label("Set it by").select_option("rate")
    page.get_by_label("Approve, in per cent").fill("60")
    expect(preview).to_contain_text(re.compile(r"This policy approves (59|60)\.\d%"))
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    press("Save as a new version")
    press("Make version 3 live")
    expect(page.get_by_text("Version 3 is now live")).to_be_visible()
    live = server.client.post("/v1/admin/models/hmeq/versions/3/simulate", json={}).json()
    assert live["test"]["approval_rate"] == pytest.approx(0.6, abs=0.01)

    saved = server.client.get("/v1/admin/models/hmeq/versions/2").json()
    (term,) = (term for term in saved["terms"] if term["name"] == "CLAGE")
    assert [band.get("from") for band in term["effect"]["bands"]] == [None, 150, 250]
    applicant = saved["example"] | {"CLAGE": 20}
    answer = server.client.post("/v1/models/hmeq/score", json={"applicant": applicant}).json()
    assert answer["points"]["CLAGE"] == int(shown[0].replace("−", "-"))
    assert answer["score"] == answer["base_points"] + sum(answer["points"].values())
    assert all(points % 1 == 0 for points in (answer["score"], *answer["points"].values()))
    assert "Your credit history is short" in [reason["text"] for reason in answer["reasons"]]

    (tmp_path / "spec.json").write_text(json.dumps(saved["training"]["spec"]))
    fit = ["fit", hmeq, "--spec", tmp_path / "spec.json", "--out", tmp_path / "card.json"]
    subprocess.run([sys.executable, "-m", "obligor", *fit], check=True, capture_output=True)
    assert json.loads((tmp_path / "card.json").read_text()) == saved

    # A hand edit is measured on the same test rows, and compared on them.
    versions = f"{server.url}/console/models/hmeq/versions"
    page.goto(f"{versions}/3")
    page.get_by_role("link", name="Edit the points").click()
    page.get_by_label("Points for Age of the oldest credit line, below 150").fill("200")
    press("Save as a new version")
    expect(page.get_by_role("main")).to_contain_text("measured on that version's own test rows")
    page.get_by_role("link", name="Read the report").click()
    expect(page.get_by_role("cell", name="+200", exact=True)).to_be_visible()
    expect(page.locator("body")).to_contain_text("as trained, without any edit made by hand")
    page.get_by_role("link", name="Back to the version").click()
    page.get_by_role("link", name="Compare versions").click()
    expect(page.get_by_role("main")).to_contain_text("Version 4 ranks worse")
    page.get_by_role("link", name="Versions", exact=True).click()
    for listed in ("For the committee", "Edited from version 3", "points of CLAGE"):
        expect(page.get_by_role("main")).to_contain_text(listed)

    # The training form keeps every change, those for which it has no field too.
    page.get_by_role("link", name="Train a new version").click()
    press("Continue")
    press("Train")
    expect(page.get_by_role("button", name="Make version 5 live")).to_be_visible()
    retrained = server.client.get("/v1/admin/models/hmeq/versions/5").json()
    assert [x["effect"] for x in retrained["terms"]] == [x["effect"] for x in saved["terms"]]
    assert [x["reason"] for x in retrained["terms"]] == [x["reason"] for x in saved["terms"]]

    page.goto(f"{versions}/3")
    with page.expect_download() as download:
        press("Download")
    download.value.save_as(workbook := tmp_path / "card.xlsx")
    page.goto(f"{server.url}/console/import-card")
    page.get_by_label("Points table", exact=True).set_input_files(workbook)
    page.get_by_label("Model name").fill("brought")
    press("Import")
    press("Make version 1 live")
    expect(page.get_by_text("Version 1 is now live")).to_be_visible()
    brought = server.client.post("/v1/models/brought/score", json={"applicant": applicant}).json()
    assert (brought["score"], brought["decision"]) == (answer["score"], answer["decision"])
    assert faults == []
