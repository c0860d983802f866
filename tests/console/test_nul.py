"""PostgreSQL takes no NUL, so no form may bring one that far."""

import re

from tests.access.routes import WHO_MAY
from tests.support.documents import make_live
from tests.support.loans import upload


def test_a_nul_in_any_form_is_refused_by_name(admin, client):
    make_live(client)
    dataset = upload(client)
    csrf = admin.open("/").value("csrf")
    places = {"name": "loans", "version": "1", "id": dataset["id"], "path": "x"}
    paths = [route.split()[1] for route in WHO_MAY if route.startswith("POST /console")]
    assert "/console/models/{name}/versions/{version}/card" in paths
    for path in paths:
        url, data = path.format(**places), {"csrf": csrf, "dataset": "a\0b"}
        answer = admin.http.post(url, data=data, files={"file": ("a.csv", b"a\n1\n")})
        if answer.status_code == 403:
            # It takes no file, and so did not find the token.
            answer = admin.http.post(url, data=data)
        assert answer.status_code == 422, path
        assert re.search("dataset.{1,5} holds a NUL", answer.text), path

    for key in ("dataset", "recipe", "target", "title", "note", "model", "a\\u0000"):
        typed = {"target": "bad", "more": f'{{"{key}": "a\\u0000b"}}'}
        form = admin.start_training(admin.open(f"/console/datasets/{dataset['id']}"), "other")
        refused = form.submit("Train", typed)
        assert (refused.status, "NUL" in refused.error("more")) == (422, True), key
