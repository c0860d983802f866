"""Every export gives the service's answer, and refuses the rows that the service refuses."""

from functools import cache

import pytest

from obligor.training.recipe_specs import recipe_names
from tests.model.exports.cases import HAND_BUILT
from tests.model.exports.recipes import FITTED

CASES = HAND_BUILT | FITTED


@cache
def case_named(name):
    return CASES[name]()


@pytest.mark.parametrize("name", CASES)
def test_the_export_agrees_with_the_scorer(engine, name, record_property):
    case = case_named(name)
    assert None in case.answers
    record_property("largest_pd_difference", case.check(engine.run(case)))


@pytest.mark.stack
@pytest.mark.parametrize("name", CASES)
def test_pypmml_agrees_with_the_scorer(pypmml, name):
    case = case_named(name)
    case.check(pypmml.run(case))


def test_the_fitted_cases_reach_every_kind_of_row():
    def warned(name):
        answers = filter(None, case_named(name).answers)
        return {warning["code"] for answer in answers for warning in answer["warnings"]}

    for name in ("scorecard", "logit", "solvency", "discriminant"):
        assert "unseen_category" in warned(name)
        assert any("O'Neil's" in row.values() for row in case_named(name).rows)
    assert any(row["months_since_delinquency"] == -1 for row in case_named("scorecard").rows)
    assert "unseen_group" in warned("multilevel with slopes")
    grouped = case_named("multilevel with slopes")
    [groups] = [term.effect for term in grouped.document.terms if term.effect.kind == "groups"]
    assert groups.missing is not None
    pairs = zip(grouped.rows, grouped.answers, strict=True)
    assert any(answer and row["postcode"] is None for row, answer in pairs)


def test_every_recipe_has_a_case():
    assert {name.split()[0] for name in FITTED} == set(recipe_names())
