import gzip
import hashlib
import io
from uuid import UUID

import polars as pl
import pytest
from sqlalchemy import text

from obligor.errors import InvalidInputError
from obligor.intake.files import profile
from obligor.intake.files.formats import delimited
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import read_table
from obligor.model.applicant.scorer import Scorer
from obligor.service import datasets
from tests.intake.files.model import small_model

ADMIN = "/v1/admin"
BOOK = "Book\nincome;area;plan;opened\n1.200,5;007;1;25.03.2020\n900;007;NA;01.02.2021\n;7;2;\n"


@pytest.fixture
def setting_changes():
    return {"read_in_process_bytes": 2**20}


def upload(client, content=BOOK, **query):
    return client.post(f"{ADMIN}/datasets", params={"name": "book"} | query, content=content)


def count(database, table):
    with database.connect() as connection:
        return connection.scalar(text(f"SELECT count(*) FROM {table}"))


@pytest.mark.parametrize("setting_changes", [{"read_in_process_bytes": 0, "max_columns": 4}])
def test_the_reading_process_describes_or_refuses_a_file(client):
    response = upload(client)
    body = response.json()
    assert (response.status_code, body["name"], body["rows"]) == (201, "book", 3)
    assert body["sha256"] == hashlib.sha256(BOOK.encode()).hexdigest()
    assert [(c["name"], c["type"], c["missing"]) for c in body["columns"]] == [
        ("income", "number", 1),
        ("area", "text", 0),
        ("plan", "integer", 1),
        ("opened", "date", 1),
    ]
    assert any("row 2" in note for note in body["notes"])
    assert client.get(response.headers["location"]).json() == body
    assert upload(client, "a,b,c,d,e\n1,2,3,4,5\n").status_code == 413


def test_a_form_gives_the_file_its_name_and_options(client):
    response = client.post(
        f"{ADMIN}/datasets",
        files={"file": ("C:\\data\\loans.csv.gz", gzip.compress(b"a;b;c\n1,234;2;3\n"))},
        data={"decimal": "comma", "text_columns": ["b", "c"], "sheet": ""},
    )
    body = response.json()
    assert body["name"] == "loans"
    assert [column["type"] for column in body["columns"]] == ["number", "text", "text"]


def test_stored_chunks_load_as_the_file_reads(client, database, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    path = tmp_path / "book.csv"
    path.write_text(
        "id;fee\n" + "".join(f"{n};{n % 9 + 1},250\n" for n in range(400)) + "Total;9\n"
    )
    body = upload(client, path.read_bytes()).json()
    assert "option decimal" in body["columns"][1]["problem"]
    assert count(database, "dataset_chunks") > 3
    options = ReadOptions(decimal="comma")
    with database.connect() as connection:
        loaded = datasets.load(connection, UUID(body["id"]), options)
        with pytest.raises(InvalidInputError, match="settled at upload"):
            datasets.load(connection, UUID(body["id"]), ReadOptions(sheet="2"))
    direct = read_table(path, options)
    assert loaded.frame.equals(direct.frame)
    assert (loaded.notes, loaded.hash) == (direct.notes, direct.hash)


def test_the_profile_spans_all_chunks(client, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    monkeypatch.setattr(profile, "MOST_COUNTED", 100)
    rows = "".join(f"{n},{'Own' if n % 4 else ''},2020-01-{n % 9 + 1:02}\n" for n in range(400))
    upload(client, "n,home,day\n" + rows)
    number, home, day = client.get(f"{ADMIN}/datasets/book/profile").json()["columns"]
    assert (number["minimum"], number["maximum"], number["distinct"]) == (0, 399, None)
    assert number["mean"] == pytest.approx(199.5)
    assert (home["missing"], home["commonest"]) == (100, [{"value": "Own", "count": 300}])
    assert (day["minimum"], day["maximum"], day["distinct"]) == ("2020-01-01", "2020-01-09", 9)


def test_a_name_means_its_newest_upload_until_that_is_deleted(client, database):
    first, second = upload(client).json(), upload(client, "x\n1\n").json()
    assert client.get(f"{ADMIN}/datasets").json() == {"datasets": [second, first]}
    assert client.get(f"{ADMIN}/datasets/book").json() == second
    assert client.delete(f"{ADMIN}/datasets/{second['id']}").status_code == 204
    assert client.get(f"{ADMIN}/datasets/book").json() == first
    assert client.get(f"{ADMIN}/datasets/{second['id']}").status_code == 404
    assert "Did you mean 'book'" in client.get(f"{ADMIN}/datasets/bok").json()["detail"]
    assert count(database, "dataset_chunks") == 1
    assert "dataset.delete" in client.get(f"{ADMIN}/audit").text


def test_a_frame_becomes_a_dataset(client, database, runtime):
    frame = pl.DataFrame({"area": ["7", "8"], "rate": [6.375, None]})
    with database.begin() as connection:
        key_id = connection.scalar(text("SELECT id FROM keys"))
        options = ReadOptions(text_columns=["area"])
        dataset = datasets.create_from_frame(connection, key_id, "outcomes", frame, options)
        assert datasets.load(connection, dataset.id).frame.equals(frame)


@pytest.mark.parametrize(
    "setting_changes", [{"max_upload_bytes": 500, "read_in_process_bytes": 500}]
)
def test_refused_uploads_leave_nothing(client, database, make_key):
    url, form = f"{ADMIN}/datasets", {"content-type": "multipart/form-data; boundary=b"}
    cut_short = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na,b\n1,2\n3,'
    answers = [
        (upload(client, "x" * 501), 413, "OBLIGOR_MAX_UPLOAD_BYTES"),
        (upload(client, iter([b"x" * 300] * 2)), 413, "OBLIGOR_MAX_UPLOAD_BYTES"),
        (upload(client, "\n"), 422, "empty"),
        (upload(client, name=""), 422, "?name="),
        (upload(client, seperator=";"), 422, "seperator"),
        (upload(client, decimal="dot"), 422, "/query/decimal"),
        (upload(client, text_columns="incme"), 422, "Did you mean 'income'"),
        (client.post(url, files=[("file", ("a", "x")), ("file", ("b", "x"))]), 422, "one file"),
        (client.post(f"{url}?name=a", content=cut_short, headers=form), 422, "cut short"),
        (client.post(f"{url}?name=a", content="a,b\n", headers=form), 422, "form"),
        (client.post(f"{url}?name=a", content=BOOK, headers=make_key()), 403, "admin"),
    ]
    for response, status, message in answers:
        assert (response.status_code, message in response.text) == (status, True), response.text
    assert count(database, "datasets") == 0


@pytest.fixture
def start_scoring(client):
    client.post(f"{ADMIN}/models/small/versions", json=small_model().to_json()).raise_for_status()
    client.put(f"{ADMIN}/models/small/live", json={"version": 1}).raise_for_status()
    return lambda **body: client.post(
        f"{ADMIN}/models/small/scorings", json={"dataset": "book"} | body
    )


def test_a_job_scores_a_dataset_with_the_models_types(client, database, start_scoring, run_jobs):
    # The upload takes both columns for numbers, with NA as a gap.
    dataset = upload(client, "income,area,plan\n900,NA,1\n900,7,2\nabc,7,2\n").json()
    job = start_scoring().json()
    url = f"{ADMIN}/jobs/{job['id']}"
    assert client.get(f"{url}/file").status_code == 409
    assert client.delete(f"{ADMIN}/datasets/{dataset['id']}").status_code == 409
    run_jobs()

    result = client.get(url).json()["result"]
    assert (result["version"], result["rows"], result["errors"]) == (1, 3, 1)
    download = client.get(result["file"])
    assert int(download.headers["content-length"]) == len(download.content)
    assert "small-v1-scored.csv" in download.headers["content-disposition"]
    frame = pl.read_csv(download.content)
    expected = Scorer(small_model()).score({"income": 900, "area": "NA", "plan": 1})
    assert frame["score"][0] == expected["score"]
    assert frame["error"].is_null().to_list() == [True, True, False]

    assert client.delete(f"{ADMIN}/datasets/{dataset['id']}").status_code == 204
    assert client.get(result["file"]).status_code == 404
    assert count(database, "job_file_parts") == 0


def test_a_job_can_settle_what_the_upload_left_open(client, start_scoring, run_jobs, monkeypatch):
    monkeypatch.setattr("obligor.service.job_files._PART_BYTES", 500)
    upload(client, "income;area;plan\n1,234;7;1\n")
    refused = start_scoring().json()
    settled = start_scoring(format="parquet", read={"decimal": "point"}).json()
    assert start_scoring(dataset="bok").json()["errors"][0]["pointer"] == "/dataset"
    assert start_scoring(version=2).status_code == 404
    run_jobs()
    assert "option decimal" in client.get(f"{ADMIN}/jobs/{refused['id']}").json()["error"]
    url = f"{ADMIN}/jobs/{settled['id']}/file"
    assert pl.read_parquet(io.BytesIO(client.get(url).content))["income"][0] == 1234
    assert [client.delete(url).status_code, client.get(url).status_code] == [204, 404]
