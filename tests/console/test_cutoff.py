"""The cut-off page, with no script."""

from tests.support.loans import loans_csv, upload

MODEL = "/v1/admin/models/loans"


def test_a_cut_off_is_previewed_and_saved_as_it_was_shown(client, admin, run_jobs):
    upload(client, loans_csv(1000))
    spec = {"recipe": "logit", "dataset": "loans", "target": "bad", "benchmark": False}
    client.post(f"{MODEL}/trainings", json=spec | {"policy": {"loss": 3}})
    run_jobs()
    page = admin.open("/console/models/loans/versions/1").follow("Choose the cut-off")
    assert "This is the policy that version 1 has" in page.text
    assert page.value("A default costs") == "3"
    assert len(list(page.root.all("polyline"))) == 3

    by_rate = {"Set it by": "Approval rate", "Approve from": "passed over"}
    refused = page.submit("Preview", by_rate | {"Approve, in per cent": "170"})
    assert refused.error("Approve, in per cent") == "Must be from 0 to 100."
    assert "Save as" not in refused.text

    fraction = page.submit("Preview", by_rate | {"Approve, in per cent": "0.7"})
    assert fraction.error("Approve, in per cent") == "This is in per cent. For 70%, type 70."

    rates = {"Approve, in per cent": "40%", "Decline, in per cent": "30"}
    shown = page.submit("Preview", by_rate | rates)
    assert "This policy approves 40.0%" in shown.text
    point = next(link for link in shown.root.all("a") if link.get("data-across") == "100.0")
    assert f"It will approve from {point.text} " in shown.follow(point.text).text
    assert shown.submit("Save as a new version").path.endswith("/versions/2")
    test = client.post(f"{MODEL}/versions/2/simulate", json={}).json()["test"]
    assert (round(test["approval_rate"], 2), round(test["decline_rate"], 2)) == (0.4, 0.3)

    listed = client.get(f"{MODEL}/versions").json()["versions"]
    assert listed[1]["note"] == "Cut-off set to approve 40% of the test rows"

    best = client.post(f"{MODEL}/versions/1/simulate", json={"policy": {"cutoff": "cost"}}).json()
    richest = page.submit("Preview", {"Set it by": "Most profit", "Decline below": ""})
    assert float(saved(richest)) == best["policy"]["approve_from"]
    banded = page.submit("Preview", {"Set it by": "Most profit", "Decline below": "400"})
    assert "and decline below 400." in banded.text

    other_scale = {"Approve from": "70", "Decline below": "50"}
    wrong = page.submit("Preview", other_scale)
    assert "so it approves everyone" in wrong.text
    version = wrong.submit("Save as a new version anyway")
    assert "so it approves everyone" in version.text
    assert "Make version 3 live anyway" in version.text
    report = admin.open(f"{version.path}/report").text
    assert report.count("so it approves everyone") == 1
    assert "reached by" not in report
    assert "No objection" not in report

    typed = {"input": "Age", "op": "is below", "value": "99"}
    rule = {f"policy/rules/0/when/0/{key}": text for key, text in typed.items()}
    ruled = page.follow("Edit its rules and grades").submit("Preview", rule)
    assert "The policy approves nobody" in ruled.text
    assert ruled.submit("Save as a new version").path.endswith("/versions/4")


def saved(page):
    hidden = [each for each in page.root.all("input") if each.get("type") == "hidden"]
    return next(each.get("value") for each in hidden if each.get("name") == "policy/approve_from")
