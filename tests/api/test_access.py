import re
import stat

import pytest
from sqlalchemy import text

from obligor.service.startup import set_up
from obligor.settings import Settings
from tests.support.documents import APPLICANT, make_live
from tests.support.fixtures import ADMIN_KEY


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_decisions_belong_to_the_name_of_a_key(client, make_key):
    make_live(client)
    first, rotated, stranger = make_key("shop"), make_key("shop"), make_key("branch")
    answer = client.post("/v1/models/loans/score", json={"applicant": APPLICANT}, headers=first)
    url = f"/v1/decisions/{answer.json()['id']}"
    statuses = [client.get(url, headers=key).status_code for key in (rotated, stranger, {})]
    assert statuses == [200, 404, 200]


def test_a_key_is_shown_once_stored_hashed_and_can_be_revoked(client, database):
    made = client.post("/v1/admin/keys", json={"name": "shop", "role": "scorer"}).json()
    admin, listed = client.get("/v1/admin/keys").json()["keys"]
    assert (listed["created_by"], "key" in listed) == (admin["id"], False)
    with database.connect() as connection:
        stored = connection.scalars(
            text("SELECT keys::text FROM keys UNION SELECT audit::text FROM audit")
        ).all()
    assert not any(made["key"] in row or made["key"].encode().hex() in row for row in stored)

    assert client.get("/v1/models", headers=bearer(made["key"])).status_code == 200
    assert client.delete(f"/v1/admin/keys/{made['id']}").status_code == 204
    assert client.get("/v1/models", headers=bearer(made["key"])).status_code == 401
    assert client.delete(f"/v1/admin/keys/{admin['id']}").status_code == 409


def test_bad_input_to_an_admin_route_names_its_place(client):
    def pointers(response):
        return [error["pointer"] for error in response.json()["errors"]]

    assert pointers(client.post("/v1/admin/keys", content=rb'{"name": "\u0000"}')) == ["/name"]
    misspelt = client.post("/v1/admin/keys", json={"name": "", "rol": "admin"})
    assert pointers(misspelt) == ["/name", "/rol"]
    assert "Did you mean 'role'?" in misspelt.text
    assert pointers(client.get("/v1/admin/audit?limit=0")) == ["/query/limit"]
    assert pointers(client.get("/v1/admin/models/loans/versions/x")) == ["/path/version"]
    for unknown in ("/v1/admin/jobs/1", "/v1/decisions/nope"):
        assert client.get(unknown).status_code == 404
    assert client.get("/v1/admin/audit?subject=%00").status_code == 422
    assert client.post("/v1/admin/keys").status_code == 422
    for response in (client.get("/v1/nothing"), client.put("/v1/models/loans/score")):
        assert response.json()["status"] == response.status_code in (404, 405)


@pytest.mark.parametrize("setting_changes", [{"admin_key": None}])
def test_the_first_start_makes_a_key_in_an_owner_only_file(client, settings):
    path = settings.data_dir / "admin-key"
    key = path.read_text().strip()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert client.get("/v1/admin/keys").status_code == 401

    assert set_up(settings) == path
    assert len(client.get("/v1/admin/keys", headers=bearer(key)).json()["keys"]) == 1


def test_a_new_operator_key_replaces_the_old_and_a_revoked_one_stays_revoked(
    client, runtime, make_key
):
    def restart_with(key):
        set_up(Settings(admin_key=key, bundled_models=False).with_database(runtime.settings.url))
        runtime.catalog.refresh()

    def works(key):
        return client.get("/v1/admin/keys", headers=bearer(key)).is_success

    colleague, newer = make_key("colleague", "admin"), "another-key-that-is-long-enough"
    restart_with(newer)
    assert (works(ADMIN_KEY), works(newer)) == (False, True)

    newest = client.get("/v1/admin/keys", headers=colleague).json()["keys"][-1]
    client.delete(f"/v1/admin/keys/{newest['id']}", headers=colleague)
    restart_with(newer)
    assert not works(newer)


def test_the_open_docs_show_fields_but_nothing_learnt_from_data(client):
    make_live(client)
    del client.headers["Authorization"]
    response = client.get("/openapi.json")
    content = response.json()["paths"]["/v1/models/loans/score"]["post"]["requestBody"]["content"]
    fields = content["application/json"]["schema"]["properties"]["applicant"]["properties"]
    assert list(fields) == ["age", "income", "home"]
    secrets = ("0.4375", "-0.02", '"Rent"', '"007"', "20000")
    assert [secret for secret in secrets if secret in response.text] == []

    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(assets) == 3
    assert all(client.get(asset.removeprefix(".")).status_code == 200 for asset in assets)


@pytest.mark.parametrize("setting_changes", [{"open_docs": False, "metrics_token": "scraper"}])
def test_closed_docs_and_the_metrics_token(client):
    assert client.get("/docs").status_code == 404
    assert client.get("/openapi.json").status_code == 200
    assert client.get("/openapi.json", headers=bearer("scraper")).status_code == 401
    assert "obligor_database_up 1" in client.get("/metrics", headers=bearer("scraper")).text
    assert client.get("/v1/models", headers=bearer("scraper")).status_code == 401
