"""The US checks at the gate, and across versions."""

import polars as pl

from tests.lifecycle.book import SPEC, codes, population, upload_loans


def test_the_age_column_is_kept_and_the_gate_shows_warnings(client, lender):
    people = population(1500, seed=1).with_columns(tenure=(45 + 8 * pl.col("tenure")).clip(18, 90))
    upload_loans(client, people)
    policy = {"jurisdiction": "US", "rules": [{"input": "tenure", "op": "<", "value": 21}]}
    lender.train(**SPEC | {"age": "tenure", "policy": policy})
    lender.train(recipe="logit")
    lender.train(age=None)
    for version, expected in ((1, ["tenure"]), (2, ["tenure"]), (3, [])):
        fields = lender.get(f"/versions/{version}")["inputs"]
        assert [field["name"] for field in fields if field.get("age")] == expected
        warnings = codes(lender.get(f"/versions/{version}/gate")["warnings"])
        assert warnings.count("age_of_capacity") == len(expected)
