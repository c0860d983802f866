"""One caller's mistakes and excesses cost little, and leave room for the others."""

import contextlib
import json
import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.server.load import SCORE
from tests.server.wire import Wire, head
from tests.support.documents import APPLICANT
from tests.support.fixtures import ADMIN_KEY

VARIABLES = {
    "OBLIGOR_MAX_SCORING_REQUESTS": 30,
    "OBLIGOR_MAX_OTHER_REQUESTS": 10,
    "OBLIGOR_CLIENT_TIMEOUT_SECONDS": 120,
}
BATCH = f"{SCORE}-batch"
GOOD = {"applicant": APPLICANT}
NANS = "[" + "NaN," * 40_000 + "NaN]"


def new_key(server, role="scorer"):
    return server.client.post("/v1/admin/keys", json={"name": "other", "role": role}).json()


def begun(server, path, length, key, **headers):
    """A request that the server has taken up, and whose body it now waits for."""
    wire = Wire(server, head(path, length, key, Expect="100-continue", **headers))
    assert wire.answer()[0] == 100
    return wire


def signed_in(server, key):
    """The headers of a console session, and its forms' token."""
    with httpx.Client(base_url=server.url, trust_env=False, verify=False) as browser:

        def token():
            return re.search(r'name="csrf" value="(\w+)"', browser.get("/").text)[1]

        assert browser.post("/console/sign-in", data={"csrf": token(), "key": key}).is_redirect
        return {"Cookie": f"obligor_session={browser.cookies['obligor_session']}"}, token()


def test_a_key_that_fills_every_place_keeps_out_only_itself(server):
    key = new_key(server)["key"]
    own = {"Authorization": f"Bearer {key}"}
    with contextlib.ExitStack() as stack:
        for path, places in ((SCORE, 30), ("/v1/outcomes", 10)):
            for _ in range(places):
                stack.enter_context(begun(server, path, 100, key))
            assert server.client.post(path, json={}, headers=own).status_code == 503
        assert server.client.post(SCORE, json=GOOD).status_code == 200
        assert server.client.get("/v1/admin/models").status_code == 200
        signed_in(server, ADMIN_KEY)
    server.client.get("/readyz")
    assert server.client.post(SCORE, json=GOOD, headers=own).status_code == 200


def test_stalled_posts_to_the_console_keep_nobody_from_signing_in(server):
    session, _ = signed_in(server, new_key(server)["key"])
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(begun(server, "/console/sign-in", 100, None))
        for _ in range(10):
            stack.enter_context(begun(server, "/console/sign-out", 100, None, **session))
        signed_in(server, ADMIN_KEY)
        assert server.client.get("/v1/admin/models").status_code == 200


def test_strangers_who_read_nothing_keep_nobody_from_signing_in(server):
    asset = head("/docs/assets/swagger-ui-bundle.js", None, None, "GET")
    with contextlib.ExitStack() as stack:
        for _ in range(12):
            wire = stack.enter_context(Wire(server, asset * 8))
            assert wire.socket.recv(12) == b"HTTP/1.1 200"
        signed_in(server, ADMIN_KEY)


def test_a_request_that_outlives_its_key_does_nothing(server):
    key = new_key(server, "admin")
    session, token = signed_in(server, key["key"])
    requests = [
        ("/v1/admin/keys", '{"name": "late", "role": "admin"}', key["key"], {}),
        ("/v1/admin/datasets?name=late", "a,b\n1,2\n", key["key"], {}),
        (SCORE, json.dumps(GOOD | {"reference": "late"}), key["key"], {}),
        (BATCH, json.dumps({"requests": [GOOD | {"reference": "late"}]}), key["key"], {}),
        ("/console/keys", f"csrf={token}&name=late&role=admin", None, session),
    ]
    wires = [begun(server, path, len(body), key, **more) for path, body, key, more in requests]
    assert server.client.delete(f"/v1/admin/keys/{key['id']}").status_code == 204
    for wire, (path, body, _, _) in zip(wires, requests, strict=True):
        with wire:
            assert wire.send(body.encode()).answer()[0] == 401, path
    for listed in ("keys", "datasets", "decisions"):
        assert '"late"' not in server.client.get(f"/v1/admin/{listed}").text


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        (SCORE, lambda: f'{{"applicant": {{"branch": {NANS}}}}}', 422),
        (SCORE, lambda: json.dumps({"applicant": {f"f{n}": 1 for n in range(15_000)}}), 422),
        (SCORE, lambda: json.dumps({"applicant": APPLICANT | {"branch": "a" * 10**6}}), 413),
        (BATCH, lambda: json.dumps({"requests": [GOOD, {"applicant": {"b": "a" * 10**6}}]}), 413),
        (BATCH, lambda: '{"requests": [' + "NaN," * 10**6 + "1]}", 413),
        (BATCH, lambda: '{"requests": [' + "[]," * 10**7 + "1]}", 413),
        (BATCH, lambda: '{"rows": [' + "[]," * 10**7 + "1]}", 422),
        ("/v1/outcomes", lambda: json.dumps({"outcomes": [{}] * 300_000}), 413),
        ("/v1/outcomes", lambda: json.dumps({"outcomes": [{}] * 10_000}), 422),
        ("/v1/outcomes", lambda: json.dumps({"outcomes": [dict.fromkeys(range(9000))] * 9}), 422),
        ("/v1/admin/keys", lambda: "[" + ",".join([NANS] * 12) + "]", 422),
        ("/v1/admin/keys", lambda: json.dumps(dict.fromkeys(range(100_000))), 422),
        ("/v1/admin/models/a/versions", lambda: json.dumps({"inputs": [1] * 20_000}), 422),
        ("/v1/admin/models/a/versions", lambda: '{"inputs": [' + "[]," * 10**7 + "1]}", 413),
    ],
)
def test_a_flood_gets_a_short_refusal(server, path, body, status):
    answer = server.client.post(path, content=body())
    assert (answer.status_code, len(answer.content) < 50_000) == (status, True)
    if len(answer.json().get("errors", [])) == 100:
        assert answer.json()["detail"].endswith("Further faults are not listed.")


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("versions", {"format": 2, "terms": [{"effect": {"kind": "bands", "bands": [1] * 9000}}]}),
        ("trainings", {"target": "bad", "ignore": [[]] * 9000}),
        ("versions/1/policy", {"policy": {"rules": [{"op": "in", "value": [[]] * 3000}]}}),
    ],
)
def test_a_large_admin_body_is_checked_up_to_the_first_faulty_item_of_each_list(server, path, body):
    answer = server.client.post(f"/v1/admin/models/loans/{path}", json=body)
    assert answer.status_code == 422
    items = [re.findall(r"/(\d+)", fault["pointer"]) for fault in answer.json()["errors"]]
    assert set().union(*items) == {"0"}


def test_a_large_policy_is_saved_whole(server):
    rule = {"input": "home", "op": "in", "value": [f"kind {number}" for number in range(5000)]}
    body = {"policy": {"rules": [rule]}}
    answer = server.client.post("/v1/admin/models/loans/versions/1/policy", json=body)
    assert [each["value"] for each in answer.json()["policy"]["rules"]] == [rule["value"]]


def test_a_long_form_is_refused_before_it_is_read(server):
    session, token = signed_in(server, ADMIN_KEY)
    for rest in ("&a=1" * 10**6, "&a=" + "[]," * 10**6):
        answer = server.client.post("/console/keys", content=f"csrf={token}{rest}", headers=session)
        assert answer.status_code == 413


def test_a_mistaken_batch_gets_a_reply_no_longer_than_a_good_one(server):
    shouted = {"applicant": {name.upper(): value for name, value in APPLICANT.items()}}
    kinds = [shouted, APPLICANT, {"applicant": {}}, {"applicant": APPLICANT | {"branch": 1}}]
    mistaken = server.client.post(BATCH, json={"requests": kinds * 500})
    good = server.client.post(BATCH, json={"requests": [GOOD] * 2000})
    assert len(mistaken.content) < 1.25 * len(good.content)

    results = mistaken.json()["results"]
    assert ["error" in each for each in results] == [True, True, True, False] * 500
    assert "Did you mean 'age'?" in results[0]["error"]["detail"]
    assert [[fault["pointer"] for fault in each["error"]["errors"]] for each in results[-4:-1]] == [
        ["/requests/1996/applicant/AGE"],
        ["/requests/1997/age"],
        ["/requests/1998/applicant/age"],
    ]


def test_long_batches_are_recorded_whole_and_once_and_take_their_outcomes(server):
    references = [f"long-{number}" for number in range(4321)]
    body = json.dumps({"requests": [GOOD | {"reference": each} for each in references]})

    def post(_):
        return server.client.post(BATCH, content=body, headers={"Idempotency-Key": "long"})

    with ThreadPoolExecutor(3) as pool:
        replies = list(pool.map(post, range(3)))
    assert len({reply.content for reply in replies}) == 1
    results = replies[0].json()["results"]
    assert [each["reference"] for each in results] == references
    for at in (0, 999, 1000, 4320):
        found = server.client.get(f"/v1/admin/decisions?reference={references[at]}").json()
        assert [each["id"] for each in found["decisions"]] == [results[at]["id"]]
    outcomes = [{"decision_id": each["id"], "default": False} for each in results]
    assert (
        server.client.post("/v1/outcomes", json={"outcomes": outcomes}).json()["recorded"] == 4321
    )
