"""Exports decide by the whole policy, and give the terms of the amount asked."""

import pytest

from obligor.model.steps.policy import TERMS
from tests.model.exports.cases import Case
from tests.model.policies import applicants, document_of
from tests.model.test_policy import guarded


def check(engine, document, seed):
    case = Case.of(document, list(applicants(seed, 60)))
    results = engine.run(case)
    case.check(results)
    for answer, result in zip(case.answers, results, strict=True):
        offer = answer["offer"] if answer["decision"] != "decline" else None
        expected = [offer and offer[name.removeprefix("offer_")] for name in TERMS]
        assert [result.get(name) for name in ("segment", *TERMS)] == [answer["segment"], *expected]


@pytest.mark.parametrize("make", [document_of, guarded])
def test_sql_agrees_on_random_policies(warehouse, make):
    for seed in range(8):
        check(warehouse, make(seed), seed)


def test_pmml_agrees_on_random_policies(jpmml):
    for seed in range(1, 4):
        check(jpmml, guarded(seed), seed)


def test_an_estimator_reads_the_policys_own_fields(estimator):
    case = Case.of(guarded(1), list(applicants(1, 60)))
    case.check(estimator.run(case))
