import json
import math
from concurrent.futures import ThreadPoolExecutor
from uuid import UUID

import pytest
from sqlalchemy import text

from obligor.api.answers import Answer
from obligor.store import registry
from tests.support.documents import (
    APPLICANT,
    RISKY,
    as_recorded,
    import_version,
    make_live,
    small_document,
)

SCORE = "/v1/models/loans/score"
BATCH = "/v1/models/loans/score-batch"


@pytest.fixture(autouse=True)
def live(client):
    make_live(client)


def verdict(answer):
    return {key: answer[key] for key in ("pd", "score", "points", "reasons", "decision", "grade")}


def recorded(database):
    with database.connect() as connection:
        return connection.execute(text("SELECT * FROM decisions ORDER BY scored_at")).all()


def pointers(response):
    assert response.status_code == 422, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return [error["pointer"] for error in response.json()["errors"]]


def test_an_answer_follows_the_contract_and_is_on_record(client, database):
    request = {"reference": "app-1\n\"é'", "applicant": RISKY | {"branch": "Zürich\n"}}
    answer = client.post(SCORE, json=request).json()

    assert list(answer) == list(Answer.model_fields)
    assert answer["pd"] == pytest.approx(1 / (1 + math.exp(2 + 0.4 + 0.1 - 0.4375)), rel=1e-14)
    assert answer["base_points"] + sum(answer["points"].values()) == pytest.approx(answer["score"])
    assert (answer["decision"], answer["reasons"][0]["code"]) == ("decline", "INCOME")
    assert UUID(answer["id"]).version == 7

    fetched = client.get(f"/v1/decisions/{answer['id']}").json()
    assert fetched == as_recorded(answer, request["applicant"])
    assert list(fetched["points"]) == ["age", "income", "home"]
    (row,) = recorded(database)
    assert (row.pd, row.score, row.reference) == (answer["pd"], answer["score"], "app-1\n\"é'")


def test_the_same_answer_alone_in_a_batch_and_after_export_and_import(client):
    applicants = [RISKY | {"home": home} for home in ("False", "NA", "007", "Own")]
    alone = [verdict(client.post(SCORE, json={"applicant": each}).json()) for each in applicants]
    assert len({each["pd"] for each in alone}) == 4

    make_live(client, "copy", client.get("/v1/admin/models/loans/versions/1").json())
    for url in (BATCH, "/v1/models/copy/score-batch"):
        batch = client.post(url, json={"requests": [{"applicant": each} for each in applicants]})
        assert [verdict(result) for result in batch.json()["results"]] == alone


def test_spellings_of_one_value_give_one_answer(client):
    spellings = [{}, {"age": 40.0}, {"age": "40"}, {"home": " own "}, {"branch": 7}]
    answers = [client.post(SCORE, json={"applicant": APPLICANT | each}) for each in spellings]
    assert all(verdict(answer.json()) == verdict(answers[0].json()) for answer in answers)


def test_values_that_are_not_numbers_or_cannot_be_stored_are_refused(client, database):
    cases = [
        *(("income", value) for value in ("NaN", '"NaN"', "1e999", "true", "0", "-1", "9" * 5000)),
        *(("home", value) for value in (r'"a\u0000"', r'"\ud800"')),
        *(("branch", value) for value in (r'"a\u0000"', r'"\ud800"', "Infinity")),
    ]
    for field, value in cases:
        body = json.dumps({"applicant": APPLICANT | {field: "?"}}).replace('"?"', value)
        assert pointers(client.post(SCORE, content=body)) == [f"/applicant/{field}"], value
    assert recorded(database) == []


def test_every_fault_is_listed_at_once(client):
    body = '{"reference": [], "extra": 1, "applicant": {"age": NaN, "incme": 1, "home": "Own"}}'
    response = client.post(SCORE, content=body)
    assert set(pointers(response)) >= {"/reference", "/extra", "/applicant/age", "/applicant/incme"}
    assert "Did you mean 'income'?" in response.text


@pytest.mark.parametrize("setting_changes", [{"max_body_bytes": 5000, "max_batch": 2}])
def test_malformed_and_oversized_requests(client):
    for body in (b"", b"{", b"[]", b"null", b"\xff\xfe\xfa", b"[" * 4000, b"[" * 40 + b"]" * 40):
        assert pointers(client.post(SCORE, content=body)) == [""]
        assert pointers(client.post(BATCH, content=body)) == [""]
    assert "/applicant" in pointers(client.post(SCORE, json=APPLICANT))
    for query in ("version=0", "version=x", "version=99999999999", "verison=1"):
        assert client.post(f"{SCORE}?{query}", json={"applicant": APPLICANT}).status_code == 422

    assert client.post(SCORE, content=b" " * 5001).status_code == 413
    assert client.post(SCORE, content=iter([b" " * 3000] * 2)).status_code == 413
    assert client.post(BATCH, json={"requests": [{"applicant": RISKY}] * 3}).status_code == 413
    assert client.post(BATCH, json={"requests": []}).json() == {"results": []}
    assert "Did you mean 'loans'?" in client.post("/v1/models/loan/score", json={}).text


def test_a_bad_request_in_a_batch_gets_its_own_error(client, database):
    good = json.dumps({"applicant": APPLICANT})
    body = f'{{"requests": [{good}, {good.replace("3000", "NaN")}, 7, {good}]}}'
    results = client.post(BATCH, content=body).json()["results"]

    assert ["error" in result for result in results] == [False, True, True, False]
    assert results[1]["error"]["errors"][0]["pointer"] == "/requests/1/applicant/income"
    assert {str(row.id) for row in recorded(database)} == {results[0]["id"], results[3]["id"]}


def test_concurrent_requests_each_record_their_own_applicant(client):
    def score(age):
        return client.post(SCORE, json={"applicant": APPLICANT | {"age": age}}).json()

    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(score, range(20, 60)))
    for age, answer in enumerate(answers, 20):
        fetched = client.get(f"/v1/decisions/{answer['id']}").json()
        assert fetched == as_recorded(answer, APPLICANT | {"age": age})


def test_a_repeated_key_gets_the_first_answer(client, database, make_key):
    key = {"Idempotency-Key": "k1"}
    request = {"reference": 7, "applicant": APPLICANT}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: client.post(SCORE, json=request, headers=key), range(8)))
    assert len({reply.content for reply in replies}) == 1
    assert sum("idempotent-replayed" in reply.headers for reply in replies) == 7

    reordered = {"applicant": dict(reversed(APPLICANT.items())), "reference": 7}
    assert client.post(SCORE, json=reordered, headers=key).content == replies[0].content
    for url, other in (
        (SCORE, request | {"applicant": RISKY}),
        (SCORE, request | {"reference": 8}),
        (f"{SCORE}?version=1", request),
        (BATCH, {"requests": [request]}),
    ):
        assert "different request" in client.post(url, json=other, headers=key).json()["detail"]
    assert len(recorded(database)) == 1

    other_client = client.post(SCORE, json=request, headers=key | make_key("other"))
    assert other_client.json()["id"] != replies[0].json()["id"]


def test_a_repeat_keeps_its_answer_when_the_new_version_would_refuse_it(client):
    key = {"Idempotency-Key": "k1"}
    first = client.post(SCORE, json={"applicant": APPLICANT}, headers=key)
    stricter = small_document(example=None)
    stricter["inputs"][0]["minimum"] = 50
    promotion = {"version": import_version(client, document=stricter), "override": "A test"}
    assert client.put("/v1/admin/models/loans/live", json=promotion).status_code == 200

    assert client.post(SCORE, json={"applicant": APPLICANT}).status_code == 422
    assert client.post(SCORE, json={"applicant": APPLICANT}, headers=key).content == first.content


def test_a_repeated_batch_gets_its_first_results(client, database):
    key = {"Idempotency-Key": "k1"}
    batch = {"requests": [{"applicant": APPLICANT}, {"applicant": {}}, {"applicant": RISKY}]}
    first = client.post(BATCH, json=batch, headers=key)
    assert client.post(BATCH, json=batch, headers=key).content == first.content

    batch["requests"][1] = {"applicant": {"age": 1}}
    assert client.post(BATCH, json=batch, headers=key).status_code == 422
    assert len(recorded(database)) == 2


def test_a_repeat_after_erasure_is_neither_answered_nor_scored_again(client):
    key = {"Idempotency-Key": "k1"}
    first = client.post(SCORE, json={"applicant": APPLICANT}, headers=key).json()
    assert client.delete(f"/v1/admin/decisions/{first['id']}").status_code == 200

    assert client.post(SCORE, json={"applicant": APPLICANT}, headers=key).status_code == 409
    left = client.get(f"/v1/decisions/{first['id']}").json()
    assert (left["erased"], left["applicant"], left["points"]) == (True, None, {})
    assert (left["decision"], left["scored_at"]) == (first["decision"], first["scored_at"])


def test_only_a_version_that_has_been_live_can_be_pinned(client):
    make_live(client, document=small_document(-1.0))
    import_version(client)
    request = {"applicant": APPLICANT}

    old, new = (client.post(SCORE + query, json=request).json() for query in ("?version=1", ""))
    assert (old["version"], new["version"]) == (1, 2)
    assert old["pd"] < new["pd"]
    assert client.post(f"{SCORE}?version=3", json=request).status_code == 404


def test_a_field_of_any_version_is_accepted(client):
    request = {"applicant": APPLICANT | {"tenure": 3}}
    assert pointers(client.post(SCORE, json=request)) == ["/applicant/tenure"]
    import_version(client, document=small_document(ignored=["tenure"]))
    assert client.post(SCORE, json=request).json()["version"] == 1


def test_a_challenger_is_recorded_and_never_changes_or_fails_the_answer(client, runtime):
    unshadowed = client.post(SCORE, json={"applicant": APPLICANT}).json()
    challenger = small_document(3.0)
    challenger["inputs"][0]["minimum"] = 30
    import_version(client, document=challenger)
    with runtime.database.begin() as connection:
        registry.set_shadow(connection, "loans", 2)
    runtime.catalog.refresh()

    assert verdict(client.post(SCORE, json={"applicant": APPLICANT}).json()) == verdict(unshadowed)
    assert client.post(SCORE, json={"applicant": RISKY}).status_code == 200
    shadows = [(row.shadow_version, row.shadow_decision) for row in recorded(runtime.database)]
    assert shadows == [(None, None), (2, "decline"), (2, None)]


def test_no_answer_is_given_without_its_record(client, database):
    with database.begin() as connection:
        connection.execute(text("ALTER TABLE decisions ADD CHECK (reference <> 'refused')"))

    def score(reference):
        return client.post(SCORE, json={"reference": reference, "applicant": APPLICANT})

    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(score, ["fine", "refused"] * 8))
    assert [reply.status_code for reply in replies] == [200, 500] * 8
    assert "score" not in replies[1].json()
    assert len(recorded(database)) == 8


@pytest.mark.parametrize("setting_changes", [{"commit_timeout_seconds": 0.2}])
def test_a_database_that_does_not_answer_gives_503(client, database):
    with database.begin() as connection:
        connection.execute(text("LOCK TABLE decisions"))
        response = client.post(SCORE, json={"applicant": APPLICANT})
        assert (response.status_code, response.headers["retry-after"]) == (503, "1")
        assert client.get("/readyz").status_code == 503
        assert client.get("/healthz").status_code == 200
    assert client.get("/readyz").status_code == 200


def test_what_if_finds_a_change_and_records_nothing(client, database):
    found = client.post("/v1/models/loans/what-if", json={"applicant": RISKY}).json()
    assert recorded(database) == []
    assert (found["version"], found["decision"]) == (1, "decline")

    (change,) = found["options"][0]["changes"]
    changed = RISKY | {change["input"]: change["to"]}
    assert client.post(SCORE, json={"applicant": changed}).json()["decision"] == "approve"
    assert pointers(client.post("/v1/models/loans/what-if", json={})) == ["/applicant"]
