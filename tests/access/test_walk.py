"""Every route of the API and the console, with every role and with keys that are limited."""

import re
from uuid import uuid4

import pytest
from fastapi.routing import iter_route_contexts
from sqlalchemy import text

from obligor.service.permissions import RIGHTS, ROLES, roles_with
from obligor.store import backtests, surveillance
from tests.access.routes import WHO_MAY, plain
from tests.conftest import ROOT
from tests.support.documents import APPLICANT, make_live

GUARDED = {route: roles for route, roles in WHO_MAY.items() if "anyone" not in roles}
# Last, since it ends the session with which the others are tried.
GUARDED["POST /console/sign-out"] = GUARDED.pop("POST /console/sign-out")
FILE = {"file": ("loans.csv", b"a,b\n1,2\n")}


class Walker:
    """Sends nothing that could be acted on: an API body is broken, and a form is empty."""

    def __init__(self, client, stranger, **key):
        made = client.post("/v1/admin/keys", json={"name": uuid4().hex, **key})
        self.key_id, secret = made.json()["id"], made.json()["key"]
        self.bearer = {"Authorization": f"Bearer {secret}"}
        person = stranger().sign_in(secret)
        self.http, self.csrf = person.http, person.open("/").value("csrf")
        self.uploads = {
            plain(route.path)
            for route in client.app.routes
            if getattr(getattr(route, "endpoint", None), "__self__", None)
            and route.endpoint.__self__.takes_upload
        }

    def send(self, route, name="absent", ids=None):
        method, path = route.split()
        collection = path.partition("/{id}")[0].rpartition("/")[2]
        url = path.replace("{name}", name).replace(
            "{id}", (ids or {}).get(collection, str(uuid4()))
        )
        url = re.sub(r"{\w+}", "1", url)
        if not path.startswith("/console"):
            return self.http.request(method, url, headers=self.bearer, content=b"{")
        body = {"data": {"csrf": self.csrf}, "files": FILE if path in self.uploads else None}
        body = body if method == "POST" else {}
        return self.http.request(method, url, follow_redirects=False, **body)


def test_the_table_has_every_route_and_no_other(client):
    served = {
        f"{method} {plain(route.path)}"
        for route in iter_route_contexts(client.app.routes)
        for method in (route.methods or set()) - {"HEAD"}
    }
    assert served == set(WHO_MAY)


def test_each_role_is_let_in_where_the_table_says_and_nowhere_else(client, stranger):
    wrong = []
    for role in ROLES:
        walker = Walker(client, stranger, role=role)
        for route, roles in GUARDED.items():
            answer = walker.send(route)
            is_refused = answer.status_code == 403 and "You need the role" in answer.text
            is_let_in = answer.status_code not in (401, 403, 500)
            if not (is_let_in if role in roles else is_refused):
                wrong.append((role, route, answer.status_code))
    assert wrong == []


def test_an_expired_key_and_its_session_open_nothing(client, stranger, runtime):
    walker = Walker(client, stranger, role="admin", expires_at="2999-01-01")
    with runtime.database.begin() as connection:
        expire = text("UPDATE keys SET expires_at = now() WHERE id = :id")
        connection.execute(expire, {"id": walker.key_id})
    runtime.catalog.refresh()
    for route in GUARDED:
        answer = walker.send(route)
        if " /console" in route:
            assert (answer.status_code, answer.headers["location"].split("?")[0]) == (303, "/")
        else:
            assert (answer.status_code, "expired on" in answer.text) == (401, True), route


def test_no_key_and_a_wrong_key_open_no_route_of_the_api(client, stranger):
    walker = Walker(client, stranger, role="admin")
    for walker.bearer in ({}, {"Authorization": "Bearer wrong"}):
        for route in (route for route in GUARDED if " /console" not in route):
            answer = walker.send(route)
            assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")
            assert answer.headers["content-type"] == "application/problem+json"


@pytest.fixture
def secret_model(client, database):
    """The id of one of each thing of the model `secret`, by the name of its collection."""
    make_live(client, "secret")
    decision = client.post("/v1/models/secret/score", json={"applicant": APPLICANT}).json()["id"]
    review = {"decision": "decline", "reason": {"code": "as_scored"}}
    client.post(f"/v1/decisions/{decision}/reviews", json=review)
    dataset = client.post("/v1/admin/datasets?name=secret-file", content=FILE["file"][1]).json()
    job = client.post("/v1/admin/models/secret/scorings", json={"dataset": dataset["id"]}).json()
    run = {
        "id": job["id"],
        "model": "secret",
        "dataset_id": dataset["id"],
        "dataset_sha256": "",
        "options": {},
        "result": {},
        "created_by": client.get("/v1/admin/keys").json()["keys"][0]["id"],
    }
    with database.begin() as connection:
        backtests.insert(connection, **run, dataset_name="secret-file")
        connection.execute(surveillance.surveillances.insert().values(**run, version=1, summary={}))
    ids = dict.fromkeys(["jobs", "ledger-trainings", "backtests", "surveillances"], job["id"])
    return ids | {"decisions": decision, "datasets": dataset["id"], "ledgers": dataset["id"]}


def test_a_key_for_another_model_reaches_nothing_of_this_one(client, stranger, secret_model):
    wrong, tried = [], 0
    for role in set(ROLES) - {"admin"}:
        walker = Walker(client, stranger, role=role, models=["own"])
        for route in ["GET /", *(route for route, roles in GUARDED.items() if role in roles)]:
            answer = walker.send(route, "secret", secret_model) if route != "GET /" else None
            answer = answer or walker.http.get("/")
            if "{name}" in route or "{id}" in route:
                is_kept_out = answer.status_code == 403 and "held to own" in answer.text
            else:
                shown = answer.text + answer.headers.get("location", "")
                shown = shown.replace('class="secret"', "")
                is_kept_out = not any(each in shown for each in ["secret", *secret_model.values()])
            wrong += [] if is_kept_out else [(role, route, answer.status_code)]
            tried += 1
    assert (wrong, tried > 200) == ([], True)


def test_the_manual_has_the_table_of_permissions():
    manual = (ROOT / "docs" / "access.md").read_text(encoding="utf-8").lower()
    for permission, right in RIGHTS.items():
        roles = ", ".join(f"`{role}`" for role in roles_with(permission))
        assert permission == "sign_in" or f"| {right.action} | {roles} |" in manual
