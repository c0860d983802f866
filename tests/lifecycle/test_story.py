import numpy as np
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.loans import upload


def drifted(monitoring):
    return [each["message"] for each in monitoring["findings"] if each["code"] == "input_drift"]


def test_a_models_whole_life_on_home_equity_loans(client, lender, shared):
    loans = pl.read_csv(shared / "data/hmeq.csv", infer_schema_length=None)
    loans = loans.sample(fraction=1, shuffle=True, seed=0)
    past, first, second = loans[:2000], loans[2000:5200], loans[5200:]

    upload(client, past.write_csv().encode())
    assert lender.train(dataset="loans", target="BAD", promote=True)["promoted"]

    answers = lender.score(first.drop("BAD").to_dicts())
    reported = lender.report(answers, first["BAD"])
    warnings = reported.pop("warnings")
    assert reported == {"recorded": 3200, "corrected": 0}
    declined = sum(answer["decision"] == "decline" for answer in answers)
    assert [(w["code"], w["count"]) for w in warnings] == [("was_declined", declined)]
    waiting = lender.get("/monitoring")
    assert (waiting["outcomes"], waiting["immature_outcomes"], waiting["auc"]) == (0, 3200, None)
    seen = lender.get("/monitoring", include_immature=True)
    pds = [answer["pd"] for answer in answers]
    assert seen["auc"] == pytest.approx(roc_auc_score(first["BAD"], pds), abs=1e-12)
    assert seen["approval_rate"] == np.mean([each["decision"] == "approve" for each in answers])
    assert (seen["decisions"], seen["defaults"]) == (3200, first["BAD"].sum())
    assert seen["score_psi"] < 0.1
    assert drifted(seen) == []

    # The client starts to send the age of the oldest credit line in years instead of months.
    lender.score(second.drop("BAD").with_columns(pl.col("CLAGE") / 12).to_dicts())
    shifted = lender.get("/monitoring")
    (message,) = drifted(shifted)
    assert "'CLAGE'" in message
    assert shifted["inputs"][0]["name"] == "CLAGE"
    assert 'obligor_alerts{code="input_drift",model="loans"} 1.0' in client.get("/metrics").text

    made = lender.result("/datasets", {"include_immature": True})
    assert (made["rows"], made["defaults"]) == (3200, first["BAD"].sum())
    assert lender.train(dataset=made["name"])["version"] == 2
    validation = lender.get("/versions/2/validation")
    assert validation["comparison"]["rows"] == validation["samples"]["test"]["rows"] == 960
    assert validation["comparison"]["auc"] == pytest.approx(validation["samples"]["test"]["auc"])
    assert {each["name"] for each in lender.get("/versions/2")["inputs"]} <= set(loans.columns)

    lender.shadow(2)
    applicants = second.drop("BAD").to_dicts()
    champion = lender.score(applicants)
    assert {answer["version"] for answer in champion} == {1}
    lender.report(champion, second["BAD"])
    compared = lender.get("/shadow", include_immature=True, limit=1000)

    assert lender.promote(2).status_code == 200
    challenger = lender.score(applicants)
    assert {answer["version"] for answer in challenger} == {2}
    assert compared["challenger"]["auc"] == pytest.approx(
        roc_auc_score(second["BAD"], [answer["pd"] for answer in challenger]), abs=1e-12
    )
    pairs = zip(champion, challenger, strict=True)
    swapped = {then["id"] for then, now in pairs if then["decision"] != now["decision"]}
    assert {each["id"] for each in compared["differences"]} == swapped != set()

    assert lender.promote(1).status_code == 200
    assert [each["pd"] for each in lender.score(applicants)] == [each["pd"] for each in champion]
    assert client.post(f"/v1/admin/decisions/{challenger[0]['id']}/replay").json()["matches"]
    trail = client.get("/v1/admin/audit", params={"subject": "loans"}).json()["audit"]
    changes = [entry["action"] for entry in trail if entry["action"].startswith("model.")]
    assert changes == ["model.rollback", "model.promote", "model.shadow", "model.promote"]
