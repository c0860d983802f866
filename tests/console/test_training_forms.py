"""What the training form and the other jobs' forms must spare a newcomer."""

import csv
import io
import json

import numpy as np

from tests.support.documents import make_live


def test_one_button_leads_to_a_live_model_with_a_vintage_chart(admin, run_jobs):
    training = admin.open("/").submit("Try it on simulated loans")
    assert "no real people" in training.text
    run_jobs()
    version = training.reload()
    assert "Policy Starting values" in version.text
    vintages = version.submit("Make version 1 live").follow("See the vintages")
    (figure,) = vintages.root.all("figure")
    assert "2022" in figure.text
    assert "Try it on" not in admin.open("/").text


def panel(codes):
    """Accounts that drift into arrears, with each number of months written as its code."""
    rng, text = np.random.default_rng(0), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["id", "month", "status"])
    for account in range(400):
        behind, risk = 0, rng.uniform(0, 0.5)
        for month in range(1, 38):
            behind = behind + 1 if rng.random() < (0.6 if behind else risk) else 0
            writer.writerow([account, month, codes(behind, account, month)])
    return text.getvalue().encode()


def fill_panel(admin, content):
    form = admin.start_training(admin.upload(content), "book", "behavioural")
    return form.submit("Train", {"Account": "id", "Month": "month", "Months in arrears": "status"})


def codes_asked(page):
    labels = (each.text for each in page.root.all("label"))
    return [label for label in labels if label.endswith("” means")]


def test_the_form_lists_the_codes_that_it_found_and_remembers_them(client, admin, run_jobs):
    asking = fill_panel(admin, panel(lambda behind, *_: min(behind - 1, 3) if behind else "C"))
    assert codes_asked(asking) == [f"“{code}” means" for code in "0123C"]
    assert (asking.error("“C” means"), asking.value("“2” means")) == ("Choose one.", "2")
    meanings = {"C": 0, "0": 1, "1": 2, "2": 3, "3": 4}
    typed = {f"“{code}” means": str(months) for code, months in meanings.items()}
    asking.submit("Train", typed)
    run_jobs()
    (job,) = client.get("/v1/admin/jobs").json()["jobs"]
    assert (job["state"], job["spec"]["panel"]["arrears_codes"]) == ("succeeded", meanings)

    again = admin.open("/console/train?model=book").submit("Continue")
    assert (again.value("“0” means"), again.value("“C” means")) == ("1", "0")
    assert "code" not in again.value("Other keys, as JSON")


def test_a_rare_code_among_many_numbers_is_found_too(client, admin):
    def status(behind, account, month):
        return -1 if (account, month) == (399, 37) else month if account == 0 else behind

    asking = fill_panel(admin, panel(status))
    assert codes_asked(asking) == ["“-1” means"]
    asking.submit("Train", {"“-1” means": "Not reported that month"})
    (job,) = client.get("/v1/admin/jobs").json()["jobs"]
    assert job["spec"]["panel"]["arrears_codes"] == {"-1": None}


def test_the_multilevel_form_is_short_and_its_report_has_every_group(client, admin, run_jobs):
    rng = np.random.default_rng(1)
    area, income = rng.integers(0, 20, 1500), rng.normal(size=1500)
    bad = rng.random(1500) < 1 / (1 + np.exp(1 + income - rng.normal(size=20)[area]))
    rows = "".join(f"area{a},{x:.3f},{int(y)}\n" for a, x, y in zip(area, income, bad, strict=True))
    dataset = admin.upload(f"area,income,default\n{rows}".encode())
    form = admin.start_training(dataset, "areas", "multilevel")
    boxes = [
        each for each in form.root.all("input") if each.get("name") in ("clusters/on", "random")
    ]
    assert [box.get("value") for box in boxes] == ["income", "intercept", "income"]
    assert not any("open" in box.inside("details").attributes for box in boxes)
    quick = json.dumps({"benchmark": False})
    form.submit("Train", {"Group": "area", "Method": "Laplace", "Other keys, as JSON": quick})
    run_jobs()
    report = client.get("/v1/admin/models/areas/versions/1/report").text
    assert "All 20 groups" in report
    assert all(f">area{number}<" in report for number in range(20))


def test_each_kind_of_job_can_be_tried_again_as_it_was_filled(client, admin):
    make_live(client)
    dataset = admin.upload(b"age,income,home,ref,bad,on\n30,100,Rent,a,1,2020-01-01\n")
    chosen = f"?dataset={dataset.path.split('/')[-1]}"
    period = {"From": "2026-01-01", "To": "2026-01-31"}
    for path, button, typed in [
        (f"score-file{chosen}", "Score the file", {"format": "xlsx", "points": "on"}),
        (f"outcomes{chosen}", "Record the outcomes", {"default": "bad", "reference": "ref"}),
        (f"backtests{chosen}", "Run the back-test", {"target": "bad", "by": "home", "bad": "1"}),
        ("retrain", "Make the dataset", period | {"name": "winter"}),
        ("log-export", "Export", period | {"format": "jsonl"}),
    ]:
        job = admin.open(f"/console/models/loans/{path}").submit(button, typed)
        again = job.submit("Cancel the job").follow("Change the settings and try again")
        assert {label: again.value(label) for label in typed} == typed, path
        assert "/console/jobs/" in again.submit(button).path
