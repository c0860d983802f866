"""The workbench without script, with its fits run in this process."""

import json
import re

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import obligor
from obligor.service.versions.authors import authors_of
from obligor.service.workbench.fitter import Fitter
from obligor.store import drafts
from tests.console.person import Page
from tests.support.loans import upload

CARD = "/console/models/loans/versions/1/card"


def simulated(rows=2500):
    rng = np.random.default_rng(0)
    income = rng.lognormal(8, 0.5, rows).round()
    debt = (income * rng.uniform(0.1, 1.5, rows)).round()
    job = rng.choice(["Clerk", "Sales, retail", "<b>Boss</b>", "Nurse"], rows)
    late = rng.poisson(0.7, rows) * 1.0
    risk = -3.6 + 2 * debt / income + 0.5 * late + 0.8 * (job == "Sales, retail")
    late[rng.random(rows) < 0.1] = np.nan
    opened = np.datetime64("2021-01-01") + rng.integers(0, 1095, rows)
    columns = {"income": income, "debt": debt, "job": job, "late": late, "opened": opened}
    columns |= {"noise": rng.integers(0, 2, rows), "fold": np.arange(rows) % 3}
    return pl.DataFrame(columns | {"bad": (rng.random(rows) < expit(risk)) * 1}).fill_nan(None)


class Bench:
    """Presses a button, lets the fit run, and gives the page as it then is."""

    def __init__(self, admin, database):
        self.admin, self.fitter = admin, Fitter(database)

    def settled(self, page):
        return page.reload() if self.fitter.fit_next() else page

    def press(self, page, button, typed=()):
        for each in page.root.all("button"):
            each.children = [each.get("aria-label")] if each.get("aria-label") else each.children
        return self.settled(page.submit(button, typed))

    def show(self, name):
        return self.admin.open(f"{CARD}?input={name}")

    def spec(self):
        return self.admin.http.get(f"{CARD}/spec").json()


@pytest.fixture
def bench(admin, client, database, run_jobs, set_constant):
    set_constant("obligor.console.pages.workbench.WAIT_SECONDS", 0)
    upload(client, simulated().write_csv().encode())
    spec = {"dataset": "loans", "target": "bad", "benchmark": False}
    spec["holdout"] = {"column": "fold", "values": [0]}
    assert client.post("/v1/admin/models/loans/trainings", json=spec).status_code == 202
    run_jobs()
    bench = Bench(admin, database)
    waiting = admin.open(CARD).submit("Open the workbench")
    assert "Fitting: Version 1" in waiting.text
    bench.settled(waiting)
    return bench


def cells(page, kind="binned"):
    (table,) = (each for each in page.root.all("table") if each.get("class") == kind)
    return [[cell.text for cell in row.all("td")] for row in next(table.all("tbody")).all("tr")]


def assert_bars_follow_their_axis(page):
    (chart,) = page.root.all("figure")
    axis = [(float(x.get("y")), float(x.text[:-1])) for x in chart.all("text") if x.get("dx")]
    (bottom, _), (top, share) = axis[0], axis[-1]
    drawn = [float(bar.get("height")) * share / (bottom - top) for bar in chart.all("rect")]
    rows = [int(row[0].split()[0].replace(",", "")) for row in cells(page)]
    assert drawn[: len(rows)] == pytest.approx([100 * n / sum(rows) for n in rows], abs=0.1)


def test_the_figures_are_those_of_the_rows_and_of_the_saved_card(bench, client, run_jobs, tmp_path):
    frame = simulated()
    page = bench.show("debt")
    validation = client.get("/v1/admin/models/loans/versions/1/validation").json()
    assert f"{validation['samples']['test']['auc']:.4f}" in page.text
    assert "flatter" in page.text
    assert_bars_follow_their_axis(page)

    page = bench.press(page, "Set the bands", {"Bands start at": "1500, >3000"})
    middle = frame.filter(pl.col("debt").is_between(1500, 3000))
    train, test = middle.filter(pl.col("fold") != 0), middle.filter(pl.col("fold") == 0)
    rates = f"{train['bad'].mean():.1%} {test['bad'].mean():.1%}"
    assert cells(page)[1][:2] == [f"{len(train)} {len(test)}", rates]
    assert "from 1500, through 3000" in page.text
    early = middle.filter(pl.col("opened") < pl.date(2021, 7, 1))
    assert "2021 H1" in page.text
    assert cells(page, "periods")[1][1].startswith(f"{early['bad'].mean():.1%} {len(early)} ")

    waiting = bench.show("debt").submit("Apply", {"Label": "Debts"})
    refresh = next(each for each in waiting.root.all("meta") if each.get("http-equiv"))
    assert waiting.url.endswith("input=debt#bins")
    assert re.fullmatch(r"1; url=card\?input=debt&after=\w+#bins", refresh.get("content"))
    page = waiting.submit("Undo")
    bins = next(each for each in page.root.all("div") if each.get("id") == "bins")
    assert (page.url.endswith("#bins"), bins.text.startswith("Set the bands")) == (True, True)

    page = bench.press(page, "Split bin 1")
    first, *rest = bench.spec()["cuts"]["debt"]
    assert (0 < first < 1500, rest[0], len(rest)) == (True, 1500, 2)
    page = bench.press(page, "Merge with next, bin 2")
    assert page.value("Bands start at") == f"{first:g}, >3000"
    page = bench.press(page, "Apply", {"Shape": "Risk rises", "Reason when too high": "Much debt"})

    page = bench.press(
        bench.show("job"), "Set the order", {"Order": 'Nurse, Clerk, "Sales, retail"'}
    )
    assert "&lt;b&gt;Boss" in page.response.text
    numbers = {"Bin of Nurse": "1", "Bin of Clerk": "1", "Bin of Sales, retail": "2"}
    bench.press(page, "Regroup", numbers | {"Bin of <b>Boss</b>": "3"})
    words = {"A blank earns": "No more than the worst value", "Label": "Late payments"}
    page = bench.press(bench.show("late"), "Apply", words)
    page = bench.press(
        page, "Add the filter", {"Keep rows where": "income", "Test": ">", "Value": "1200"}
    )
    assert "different applicants" in page.text
    page = bench.press(page, "Round to whole points")
    assert client.get("/v1/admin/models/loans/versions/2").status_code == 404

    spec = bench.spec()
    page.submit("Save as a new version", {"Why this version was made": "For the committee"})
    run_jobs()
    saved = client.get("/v1/admin/models/loans/versions/2").json()
    frame.write_csv(tmp_path / "loans.csv")
    offline = obligor.fit(tmp_path / "loans.csv", spec | {"note": "For the committee"})
    assert json.loads(offline.document.to_bytes()) == saved
    assert spec["category_groups"]["job"] == [
        ["Nurse", "Clerk"],
        ["Sales, retail"],
        ["<b>Boss</b>"],
    ]
    assert (spec["when_missing"], spec["labels"]) == ({"late": "worst"}, {"late": "Late payments"})
    assert spec["reasons"] == {"debt": {"high": "Much debt"}}
    (late,) = (entry for entry in offline.validation["bins"] if entry["input"] == "late")
    assert [int(row[3].replace("−", "-")) for row in cells(page)] == [
        x["points"] for x in late["bins"]
    ]
    held_out = frame.filter(pl.col("fold") == 0, pl.col("income") > 1200)
    auc = roc_auc_score(held_out["bad"], offline.score_table(held_out)["pd"])
    assert f"→ {auc:.4f}" in page.text


def test_a_saved_card_keeps_the_rules_of_its_own_version_or_a_newer_live_one(
    bench, admin, client, run_jobs
):
    model = "/v1/admin/models/loans"
    rule = {"input": "late", "op": ">=", "value": 3}
    policy = {"rules": [rule], "approve_from": 530, "decline_below": 500}
    client.post(f"{model}/versions/1/policy", json={"policy": policy}).raise_for_status()

    def policy_of(version):
        return client.get(f"{model}/versions/{version}").json()["policy"]

    def shaped(version, saved_as, source):
        page = admin.open(CARD.replace("/1/", f"/{version}/"))
        if "Open the workbench" in page.text:
            page = bench.press(page, "Open the workbench")
        assert f"what-if settings of {source}" in page.text
        page.submit("Save as a new version")
        run_jobs()
        return policy_of(saved_as)

    edited = policy_of(2)
    assert edited["rules"] != policy_of(1).get("rules")
    assert shaped(2, 3, "version 2.") == edited
    client.put(f"{model}/live", json={"version": 1}).raise_for_status()
    assert shaped(3, 4, "version 3 and of version 1, which") == edited
    client.put(f"{model}/live", json={"version": 2, "override": "Agreed"}).raise_for_status()
    assert shaped(1, 5, "version 1 and of version 2, which is live") == edited


def test_inputs_come_and_go_and_every_change_can_be_undone(bench):
    opened = bench.spec()
    page = bench.press(bench.show("noise"), "Put it on the card")
    assert "It is not on the card" not in page.text
    page = bench.press(page, "Drop this input")
    assert bench.spec()["ignore"] == ["noise"]
    page = bench.press(page, "Add the column", {"Column": "noise"})
    assert "ignore" not in bench.spec()
    page = bench.press(page, "Add 'debt' ÷ 'income'")
    assert "debt_to_income" in page.url
    with_ratio = bench.spec()
    for _ in range(4):
        page = page.submit("Undo")
    assert bench.spec() == opened
    for _ in range(4):
        page = page.submit("Redo")
    assert bench.spec() == with_ratio
    assert "consulted 5 times" in page.text

    page = bench.press(bench.show("late"), "Apply", {"Shape": "Risk falls"})
    assert "runs against the shape" in page.text
    page = bench.press(page, "Let the data choose")
    assert bench.spec() == with_ratio

    page = bench.press(bench.press(page, "Merge with next, bin 1"), "Read as categories")
    assert ("Group the categories" in page.text, bench.spec()["categorical"]) == (True, ["late"])
    page = bench.press(page, "Read as numbers")
    assert page.value("Bands start at")
    assert bench.spec() == with_ratio | {"numeric": ["late"]}
    assert "Read as" not in bench.show("job").text


def test_a_refused_or_stale_change_loses_nothing(bench, client, database):
    page, opened = bench.show("debt"), bench.spec()
    falling = page.submit("Set the bands", {"Bands start at": "2500, 1000"})
    assert "rising order" in falling.error("Bands start at")
    asked = page.submit("Set the bands", {"Bands start at": "15,500"})
    assert "Is 15,500 one number? Then write 15500" in asked.error("Bands start at")
    refused = page.submit("Set the bands", {"Bands start at": "1,000, 2,500"})
    assert refused.value("Bands start at") == "1,000, 2,500"
    failed = bench.press(page, "Add the filter", {"column": "income", "Test": "<", "Value": "0"})
    assert "Not made" in failed.text
    assert "No row has" in failed.text
    assert "/where/0" not in failed.text
    assert bench.spec() == opened

    bench.press(failed, "Set the bands", {"Bands start at": "2000"})
    stale = bench.press(page, "Merge with next, bin 1")
    assert (stale.status, bench.spec()["cuts"]) == (409, {"debt": [2000]})
    at = bench.show("debt").value("at")
    for action in ("merge:9", "split:-1", "remedy:99:0", "merge:x", "groups", "unfilter:0", ""):
        sent = {"csrf": page.value("csrf"), "at": at, "do": action}
        assert Page(page.http, page.http.post(page.url, data=sent)).status == 422, action

    # A process that dies in a fit leaves the change queued, but not for ever.
    waiting = bench.show("debt").submit("Drop this input")
    with database.begin() as connection:
        (step,) = drafts.queued(connection)
        for _ in range(2):
            drafts.begin_attempt(connection, step)
    with database.begin() as other:
        assert drafts.reserve(other, step)
        assert not bench.fitter.fit_next()
    assert "too little memory" in bench.settled(waiting).text

    assert client.delete("/v1/admin/datasets/loans").status_code == 204
    assert "is not kept here" in bench.show("debt").text
    assert "its dataset was deleted" in page.submit("Drop this input").text


def test_a_change_says_what_else_it_did_and_keeps_what_it_can(bench):
    page = bench.show("late")
    assert "starting values" not in page.text
    # Neither the date nor the holdout's column can be an input.
    assert "Add the column" not in page.text
    page = bench.press(page, "Apply", {"Shape": "Risk falls"})
    assert "Now off the card: 'late'" in page.text
    page = bench.press(page.submit("Undo"), "Set the bands", {"Bands start at": "1, 50"})
    assert "under 10 training rows in a band of 'late' ('from 50')" in page.text
    page = bench.press(page, "Set the bands", {"Bands start at": ""})
    assert "cuts" not in bench.spec()
    page = bench.press(page, "Add the filter", {"column": "late", "Test": "<", "Value": "9"})
    assert "leaves 'late' blank now gets no score" in page.text

    ratio = {"Divide": "debt", "By": "late"}
    page = bench.press(page.submit("Undo"), "Add the ratio", ratio)
    assert "on which derived fails" in page.text
    page = bench.press(page, "Drop this input")
    assert "1,666 training rows" in page.text
    bench.press(page, "Add the ratio", ratio | {"If that is 0, use": "0"})
    assert ([x["when_zero"] for x in bench.spec()["derived"]], "ignore" in bench.spec()) == (
        [0],
        False,
    )
    page = bench.press(bench.show("late"), "Drop this input")
    assert "still counts through 'debt_to_late'" in page.text

    page = bench.show("job")
    assert '"Sales, retail"' in page.value("Order")
    assert "only once" in page.submit("Set the order", {"Order": "Nurse, nurse"}).error("Order")
    numbers = {"Bin of Nurse": "7", "Bin of Clerk": "7", "Bin of Sales, retail": "8"}
    page = bench.press(page, "Regroup", numbers | {"Bin of <b>Boss</b>": "9"})
    page = bench.press(page, "Set the order", {"Order": "Clerk, Nurse, <b>Boss</b>"})
    assert sorted(bench.spec()["category_groups"]["job"][0]) == ["Clerk", "Nurse"]
    page = bench.press(page, "Set the order", {"Order": "Clerk, <b>Boss</b>, Nurse"})
    assert ("undid its groups" in page.text, "category_groups" in bench.spec()) == (True, False)


def test_whoever_changed_a_draft_is_an_author_of_its_version(
    bench, stranger, make_key, database, run_jobs
):
    editor, undoer, reader, saver = (
        stranger().sign_in(make_key(name, "analyst")["Authorization"].split()[1])
        for name in ("editor", "undoer", "reader", "saver")
    )
    bench.press(editor.open(f"{CARD}?input=debt"), "Split bin 1")
    bench.press(editor.open(f"{CARD}?input=debt"), "Merge with next, bin 2")
    bench.press(undoer.open(CARD), "Undo")
    reader.open(CARD)
    bench.press(saver.open(CARD), "Save as a new version")
    run_jobs()
    with database.connect() as connection:
        assert authors_of(connection, "loans", 2).names == {"admin", "editor", "undoer", "saver"}
