"""What a stored model of format 1 is said to get wrong, and the versions that put it right."""

import json
import shutil

import pytest
from sqlalchemy import text

from obligor import bundled
from obligor.service.startup import migrated, register_bundled_models
from obligor.settings import Settings
from tests.model.documents import bands, term
from tests.support.documents import import_version, make_live

VERSIONS = "/v1/admin/models/loans/versions"


def with_debt(name="debt", **changes):
    """Format 1. Debts of 1,000 or more are declined, and a blank beats having none."""
    effect = bands(name, [1000], [-0.5, 2.0], missing=-1.0)
    reason = {"code": "DEBT", "text": "Debt is too high or was not given"}
    return {
        "format": 1,
        "recipe": "scorecard",
        "inputs": [{"name": name, "label": "Debt", "required": False}],
        "intercept": -3,
        "terms": [term(name, effect, reason=reason)],
        "link": {},
        "policy": {"approve_from": 560, "decline_below": 540},
    } | changes


def score(client, applicant, **headers):
    response = client.post("/v1/models/loans/score", json={"applicant": applicant}, headers=headers)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_model_that_rewards_a_blank_says_so_and_is_corrected_in_one_step(client):
    make_live(client, document=with_debt())
    gamed = score(client, {})
    assert (gamed["decision"], gamed["warnings"]) == ("approve", [])
    gate = client.get(f"{VERSIONS}/1/gate").json()
    assert [each["code"] for each in gate["warnings"]] == [
        "blank_bonus",
        "false_reasons",
        "unworded_reasons",
    ]
    assert "A blank earns more than the average" in client.get(f"{VERSIONS}/1/report").text

    assert client.post(f"{VERSIONS}/1/correction").json() == {"model": "loans", "version": 2}
    first, second = client.get(VERSIONS).json()["versions"]
    assert (first["live"], first["note"], second["live"]) == (True, None, False)
    assert "a blank earns no bonus in 'debt'" in second["note"]
    assert client.post(f"{VERSIONS}/2/correction").status_code == 409
    promoted = client.put("/v1/admin/models/loans/live", json={"version": 2}).json()
    assert not {"blank_bonus", "false_reasons"} & {each["code"] for each in promoted["warnings"]}
    blank, indebted = score(client, {}), score(client, {"debt": 5000})
    assert (blank["decision"], blank["points"]["debt"]) == ("refer", 0)
    assert [reason["text"] for reason in indebted["reasons"]] == ["Debt is too high"]


@pytest.mark.parametrize("sent", [{"Debt": 5000}, {"Debt": 5000, "debt": None}])
def test_a_field_spelt_as_another_version_spells_it_is_still_read(client, sent):
    make_live(client, document=with_debt())
    import_version(client, document=with_debt("Debt"))
    client.get("/v1/models/unknown")  # An unknown name brings the process's cache up to date.
    answer = score(client, sent, **{"Idempotency-Key": "once"})
    assert answer["decision"] == "decline"
    assert score(client, sent, **{"Idempotency-Key": "once"}) == answer
    other = client.post(
        "/v1/models/loans/score",
        json={"applicant": {"Debt": 1}},
        headers={"Idempotency-Key": "once"},
    )
    assert other.status_code == 422
    assert client.post(f"/v1/admin/decisions/{answer['id']}/replay").json()["matches"]


def test_an_installation_gets_each_bundled_correction_once_and_not_live(
    database_url, tmp_path, monkeypatch
):
    settings = Settings().with_database(database_url)
    for name in ("fico-augmented", "solvency-latvia"):
        document = json.loads((bundled.MODELS / f"{name}.json").read_text())
        (tmp_path / f"{name}.json").write_text(json.dumps(document | {"title": "An earlier one"}))
    shutil.copy(bundled.MODELS / "tenant.json", tmp_path)
    with monkeypatch.context() as earlier, migrated(settings) as connection:
        earlier.setattr(bundled, "MODELS", tmp_path)
        register_bundled_models(connection)
    with migrated(settings) as connection:
        register_bundled_models(connection)
        register_bundled_models(connection)
        states = connection.execute(text("SELECT name, latest_version, live_version FROM models"))
        notes = connection.scalars(text("SELECT note FROM versions ORDER BY version")).all()
        assert sorted(states) == [
            ("card-default", 1, 1),
            ("fico-augmented", 2, 1),
            ("solvency-latvia", 2, 1),
            ("tenant", 1, 1),
        ]
    assert notes[:4] == [None] * 4
    assert all(note.startswith("A correction") for note in notes[4:])
    assert {path.stem for path in bundled.NOTES.iterdir()} == {
        path.stem for path in bundled.MODELS.glob("*.json")
    }


def test_a_version_is_tried_on_the_log_as_it_would_read_it(client):
    make_live(client, document=with_debt())
    respelt = with_debt("Debt")
    respelt["inputs"][0]["required"] = True
    import_version(client, document=respelt)
    requests = [{"applicant": {"debt": 10 * number}} for number in range(200)]
    client.post("/v1/models/loans/score-batch", json={"requests": requests})

    gate = client.get(f"{VERSIONS}/2/gate").json()
    assert gate["blockers"] == []
    assert (gate["trial"]["applicants"], gate["trial"]["after"]["approval_rate"]) == (200, 0.5)
    tried = client.post(f"{VERSIONS}/2/simulate", json={}).json()["log"]
    assert (tried["rows"], tried["approval_rate"]) == (200, 0.5)
