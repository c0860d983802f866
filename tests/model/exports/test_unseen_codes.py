"""A special code that training never saw is an unknown value, and hides no decline."""

import numpy as np
import polars as pl
import pytest

from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.recipes.pipeline import train
from tests.model.exports.cases import Case
from tests.model.test_table_scorer import assert_back_ends_agree
from tests.support.training import found

SHARE = {"kind": "ratio", "name": "share", "numerator": "income", "denominator": "rent"}


def trained(codes, **spec):
    """The simulated rows hold the code −1, and never −8888."""
    rng = np.random.default_rng(0)
    income = rng.lognormal(8, 0.5, 2000).round()
    bad = rng.random(2000) < 1 / (1 + np.exp(2 + (income - 3200) / 1000))
    income[::10] = -1
    frame = pl.DataFrame({"income": income, "bad": bad.astype(int)})
    if "derived" in spec:
        frame = frame.with_columns(rent=rng.integers(900, 1100, 2000))
    policy = {"approval_rate": 0.75}
    plain = {"target": "bad", "benchmark": False, "special": {"income": codes}, "policy": policy}
    return train(frame, plain | spec)


def decisions(document, *incomes, **others):
    return [Scorer(document).score({"income": x, **others})["decision"] for x in incomes]


@pytest.mark.parametrize("recipe", ["scorecard", "logit"])
def test_a_code_that_never_occurs_is_referred_and_training_says_so(recipe, duckdb):
    result = trained([-1, -8888], recipe=recipe)
    document = result.document
    assert "-8888 in 'income'" in found(result, "code_never_occurs")
    assert (document.format, document.inputs[0].unseen_special) == (3, [-8888])
    assert decisions(document, 900, -8888, 6000) == ["decline", "refer", "approve"]
    assert Scorer(document).score({"income": -8888})["reasons"][0]["code"] == "not_given"
    people = [{"income": x} for x in (900, -8888, -1, 6000)]
    assert_back_ends_agree(document, people)
    case = Case.of(document, people)
    case.check(duckdb.run(case))

    stored = document.to_json()
    del stored["inputs"][0]["unseen_special"]
    assert decisions(parse_document(stored), -8888) == ["approve"]
    edited = document.to_json()
    edited["terms"][0]["effect"]["special"].append({"code": -8888, "value": -5})
    assert Scorer(parse_document(edited)).in_doubt({"income": -8888}) == []


def test_it_is_referred_behind_a_derived_value_too():
    document = trained([-1, -8888], derived=[SHARE], inputs=["share"]).document
    assert decisions(document, 900, -8888, rent=1000) == ["decline", "refer"]


def test_codes_that_all_occur_need_no_later_format():
    assert trained([-1]).document.format == 2
