from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from obligor import bundled
from obligor.service.startup import set_up
from tests.support.documents import APPLICANT, import_version, make_live, small_document

MODEL = "/v1/admin/models/loans"


def test_ten_versions_registered_at_once_are_numbered_1_to_10(client):
    with ThreadPoolExecutor(10) as pool:
        numbers = pool.map(lambda _: import_version(client), range(10))
    assert sorted(numbers) == list(range(1, 11))


def test_an_imported_version_is_not_live_until_promoted(client):
    import_version(client)
    assert client.get("/v1/models").json() == {"models": []}
    assert client.get("/v1/models/loans").status_code == 404
    assert client.put(f"{MODEL}/live", json={"version": 2}).status_code == 404
    assert client.put(f"{MODEL}/live", json={"version": True}).status_code == 422

    client.put(f"{MODEL}/live", json={"version": 1})
    summary = {"name": "loans", "version": 1, "recipe": "logit", "title": "A made-up model"}
    assert client.get("/v1/models").json() == {"models": [summary]}
    detail = client.get("/v1/models/loans").json()
    assert list(detail["inputs"]["properties"]) == ["age", "income", "home"]
    assert (detail["example"], detail["scale"]["kind"]) == (APPLICANT, "odds")


def test_a_stored_document_keeps_its_floats_and_its_order(client):
    example = {"income": 0.1 + 0.2, "home": "Own", "age": 40}
    import_version(client, document=small_document(5e-324, example=example))
    stored = client.get(f"{MODEL}/versions/1").json()
    assert (stored["intercept"], list(stored["example"].items())) == (5e-324, list(example.items()))


def test_a_faulty_document_is_refused_by_name(client):
    def with_bands(second_from):
        document = small_document()
        bands = [{"below": 30, "value": 1}, {"from": second_from, "value": 0}]
        document["terms"][0]["effect"] = {"kind": "bands", "input": "age", "bands": bands}
        return document

    for document, word in (
        (with_bands(35), "gap"),
        (with_bands(25), "overlap"),
        (small_document(format=4), "format"),
        (small_document(example={"age": 1}), "/example/income"),
    ):
        response = client.post(f"{MODEL}/versions", json=document)
        assert response.status_code == 422
        assert word in response.json()["detail"].lower()
    assert client.post("/v1/admin/models/a b/versions", json=small_document()).status_code == 422
    assert client.get("/v1/admin/models").json() == {"models": []}


def test_promotion_and_rollback_are_audited(client):
    make_live(client)
    make_live(client)
    client.put(f"{MODEL}/live", json={"version": 1})

    assert client.get("/v1/models/loans").json()["version"] == 1
    versions = client.get(f"{MODEL}/versions").json()["versions"]
    assert [(v["live"], v["has_been_live"]) for v in versions] == [(True, True), (False, True)]
    trail = client.get("/v1/admin/audit", params={"subject": "loans"}).json()["audit"]
    assert [(entry["action"], entry["details"]["version"]) for entry in reversed(trail)] == [
        ("version.register", 1),
        ("model.promote", 1),
        ("version.register", 2),
        ("model.promote", 2),
        ("model.rollback", 1),
    ]
    assert {entry["actor"] for entry in trail} == {"admin"}


def test_a_blocker_stops_promotion_until_overridden_with_a_reason(client):
    finding = {"code": "leakage", "severity": "blocker", "message": "It gives the outcome away."}
    import_version(client, document=small_document(findings=[finding]))
    assert client.get(f"{MODEL}/versions/1/validation").json()["findings"] == [finding]

    for override in (None, "", "  "):
        refusal = client.put(f"{MODEL}/live", json={"version": 1, "override": override})
        assert (refusal.status_code, refusal.json()["findings"]) == (409, [finding])
    assert client.put(f"{MODEL}/live", json={"version": 1, "override": "Checked"}).is_success
    details = client.get("/v1/admin/audit").json()["audit"][0]["details"]
    assert (details["override"], details["overridden"]) == ("Checked", ["leakage"])


def test_postgres_itself_refuses_to_rewrite_history(client, database):
    make_live(client)
    client.post("/v1/models/loans/score", json={"applicant": APPLICANT})
    for statement in (
        "UPDATE versions SET title = 'x'",
        "DELETE FROM versions",
        "TRUNCATE versions CASCADE",
        "UPDATE models SET live_version = 9",
        "DELETE FROM promotions",
        "UPDATE audit SET action = 'x'",
        "UPDATE decisions SET decision = 'refer'",
        "DELETE FROM decisions",
        "UPDATE decision_details SET answer = '{}'",
    ):
        with pytest.raises(IntegrityError), database.begin() as connection:
            connection.execute(text(statement))


@pytest.mark.parametrize("setting_changes", [{"bundled_models": True}])
def test_bundled_models_answer_their_examples_in_the_docs(client):
    names = sorted(path.stem for path in bundled.MODELS.glob("*.json"))
    assert [model["name"] for model in client.get("/v1/models").json()["models"]] == names
    paths = client.get("/openapi.json").json()["paths"]
    for name in names:
        path = f"/v1/models/{name}/score"
        example = paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]
        assert client.post(path, json=example).json()["model"] == name


def test_a_restart_never_overwrites_a_model_with_a_bundled_name(client, settings):
    make_live(client, "fico-augmented")
    for _ in range(2):
        set_up(settings.model_copy(update={"bundled_models": True}))

    models = {each["name"]: each for each in client.get("/v1/admin/models").json()["models"]}
    assert len(models) > 1
    assert {model["latest_version"] for model in models.values()} == {1}
    assert client.get("/v1/models/fico-augmented").json()["title"] == "A made-up model"
