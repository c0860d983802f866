"""The US checks at the gate, and across versions."""

import polars as pl

from tests.lifecycle.book import SPEC, codes, population, upload_loans
from tests.review.test_notices import US_CREDIT
from tests.support.documents import small_document


def test_the_age_column_is_kept_and_the_gate_shows_warnings(client, lender):
    people = population(1500, seed=1).with_columns(tenure=(45 + 8 * pl.col("tenure")).clip(18, 90))
    upload_loans(client, people)
    policy = {"jurisdiction": "US", "rules": [{"input": "tenure", "op": "<", "value": 21}]}
    lender.train(**SPEC | {"age": "tenure", "policy": policy})
    lender.train(**SPEC | {"recipe": "logit"})
    lender.train(**SPEC | {"age": None})
    for version, expected in ((1, ["tenure"]), (2, ["tenure"]), (3, [])):
        fields = lender.get(f"/versions/{version}")["inputs"]
        assert [field["name"] for field in fields if field.get("age")] == expected
        warnings = codes(lender.get(f"/versions/{version}/gate")["warnings"])
        assert warnings.count("age_of_capacity") == len(expected)


def test_a_version_stored_before_a_check_meets_it_at_the_gate(lender, monkeypatch):
    document = small_document()
    document["terms"][0]["effect"]["slope"] = -0.02
    document["policy"] |= {
        "jurisdiction": "US",
        "rules": [{"input": "age", "op": "<", "value": 25}],
    }
    with monkeypatch.context() as earlier:
        earlier.setattr("obligor.validation.jurisdiction.age_limits", lambda *_: [])
        version = lender.add(document)
    assert "age_limit" not in codes(lender.get(f"/versions/{version}")["findings"])
    assert lender.blockers(version) == ["age_limit"]


def test_a_finding_that_is_new_only_warns_on_a_rollback(client, lender):
    document = small_document()
    document["policy"] |= {"rules": [{"input": "age", "op": "<", "value": 25}]}
    served, waiting = lender.make_live(document), lender.add(document)
    lender.make_live(small_document(), override="A drill")
    assert client.put(f"{lender.path}/notice", json=US_CREDIT).status_code == 200
    assert lender.blockers(waiting).count("age_limit") == 1
    assert lender.blockers(served) == []
    assert codes(lender.promote(served).json()["warnings"]).count("age_limit") == 1
