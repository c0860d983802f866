import time
import types

import pytest
from sqlalchemy import text

from obligor.service.job_runner import run_chores
from tests.support.documents import APPLICANT, RISKY, small_document

DECISIONS = "/v1/admin/decisions"
MARKED = APPLICANT | {"income": 7654321, "branch": "Zanzibar"}


@pytest.fixture(autouse=True)
def live(lender):
    lender.make_live()


def tables_holding(database, *secrets):
    with database.connect() as connection:
        names = connection.scalars(
            text("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        )
        rows = {
            name: list(connection.scalars(text(f"SELECT t::text FROM {name} t"))) for name in names
        }
    return {name for name in rows if any(s in row for s in secrets for row in rows[name])}


def test_search_filters_and_pages_without_gaps(client, lender, make_key):
    ours = lender.score([APPLICANT, RISKY] * 4, [f"A-{n}" for n in range(8)])
    (theirs,) = lender.score([RISKY], headers=make_key("web"))

    def found(**query):
        return [each["id"] for each in client.get(DECISIONS, params=query).json()["decisions"]]

    assert found(reference="A-3") == [ours[3]["id"]]
    assert found(client="web") == [theirs["id"]]
    assert set(found(decision="approve", model="loans")) == {each["id"] for each in ours[::2]}
    assert found(to="2020-01-01") == found(version=2) == []
    pages, query = [], {"limit": 4}
    while True:
        page = client.get(DECISIONS, params=query).json()
        pages.append([each["id"] for each in page["decisions"]])
        if page["next"] is None:
            break
        query["before"] = page["next"]
    assert [len(page) for page in pages] == [4, 4, 1]
    assert {id for page in pages for id in page} == {each["id"] for each in [*ours, theirs]}


def test_replay_uses_the_version_that_decided_and_sees_an_altered_record(client, lender):
    (answer,) = lender.score([RISKY | {"age": "95"}])
    lender.make_live(small_document(intercept=0))
    replay = client.post(f"{DECISIONS}/{answer['id']}/replay").json()
    assert (replay["matches"], replay["version"]) == (True, 1)
    assert replay["replayed"].items() <= answer.items()
    assert len(client.get(DECISIONS).json()["decisions"]) == 1

    change = "CAST(replace(CAST(applicant AS text), 'Rent', 'Own') AS json)"
    lender.tamper(f"UPDATE decision_details SET applicant = {change}")
    replay = client.post(f"{DECISIONS}/{answer['id']}/replay").json()
    assert not replay["matches"]
    assert {"pd", "score", "points"} <= set(replay["differences"])


def test_replay_sees_an_altered_row_of_the_log(client, lender):
    (answer,) = lender.score([APPLICANT])
    lender.tamper("UPDATE decisions SET decision = 'decline'")
    assert client.post(f"{DECISIONS}/{answer['id']}/replay").json()["differences"] == ["decision"]


def test_erasure_leaves_the_fact_and_nothing_that_reveals_the_applicant(client, lender, database):
    lender.shadow(lender.add(small_document(intercept=-1)))
    body = {"reference": "Person-42", "applicant": MARKED}
    headers = {"Idempotency-Key": "Person-42"}
    first = client.post("/v1/models/loans/score", json=body, headers=headers).json()
    second, other = lender.score([MARKED, RISKY], ["Person-42", "Someone"])
    lender.report([first, other], [True, False])
    copy = lender.result("/datasets", {"include_immature": True})["dataset"]
    failed = lender.job("/trainings", {"dataset": copy, "target": "income"})
    assert "7654321" in failed["error"]
    secrets = "7654321", "Zanzibar", "Person-42", str(first["points"]["income"])
    assert "decision_details" in tables_holding(database, *secrets)

    erased = client.post(f"{DECISIONS}/erase", json={"reference": "Person-42"}).json()
    assert set(erased["decisions"]) == {first["id"], second["id"]}
    assert erased["datasets"] == [{"id": copy, "name": "loans-log"}]
    assert client.delete(f"/v1/admin/datasets/{copy}").is_success
    assert tables_holding(database, *secrets) == set()

    left = client.get(f"/v1/decisions/{first['id']}").json()
    assert (left["decision"], left["score"]) == (first["decision"], first["score"])
    assert (left["applicant"], left["points"], left["erased"]) == (None, {}, True)
    assert client.post(f"{DECISIONS}/{first['id']}/replay").status_code == 409
    assert client.get(f"/v1/decisions/{other['id']}").json()["applicant"] == RISKY
    assert lender.get("/shadow")["decisions"] == 1
    assert lender.get("/monitoring", include_immature=True)["defaults"] == 1
    assert client.delete(f"{DECISIONS}/{first['id']}").json()["datasets"] == []


@pytest.mark.parametrize("setting_changes", [{"retention_days": 30}])
def test_decisions_past_the_retention_period_are_erased(client, lender, runtime, monkeypatch):
    answers = []
    for days in (31, 29):
        clock = types.SimpleNamespace(
            time=lambda days=days: time.time() - days * 86400, monotonic=time.monotonic
        )
        monkeypatch.setattr("obligor.service.serving.scoring.time", clock)
        answers += lender.score([APPLICANT])
    lender.report(answers, [True, False])
    copy = lender.result("/datasets", {"include_immature": True})["dataset"]
    run_chores(runtime.database, runtime.settings)
    left = [client.get(f"/v1/decisions/{answer['id']}").json()["applicant"] for answer in answers]
    assert left == [None, APPLICANT]
    entry = client.get("/v1/admin/audit").json()["audit"][0]
    assert (entry["action"], entry["details"]["datasets"]) == ("decision.expire", [copy])
