"""A file into the decision log, and the log into a file."""

import io
import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from obligor.service import erasure, job_runner
from obligor.store import jobs
from tests.lifecycle.test_split import LOWER, split
from tests.support.documents import APPLICANT, RISKY

RECORD = {"dataset": "new", "record": True, "reference": "Case"}
HEADER = "case;Age;income;home;agent\n"


def upload(client, content):
    response = client.post("/v1/admin/datasets?name=new", content=content)
    assert response.status_code == 201, response.text


def rows(applicants):
    return HEADER + "".join(
        f"{at:04};{each['age']};{each['income']},5;{each['home']};=A{at}\n"
        for at, each in enumerate(applicants)
    )


def logged(client):
    return client.get("/v1/admin/decisions?limit=1000").json()["decisions"]


def replays(client, decision_id):
    return client.post(f"/v1/admin/decisions/{decision_id}/replay").json()["matches"]


def test_rows_become_decisions_that_replay_and_take_outcomes(lender, client, applicants):
    lender.make_live()
    people = applicants(30)
    upload(client, rows(people))
    result = lender.result("/scorings", RECORD)
    scored = pl.read_csv(client.get(result["file"]).content, infer_schema=False)
    assert result["recorded"] == len(logged(client)) == 30
    for row, person in zip(scored.iter_rows(named=True), people, strict=True):
        record = client.get(f"/v1/decisions/{row['decision_id']}").json()
        assert record["applicant"] == person | {"income": person["income"] + 0.5}
        assert record["context"] == {"agent": f"=A{int(row['case'])}"}
        assert (record["reference"], record["score"]) == (row["case"], float(row["score"]))
        assert replays(client, record["id"])

    outcome = {"model": "loans", "reference": "0007", "default": True}
    assert client.post("/v1/outcomes", json={"outcomes": [outcome]}).status_code == 200
    assert lender.get("/monitoring")["decisions"] == 30
    assert client.post(f"{lender.path}/scorings", json=RECORD).status_code == 409

    erased = client.post("/v1/admin/decisions/erase", json={"reference": "0007"}).json()
    assert [each["name"] for each in erased["datasets"]] == ["new"]
    assert client.get(result["file"]).status_code == 404


def test_typed_columns_are_recorded_as_they_were_scored(lender, client):
    lender.make_live()
    file = io.BytesIO()
    columns = {"case": [7], "age": [Decimal(40)], "income": pl.Series([3000.1], dtype=pl.Float32)}
    pl.DataFrame(columns | {"home": [False], "on": [date(2020, 1, 2)]}).write_parquet(file)
    upload(client, file.getvalue())
    scored = pl.read_csv(client.get(lender.result("/scorings", RECORD)["file"]).content)
    record = client.get(f"/v1/decisions/{scored['decision_id'][0]}").json()
    assert (record["reference"], record["context"]) == ("7", {"on": "2020-01-02"})
    assert record["score"] == scored["score"][0]
    assert replays(client, record["id"])


def test_one_bad_row_or_a_version_that_was_never_live_records_nothing(lender, client, applicants):
    lender.make_live()
    upload(client, rows([*applicants(5), APPLICANT | {"income": -4}]))
    job = lender.job("/scorings", RECORD)
    assert (job["state"], logged(client)) == ("failed", [])
    assert "income" in job["errors"][0]["detail"]
    for change in ({"version": lender.add()}, {"reference": "cas"}, {"record": False}):
        assert client.post(f"{lender.path}/scorings", json=RECORD | change).status_code == 422


def test_a_job_that_dies_before_its_commit_records_once(lender, client, runtime, monkeypatch):
    lender.make_live()
    upload(client, rows([APPLICANT] * 3))
    job_id = client.post(f"{lender.path}/scorings", json=RECORD).json()["id"]

    def attempt():
        number = job_runner.begin_attempt(runtime.database, job_id)
        job_runner.run_attempt(runtime.database, runtime.settings, job_id, number)

    def die(*_, **__):
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "finish_attempt", die)
        with pytest.raises(SystemExit):
            attempt()
    assert logged(client) == []
    attempt()
    attempt()
    assert len(logged(client)) == 3


def test_a_file_goes_the_same_ways_as_requests_in_a_split(lender, client):
    lender.make_live()
    more = LOWER | {"inputs": [*LOWER["inputs"], {"name": "debt", "required": False}]}
    split(lender, lender.add(more), share=0.5)
    upload(
        client,
        "case;age;income;home;debt\n" + "".join(f"{n};30;2000;Rent;1,5\n" for n in range(40)),
    )
    result = lender.result("/scorings", RECORD | {"points": True})
    scored = pl.read_csv(client.get(result["file"]).content)
    asked = lender.score([APPLICANT] * 40, list(range(40)))
    assert scored["version"].to_list() == [each["version"] for each in asked]
    assert set(scored.select("version", "decision").rows()) == {(1, "refer"), (2, "approve")}
    assert result["decisions"]["approve"] == (scored["version"] == 2).sum()
    first = client.get(f"/v1/decisions/{scored['decision_id'][0]}").json()
    assert first["applicant"]["debt"] == 1.5


@pytest.fixture
def book(lender, client):
    """A decline that a reviewer approved and that defaulted, and an approval that was erased."""
    lender.make_live()
    sent = {"reference": "=1+1", "applicant": RISKY | {"branch": "@x"}, "context": {"a": [1]}}
    first = client.post("/v1/models/loans/score", json=sent).json()
    review = {"decision": "decline", "reason": {"code": "as_scored"}}
    path = f"/v1/decisions/{first['id']}/reviews"
    replaces = client.post(path, json=review).json()["id"]
    review = {"decision": "approve", "reason": {"code": "x", "text": "Known"}, "replaces": replaces}
    assert client.post(path, json=review).status_code == 201
    lender.report([first], [True])
    client.delete(f"/v1/admin/decisions/{lender.score([APPLICANT], ['gone'])[0]['id']}")
    return first


def exported(lender, **asked):
    return lender.client.get(lender.result("/log-exports", asked)["file"]).content


def test_an_export_has_whole_records_in_every_format(lender, book):
    whole, erased = map(json.loads, exported(lender, format="jsonl").splitlines())
    assert whole.items() >= book.items()
    assert (whole["applicant"], whole["context"]) == (RISKY | {"branch": "@x"}, {"a": [1]})
    assert (whole["final_decision"], whole["default"]) == ("approve", True)
    assert (erased["erased"], erased["reference"], erased["applicant"]) == (True, None, None)

    row = pl.read_parquet(exported(lender, format="parquet")).row(0, named=True)
    assert (row["applicant.age"], row["review_reason"], row["default"]) == (20, "Known", True)
    assert json.loads(row["reasons"]) == book["reasons"]
    row = pl.read_csv(exported(lender)).row(0, named=True)
    assert (row["reference"], row["applicant.branch"]) == ("'=1+1", "'@x")
    cell = openpyxl.load_workbook(io.BytesIO(exported(lender, format="xlsx"))).active["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert pl.read_csv(exported(lender, to="2020-01")).height == 0
    assert exported(lender, to="2020-01", format="jsonl") == b""


def test_erasure_and_retention_delete_the_exports_that_hold_the_applicant(
    lender, client, book, runtime, monkeypatch
):
    earlier = lender.result("/log-exports", {})["file"]
    (later,) = lender.score([APPLICANT])
    both = lender.job("/log-exports", {})
    assert client.delete(f"/v1/admin/decisions/{later['id']}").json()["files"] == [both["id"]]
    assert client.get(both["result"]["file"]).status_code == 404
    assert client.get(earlier).status_code == 200

    class Later(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(UTC) + timedelta(days=2)

    monkeypatch.setattr(erasure, "datetime", Later)
    settings = runtime.settings.model_copy(update={"retention_days": 1})
    erasure.apply_retention(runtime.database, settings)
    assert client.get(earlier).status_code == 404
