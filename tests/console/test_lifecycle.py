import csv
import io

from obligor.judging.monitoring.charts import charts
from obligor.judging.monitoring.results import Monitoring
from tests.console.crawl import crawl
from tests.lifecycle.book import SPEC, lend, population, upload_loans
from tests.lifecycle.conftest import Lender
from tests.support.documents import APPLICANT, RISKY, make_live
from tests.support.loans import loans_csv

MODEL = "/console/models/fico-augmented"
QUICK = {"Other keys, as JSON": '{"benchmark": false}'}
HOSTILE = "<xss a='1' b=\"2\">&amp;{{7*7}}/~`k`"


def live_version(client, name="fico-augmented"):
    return client.get(f"/v1/models/{name}").json()["version"]


def test_a_blocked_version_needs_a_reason_and_can_be_rolled_back(client, admin, serve):
    blocker = {"code": "leakage", "severity": "blocker", "message": "An input leaks the outcome."}
    blocked = serve() | {"findings": [blocker]}
    client.post("/v1/admin/models/fico-augmented/versions", json=blocked)
    page = admin.open(MODEL).follow("Review version 2")
    assert "An input leaks the outcome." in page.text

    refused = page.submit("Make version 2 live anyway", {"override": "  "})
    assert "give the reason" in refused.error("override")
    assert live_version(client) == 1
    done = refused.submit("Make version 2 live anyway", {"override": "Checked by hand"})
    assert live_version(client) == 2
    assert "Version 2 is now live" in done.text
    assert "override Checked by hand" in done.text
    assert "is now live" not in done.reload().text

    back = (
        done.follow("Versions")
        .follow("Roll back")
        .submit("Roll back to version 1", {"reason": "A drill"})
    )
    assert "Rolled back" in back.text
    assert live_version(client) == 1


def test_a_challenger_is_shadowed_and_compared(client, admin, serve):
    serve()
    policy = admin.open(f"{MODEL}/shadow").follow("Edit the policy")
    stricter = policy.submit("Save as a new version", {"Approve from": "99"})
    shadow = stricter.submit("Run it in shadow")
    assert "nothing to compare yet" in shadow.text
    admin.open(f"{MODEL}/score?example=1").submit("Score", {"Your reference": "ana"})
    assert "Scored by both 1 Same decision 0.0%" in shadow.reload().text
    assert "Approve Refer 1 0 0" in shadow.reload().text
    assert "No outcome has been reported" in shadow.reload().text
    outcome = {"model": "fico-augmented", "reference": "ana", "default": False}
    client.post("/v1/outcomes", json={"outcomes": [outcome]})
    assert "Left out: 1 outcome of loans that are younger" in shadow.reload().text
    stopped = shadow.submit("Stop the shadow")
    assert "No challenger is running" in stopped.text
    past = stopped.follow("Version 2")
    assert "Ended Scored by both 1 Same decision 0.0%" in past.text
    assert "Stop the shadow" not in past.text


def test_every_empty_page_says_what_to_do_next(admin):
    pages = {page.path: page for page in crawl(admin)}
    for path in ("/", "/console/datasets", "/console/jobs", "/console/decisions", "/console/train"):
        empty = next(each for each in pages[path].root.all("div") if each.get("class") == "empty")
        assert list(empty.all("a", "button")), path


def test_addresses_that_lead_nowhere_get_a_page(admin, serve):
    serve()
    for path, status in (
        ("/console/nothing", 404),
        ("/console/models/fico", 404),
        ("/console/models/a%20b", 404),
        (f"{MODEL}/versions/9", 404),
        (f"{MODEL}/versions/99999999999", 404),
        (f"{MODEL}/versions/1/export?format=doc", 422),
        ("/console/audit?subject=%00", 422),
        ("/console/audit?before=x", 422),
        ("/console/decisions?before=x", 422),
        (f"{MODEL}/monitoring?from=2026-02-01&to=2026-01-01", 422),
    ):
        page = admin.open(path)
        assert (page.status, "Sign out" in page.text) == (status, True), path


def written(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def test_a_models_whole_life_with_markup_in_every_name(client, admin, run_jobs):
    _, *rows = csv.reader(loans_csv(600).decode().splitlines())
    rows = [[age, income, home + HOSTILE, bad] for age, income, home, bad in rows]
    income, home = f"income{HOSTILE}", f"home{HOSTILE}"
    content = written([["age", income, home, "bad"], *rows])
    dataset = admin.upload(content, typed={"Name": HOSTILE})
    settings = {"Title": HOSTILE, "promote": "on", f"What-if for {income}": "May rise", **QUICK}
    job = admin.start_training(dataset, "loans").submit("Train", settings)
    run_jobs()
    policy = job.reload().follow("Edit the policy")
    edited = policy.submit(
        "Save as a new version", {"Name of grade 7": HOSTILE, "Approve from": "900"}
    )
    edited.submit("Run it in shadow")
    admin.open("/console/keys").submit("Make the key", {"Name": HOSTILE})

    requests = [
        {"reference": f"{at}{HOSTILE}", "applicant": {"age": int(a), income: int(i) // 3, home: h}}
        for at, (a, i, h, _) in enumerate(rows[:300])
    ]
    client.post("/v1/models/loans/score-batch", json={"requests": requests})
    assert "Warning" in admin.open("/console/models/loans/health").text
    outcomes = [
        [request["reference"], row[3]] for request, row in zip(requests, rows, strict=False)
    ]
    file = admin.upload(written([["Reference", HOSTILE], *outcomes, ["unknown", "1"]]))
    form = file.submit("Continue", {"Task": "Record outcomes"})
    assert "no column" in form.submit("Record the outcomes").error("Outcome")
    job = form.submit("Record the outcomes", {"Outcome": HOSTILE})
    run_jobs()
    assert f"Recorded 300 Defaults {sum(int(bad) for _, bad in outcomes)}" in job.reload().text

    typed = {"include_immature": "on", "Break down by": f"applicant.{home}"}
    monitoring = job.reload().follow("See monitoring").submit("Show", typed)
    figures = client.get("/v1/admin/models/loans/monitoring?include_immature=true").json()
    assert f"{figures['auc']:.3f}" in monitoring.text
    assert f"Own{HOSTILE}" in monitoring.text
    assert "<xss" not in monitoring.response.text
    assert len(list(monitoring.root.all("figure"))) == 3
    months = [figures["months"][0] | {"month": month} for month in ("2026-01", "2026-02")]
    later = Monitoring(**figures | {"from_": None, "months": months})
    assert ["2026-01" in chart.svg for chart in charts(later)] == [True, False, False] + [True] * 3

    job = job.reload().follow("Retrain from the log")
    job = job.submit("Make the dataset", {"include_immature": "on"})
    run_jobs()
    job = job.reload().follow("Train a new version on it").submit("Continue").submit("Train")
    run_jobs()
    assert job.reload().path == "/console/models/loans/versions/3"

    form = admin.open("/console/models/loans/score")
    typed = {"applicant/age": "35", income: "600", home: f"Rent{HOSTILE}", "reference": HOSTILE}
    assert f"{income}: 600 →" in form.submit("Score", typed).text
    pages = crawl(admin)
    assert len(pages) > 35
    assert sum(HOSTILE in page.text for page in pages) > 15


def test_an_outcome_is_offered_only_where_a_loan_may_have_been_made(client, admin):
    make_live(client)
    approved, declined = (
        client.post("/v1/models/loans/score", json={"applicant": each}).json()["id"]
        for each in (APPLICANT, RISKY | {"income": 1, "age": 1})
    )
    page = admin.open(f"/console/decisions/{declined}")
    assert "Outcome: none, as no loan was made" in page.text
    assert "Record as" not in page.text

    page = admin.open(f"/console/decisions/{approved}").submit("Not taken up")
    assert "Outcome: not taken up" in page.text
    page = page.submit("Record as defaulted", {"defaulted_at": "2999-01-01"})
    assert "Outcome: no default within the horizon" in page.text
    assert "after the model's horizon" in page.text
    assert "Outcome: not yet known" in page.submit("Withdraw the outcome").text


def test_a_retraining_from_the_log_keeps_the_declined_and_shows_who_is_swapped(
    client, admin, run_jobs
):
    lender = Lender(client, run_jobs)
    upload_loans(client, population(1000, seed=1))
    lender.train(**SPEC, recipe="logit", promote=True)
    lend(lender, population(1000, seed=2))
    made = lender.job("/datasets", {"include_immature": True})
    first_step = admin.open(f"/console/jobs/{made['id']}").follow("Train a new version on it")
    first_step.submit("Continue", {"recipe": "logit"}).submit("Train")
    run_jobs()
    inferred = lender.get("/versions/2/validation")["rejects"]
    assert (inferred["rows"], inferred["pd_column"]) == (
        made["result"]["inferred"],
        "pd_when_decided",
    )
    page = admin.open("/console/models/loans/versions/2")
    assert "Both scored the 1,000 most recent applicants" in page.text
    assert "Newly approved" in page.text
