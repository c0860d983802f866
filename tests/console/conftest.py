import pytest
from fastapi.testclient import TestClient

from tests.console.documents import bundled_json
from tests.console.person import Person
from tests.support.fixtures import ADMIN_KEY


@pytest.fixture
def stranger(client):
    """Makes someone who has not signed in, with cookies of their own and no API key."""

    def make(base_url="http://testserver"):
        http = TestClient(client.app, base_url=base_url)
        # The application's connections belong to the event loop that started it.
        http.portal = client.portal
        return Person(http)

    return make


@pytest.fixture
def admin(stranger):
    return stranger().sign_in(ADMIN_KEY)


@pytest.fixture
def scorer(stranger, make_key):
    return stranger().sign_in(make_key("branch")["Authorization"].split()[1])


@pytest.fixture
def serve(client):
    """Makes a bundled model live, with any keys changed, and gives its document."""

    def make_live(name="fico-augmented", **changes):
        document = bundled_json(name) | changes
        added = client.post(f"/v1/admin/models/{name}/versions", json=document)
        assert added.status_code == 201, added.text
        client.put(f"/v1/admin/models/{name}/live", json={"version": added.json()["version"]})
        return document

    return make_live
