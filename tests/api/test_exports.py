import io

import duckdb
import joblib
import pytest

from tests.support.documents import APPLICANT, import_version, make_live

EXPORT = "/v1/admin/models/loans/versions/1/export"


def test_downloads_give_the_pd_that_the_service_gives(client):
    make_live(client)
    served = client.post("/v1/models/loans/score", json={"applicant": APPLICANT}).json()["pd"]
    sql = client.get(EXPORT, params={"format": "sql", "dialect": "duckdb", "table": "book"}).text
    with duckdb.connect() as connection:
        cells = ", ".join(f"{value!r} AS {name}" for name, value in APPLICANT.items())
        connection.execute(f"CREATE TABLE book AS SELECT {cells}")
        assert connection.execute(sql).fetchone()[0] == pytest.approx(served, abs=1e-12)
    estimator = joblib.load(io.BytesIO(client.get(EXPORT, params={"format": "joblib"}).content))
    assert estimator.predict_proba([APPLICANT])[0, 1] == pytest.approx(served, abs=1e-12)


def test_each_format_comes_as_a_named_file(client):
    import_version(client)
    starts = {"sql": b"-- For PostgreSQL", "pmml": b"<?xml", "joblib": b"\x80", "xlsx": b"PK"}
    for format, start in starts.items():
        response = client.get(EXPORT, params={"format": format})
        assert response.content.startswith(start)
        disposition = response.headers["content-disposition"]
        assert disposition == f'attachment; filename="loans-v1.{format}"'


def test_a_wrong_request_is_told_what_to_change(client, make_key):
    import_version(client)
    for query, remedy in {
        "": "format",
        "format=onnx": "pmml",
        "format=sql&dialect=oracle": "postgresql, duckdb, spark",
        "format=sql&table=a..b": "risk.loans",
        "format=pmml&dialect=spark": "Only SQL takes a dialect",
    }.items():
        response = client.get(f"{EXPORT}?{query}")
        assert (response.status_code, remedy in response.text) == (422, True), response.text
    assert client.get(EXPORT.replace("/1/", "/2/") + "?format=sql").status_code == 404
    assert client.get(f"{EXPORT}?format=sql", headers=make_key()).status_code == 403
