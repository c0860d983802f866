import hashlib
from uuid import UUID

import pytest

from obligor.service import job_runner, registry
from obligor.service.training import job as training_job
from tests.support.documents import APPLICANT, make_live, small_document
from tests.support.loans import loans_csv, upload

MODEL = "/v1/admin/models/loans"
SPEC = {"recipe": "logit", "dataset": "loans", "target": "bad"}


@pytest.fixture
def submit(client):
    upload(client)

    def submit(spec):
        response = client.post(f"{MODEL}/trainings", json=spec)
        assert response.status_code == 202, response.text
        return response.json()

    return submit


@pytest.fixture
def train(client, submit, run_jobs):
    def train(spec):
        job = submit(spec)
        run_jobs()
        return client.get(f"/v1/admin/jobs/{job['id']}").json()

    return train


def test_training_registers_a_version_with_its_validation_and_data(client, database, train):
    job = train(SPEC)
    assert (job["state"], job["progress"], job["result"]["version"]) == ("succeeded", 1, 1)
    assert client.get("/v1/models").json() == {"models": []}

    samples = client.get(f"{MODEL}/versions/1/validation").json()["samples"]
    assert samples["train"]["rows"] + samples["test"]["rows"] == 400
    (version,) = client.get(f"{MODEL}/versions").json()["versions"]
    assert version["dataset_sha256"] == hashlib.sha256(loans_csv()).hexdigest()
    with database.connect() as connection:
        hashes = registry.stored(connection, "loans", 1, "row_hashes").row_hashes
    assert 250 < len(hashes) / 8 <= samples["train"]["rows"]


def test_an_empty_spec_retrains_on_the_newest_upload_and_does_not_promote(client, train):
    first = train(SPEC | {"promote": True, "seed": 5, "selection": "aic"})
    assert first["result"]["promoted"]
    newer = upload(client, loans_csv(seed=1))

    second = train({})
    assert second["result"] == {"model": "loans", "version": 2, "promoted": False}
    wanted = SPEC | {"dataset": newer["id"], "seed": 5, "selection": "aic", "promote": False}
    assert second["spec"].items() >= wanted.items()
    assert client.get("/v1/models/loans").json()["version"] == 1


def test_a_key_can_be_cleared_and_is_inherited_only_where_it_still_applies(submit):
    submit(SPEC | {"bad": [1], "ignore": ["age"], "seed": 5})
    assert "ignore" not in submit({"ignore": None})["spec"]
    assert submit({})["spec"]["bad"] == [1]
    assert "bad" not in submit({"target": "home"})["spec"]
    assert submit({"recipe": "tenant", "dataset": "loans"})["spec"]["seed"] == 0


def test_the_policy_comes_from_the_live_version_but_never_across_scales(client, submit):
    document = small_document()
    document["policy"] |= {"rules": [{"input": "age", "op": "<", "value": 21}]}
    make_live(client, document=document)

    policy = submit(SPEC)["spec"]["policy"]
    assert (policy["approve_from"], policy["decline_below"], len(policy["rules"])) == (580, 560, 1)
    policy = submit({"policy": {"cutoff": "accuracy"}})["spec"]["policy"]
    assert (policy.get("approve_from"), policy["cutoff"]) == (None, "accuracy")
    assert len(policy["rules"]) == 1
    policy = submit({"scale": {"kind": "percent"}})["spec"]["policy"]
    assert policy.keys().isdisjoint({"approve_from", "decline_below", "grades", "cutoff"})
    assert len(policy["rules"]) == 1
    assert "policy" not in submit({"policy": None})["spec"]


def test_a_faulty_spec_is_refused_before_it_is_queued(client, submit):
    for spec, place in (
        (SPEC | {"tagret": "bad"}, "/tagret"),
        (SPEC | {"recipe": "logitt"}, "/recipe"),
        (SPEC | {"recipe": ["logit"]}, "/recipe"),
        (SPEC | {"dataset": "lonas"}, "/dataset"),
        ({"recipe": "logit"}, "/dataset"),
    ):
        response = client.post(f"{MODEL}/trainings", json=spec)
        assert [error["pointer"] for error in response.json()["errors"]] == [place]
    assert client.get("/v1/admin/jobs").json() == {"jobs": []}


def test_a_failed_job_says_why_and_leaves_the_live_model_alone(client, train):
    make_live(client)
    job = train(SPEC | {"target": "home", "promote": True})
    assert job["state"] == "failed"
    assert "Own" in job["error"]
    assert "Rent" in job["error"]
    assert len(client.get(f"{MODEL}/versions").json()["versions"]) == 1
    assert client.post("/v1/models/loans/score", json={"applicant": APPLICANT}).is_success


def test_promote_true_does_not_pass_a_blocker(client, train):
    upload(client, loans_csv(leak=True))
    result = train(SPEC | {"promote": True})["result"]
    assert (result["version"], result["promoted"]) == (1, False)
    assert "charged_off" in result["not_promoted"]
    assert client.get("/v1/models").json() == {"models": []}


def test_a_job_cancelled_at_its_last_step_leaves_no_version(client, submit, run_jobs, monkeypatch):
    job = submit(SPEC | {"promote": True})
    register = training_job.make_version

    def register_then_cancel(*arguments):
        version = register(*arguments)
        assert client.post(f"/v1/admin/jobs/{job['id']}/cancel").json()["state"] == "cancelled"
        return version

    monkeypatch.setattr(training_job, "make_version", register_then_cancel)
    run_jobs()
    assert client.get(f"/v1/admin/jobs/{job['id']}").json()["state"] == "cancelled"
    assert client.get("/v1/admin/models").json() == {"models": []}


def test_only_the_newest_attempt_may_write_and_attempts_run_out(client, runtime, submit):
    job_id, database = UUID(submit(SPEC)["id"]), runtime.database
    assert [job_runner.begin_attempt(database, job_id) for _ in range(2)] == [1, 2]
    job_runner.run_attempt(database, runtime.settings, job_id, 1)
    assert client.get("/v1/admin/models").json() == {"models": []}

    assert job_runner.begin_attempt(database, job_id) is None
    job = client.get(f"/v1/admin/jobs/{job_id}").json()
    assert job["state"] == "failed"
    assert "died" in job["error"]
    assert client.post(f"/v1/admin/jobs/{job_id}/cancel").status_code == 409


def test_the_log_is_trained_on_by_its_own_target_and_columns(client, run_jobs):
    upload(client)
    path = "/v1/admin/models/loans"
    spec = {"recipe": "logit", "dataset": "loans", "target": "bad", "benchmark": False}
    client.post(f"{path}/trainings", json=spec | {"ignore": ["home"], "promote": True})
    client.post(f"{path}/trainings", json={"bad": [0]})
    run_jobs()
    client.app.state.runtime.catalog.refresh()
    body = {"applicant": {"age": 30, "income": 2000}}
    decision = client.post("/v1/models/loans/score", json=body).json()["id"]
    client.post("/v1/outcomes", json={"outcomes": [{"decision_id": decision, "default": True}]})
    client.post(f"{path}/datasets", json={"include_immature": True})
    run_jobs()
    resolved = client.post(f"{path}/trainings", json={"dataset": "loans-log"}).json()["spec"]
    assert (resolved["bad"], resolved.get("ignore")) == (["1"], None)
