import numpy as np

from tests.support.traps import CALENDARS, LEAKS, clean

QUICK = {"Other keys, as JSON": '{"benchmark": false}'}


def test_a_remedy_retrains_that_version_on_its_own_data(admin, client, run_jobs):
    rng = np.random.default_rng(0)
    frame = LEAKS["part repaid"](CALENDARS["year"][1](clean(0, 600), rng), rng)
    frame = frame.select("amount", "bureau_score", "issue_year", "x", "bad")
    dataset = admin.upload(frame.write_csv().encode())
    job = admin.start_training(dataset, "loans", "logit").submit("Train", QUICK)
    run_jobs()
    first = job.reload()
    leak = next(each for each in first.root.all("button") if each.text == "Ignore 'x'").inside("li")
    assert leak.text.startswith("Blocker")

    # Neither a newer upload of that name nor a later spec may slip in.
    admin.upload(frame.drop("x").write_csv().encode())
    later = client.post("/v1/admin/models/loans/trainings", json={"dataset": "loans", "seed": 7})
    assert later.status_code == 202
    job = first.submit("Apply the first remedy of each")
    run_jobs()
    assert "Blocked" in first.text
    assert "Blocked" not in job.reload().text
    newest, _, oldest = (each["spec"] for each in client.get("/v1/admin/jobs").json()["jobs"])
    assert newest.pop("note").startswith("Version 1, with: Ignore 'x'; Test on 'issue_year'")
    assert newest == oldest | {"ignore": ["x"], "holdout": {"column": "issue_year", "from": 2023}}

    first.submit("Ignore 'x'")
    spec = client.get("/v1/admin/jobs").json()["jobs"][0]["spec"]
    assert (spec["ignore"], spec.get("holdout")) == (["x"], None)
