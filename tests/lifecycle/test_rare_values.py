"""What one applicant wrote does not outlive their erasure in a version trained on the log."""

import numpy as np
import polars as pl
import pytest
from sqlalchemy import text

import obligor
from obligor.intake.files.reader import Table
from obligor.recipes.pipeline import train
from obligor.store import migrate

SECRET = "Refuge at 9 Quillon Road"


def test_it_is_nowhere_once_they_are_erased_and_the_dataset_is_deleted(
    client, lender, database, applicants, draw, make_key
):
    lender.make_live()
    people = applicants(400)
    for person, home in zip(people, [SECRET] + ["Boat"] * 5, strict=False):
        person["home"] = home
    answers = lender.score(people)
    lender.report(answers, [draw.random() < (0.1 if p["home"] == "Own" else 0.5) for p in people])
    dataset = lender.result("/datasets", {"include_immature": True})["dataset"]
    profile = client.get(f"/v1/admin/datasets/{dataset}/profile").text
    assert ("Boat" in profile, SECRET in profile) == (True, False)
    lender.train(recipe="scorecard", dataset=dataset, holdout={"share": 0}, inputs=["home", "age"])
    lender.result("/backtests", {"dataset": dataset, "versions": [2], "by": "home"})
    assert lender.promote(2, override="For this test").status_code == 200

    erased = client.delete(f"/v1/admin/decisions/{answers[0]['id']}").json()
    assert client.delete(f"/v1/admin/datasets/{erased['datasets'][0]['id']}").is_success
    offered = client.get("/v1/models/loans", headers=make_key()).text
    assert "Boat" in offered
    with database.connect() as connection:
        for table in migrate.tables_at(migrate.known_revisions()[-1]):
            holding = f"SELECT count(*) FROM {table} AS t WHERE t::text ILIKE '%quillon%'"
            assert connection.scalar(text(holding)) == 0, table
    assert "rare_values_unnamed" in [each["code"] for each in lender.get("/versions/2")["findings"]]
    (warning,) = lender.score([people[0]])[0]["warnings"][-1:]
    assert "average effect at best" in warning["message"]


@pytest.mark.parametrize(
    "spec",
    [
        {"recipe": "scorecard"},
        {"recipe": "scorecard", "whole_points": True},
        {"recipe": "logit"},
        {"recipe": "discriminant"},
        {"recipe": "solvency"},
        {"recipe": "behavioural", "splits": 1},
        {"recipe": "multilevel", "group": "home"},
    ],
    ids=lambda spec: spec["recipe"],
)
def test_no_recipe_names_it_and_each_measures_what_it_serves(spec):
    random = np.random.default_rng(0)
    # Enough of them, and risky enough, to fill a bin of their own.
    rare = [f"{SECRET}, room {n // 2}" for n in range(120)]
    homes = [*rare, "Barge", *random.choice(list("abcdefgh"), 679)]
    risks = [0.9 if home in rare else 0.4 if home in "abcd" else 0.1 for home in homes]
    frame = pl.DataFrame(
        {
            "home": homes,
            "religion": [SECRET, *random.choice(["x", "y"], 799)],
            "job": [SECRET, *random.choice(["clerk", "nurse"], 799)],
            "income": random.normal(3000, 500, 800).round(),
            "bad": random.random(800) < np.array(risks),
        }
    )
    rules = [
        {"input": "home", "op": "==", "value": "Barge", "decision": "refer"},
        {"input": "job", "op": "==", "value": "clerk", "decision": "refer"},
    ]
    spec = spec | {"target": "bad", "holdout": {"share": 0}, "policy": {"rules": rules}}
    trained = train(Table(frame, [], "", is_logged=True), spec)
    stored = str(trained.document.to_json()) + trained.measured.model_dump_json()
    assert "quillon" not in stored.lower()
    assert sorted(trained.document.known_categories("home")) == ["Barge", *"abcdefgh"]
    served = obligor.Model(trained.document)
    pds = [served.score(row)["pd"] for row in frame.drop("bad", "religion").iter_rows(named=True)]
    assert trained.measured.samples.train.mean_pd == pytest.approx(np.mean(pds))
    if spec["recipe"] != "multilevel":
        assert np.mean(pds[:120]) > 0.7
