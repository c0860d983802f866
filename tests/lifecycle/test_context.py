"""Nested requests, and the context that is kept with an applicant and never scored."""

import json

import pytest

from obligor.service.serving.requests import LARGEST_CONTEXT
from tests.support.documents import small_document

FLAT = {"age": 19, "job.income": 500, "home": "Rent"}
NESTED = {"age": 19, "job": {"income": 500}, "home": "Rent"}


def nested_document(**changes):
    return json.loads(json.dumps(small_document()).replace('"income"', '"job.income"')) | changes


@pytest.fixture
def score(lender):
    lender.make_live(nested_document())

    def post(applicant, key=None, route="score", **more):
        body = {"applicant": applicant, **more}
        headers = {"Idempotency-Key": key} if key else {}
        return lender.client.post(f"/v1/models/loans/{route}", json=body, headers=headers)

    return post


def record_of(client, response):
    assert response.status_code == 200, response.text
    return client.get(f"/v1/decisions/{response.json()['id']}").json()


def places(response):
    assert response.status_code == 422, response.text
    return [fault["pointer"] for fault in response.json()["errors"]]


def test_a_nested_request_is_scored_recorded_and_replayed_as_the_flat_one(score, lender, client):
    flat, nested = record_of(client, score(FLAT)), record_of(client, score(NESTED))
    assert (nested["score"], nested["applicant"]) == (flat["score"], FLAT)
    assert lender.score([NESTED])[0]["score"] == flat["score"]
    assert score(NESTED, route="what-if").json() == score(FLAT, route="what-if").json()
    assert client.post(f"/v1/admin/decisions/{nested['id']}/replay").json()["matches"]


def test_a_fault_points_to_its_place_in_a_nested_request(score):
    assert places(score(NESTED | {"job": {"income": "lots"}})) == ["/applicant/job/income"]
    assert places(score(NESTED | {"job": {"income": 5, "x": 1}})) == ["/applicant/job/x"]
    assert places(score(NESTED | {"job.income": 7})) == ["/applicant/job.income"]


def test_an_ignored_field_keeps_its_object_unless_an_input_lies_within(score, lender, client):
    lender.make_live(nested_document(ignored=["job", "extra"]))
    record = record_of(client, score(NESTED | {"extra": {"a": 1}}))
    assert record["applicant"] == FLAT | {"extra": {"a": 1}}


@pytest.mark.parametrize("context", [{"age": 80, "a": {"b": [1, "x\ny"]}}, [1], "", 0, False])
def test_context_is_kept_unscored_and_erased(score, client, context):
    record = record_of(client, score(FLAT, context=context))
    assert (record["context"], record["score"]) == (context, score(FLAT).json()["score"])
    client.delete(f"/v1/admin/decisions/{record['id']}")
    assert client.get(f"/v1/decisions/{record['id']}").json()["context"] is None


def test_each_item_of_a_batch_keeps_its_own_context(score, client):
    contexts = [None, {"n": 1}, None, {"n": 3}, None]
    requests = [{"applicant": NESTED, "context": each} for each in contexts]
    answers = client.post("/v1/models/loans/score-batch", json={"requests": requests}).json()
    kept = [client.get(f"/v1/decisions/{each['id']}").json() for each in answers["results"]]
    assert [each["context"] for each in kept] == contexts


def test_context_that_cannot_be_kept_is_refused(score):
    assert score(FLAT, context="x" * (LARGEST_CONTEXT - 2)).status_code == 200
    assert places(score(FLAT, context="x" * LARGEST_CONTEXT)) == ["/context"]
    assert places(score(FLAT, context={"a": "\0"})) == ["/context/a"]
    assert places(score(FLAT, unknown_fields="drop")) == ["/unknown_fields"]
    more = FLAT | {"a": 1}
    assert places(score(more, unknown_fields="context", context=[1])) == ["/context"]
    assert places(score(more, unknown_fields="context", context={"a": 2})) == ["/applicant/a"]


def test_a_retry_is_the_same_only_with_the_same_context(score, lender, client):
    sent = NESTED | {"job": {"income": 500, "title": "Cook"}}
    first = score(sent, "k", unknown_fields="context", context={"a": 1})
    assert record_of(client, first)["context"] == {"a": 1, "job.title": "Cook"}
    lender.make_live(nested_document(ignored=["job.title"]))
    assert score(sent, "k", unknown_fields="context", context={"a": 1}).json() == first.json()
    assert score(sent, "k", unknown_fields="context", context={"a": 2}).status_code == 422
    assert score(FLAT, "k").status_code == 422


def test_monitoring_and_notices_read_the_context(score, lender, client):
    for channel in ("web", "web", "shop"):
        answer = score(FLAT, context={"sale": {"channel": channel}, "name": "A. Client"}).json()
    score(FLAT | {"sale": {"channel": "web"}}, unknown_fields="context")
    score(FLAT)
    for by in ("sale.channel", "context.sale.channel"):
        segments = lender.get("/monitoring", by=by)["segments"]
        counts = {each["segment"]: each["decisions"] for each in segments}
        assert counts == {"web": 3, "shop": 1, "missing": 1}
    assert client.get(f"{lender.path}/monitoring?by=sale.chanel").status_code == 422

    wording = {"addressee": "{applicant.name}, at the {applicant.sale.channel}"}
    saved = client.put(f"{lender.path}/notice", json={"wording": wording})
    assert saved.status_code == 200, saved.text
    notice = client.get(f"/v1/decisions/{answer['id']}/notice?format=json").json()
    assert notice["addressee"] == "A. Client, at the shop"
